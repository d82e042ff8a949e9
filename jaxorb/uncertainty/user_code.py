"""The user's own code in a study, with every value that it can reach.

The arrays of a mission are in the open. Its methods, forces and metrics may also read globals, closures and the
attributes of plain objects, which neither a checkpoint's name nor JAX's cache of compiled programs would notice.
"""

from collections.abc import Iterator
from typing import Any

import equinox as eqx
import jax

from jaxorb.uncertainty.reachable import PLAIN, deep_digest, is_ours, is_ours_by_name, is_record, items_of

_traced: dict[int, tuple[Any, str]] = {}  # by id: a piece of code, kept alive, and its digest when it last flew


def code_digest(*parts: Any) -> str | None:
    """A hash of the user's code in `parts` and of what it reads. None if they hold only numbers and our classes."""
    found = list(_code_in(parts))
    return deep_digest(found) if found else None


def drop_outdated_programs(*parts: Any) -> None:
    """JAX knows a function by its identity, and would fly it with the values that it read when it was compiled."""
    if any(id(code) in _traced and _traced[id(code)][1] != deep_digest(code) for code in _code_in(parts)):
        jax.clear_caches()
        _traced.clear()
    note_as_traced(*parts)


def note_as_traced(*parts: Any) -> None:
    """Call it after tracing too: what the code itself changes, such as a memo or a counter, outdates nothing."""
    _traced.update({id(code): (code, deep_digest(code)) for code in _code_in(parts)})


def _code_in(value: Any) -> Iterator[Any]:
    """The classes of the user's modules, and whatever is neither a number nor a container."""
    if isinstance(value, tuple | list | dict | eqx.Module) or (is_record(value) and is_ours(type(value))):
        if not is_ours(type(value)):
            yield type(value)
        for item in items_of(value):
            yield from _code_in(item)
    elif not (isinstance(value, PLAIN) or eqx.is_array(value) or is_ours_by_name(value)):
        yield value
