"""The user's own code in a force or a mission, with every value that it can reach.

The arrays of a module are in the open. Its methods and functions may also read globals, closures and the attributes
of plain objects, which neither a checkpoint's name nor JAX's cache of compiled programs would notice.
"""

import dataclasses
import functools
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import equinox as eqx
import jax
import numpy as np

from jaxorb.reachable import PLAIN, deep_digest, is_ours, is_ours_by_name, is_record, items_of, reached

_traced: dict[int, tuple[Any, str]] = {}  # by id: a piece of code, kept alive, and its digest when it last flew
_lock = threading.RLock()
_MOST_REMEMBERED = 4096


def code_digest(*parts: Any) -> str | None:
    """A hash of the user's code in `parts` and of what it reads. None if they hold only numbers and our classes."""
    found = list(_code_in(parts))
    return deep_digest(found) if found else None


def drop_outdated_programs(*parts: Any) -> None:
    """JAX knows a function by its identity, and would fly it with the values that it read when it was compiled."""
    found = list(_code_in(parts))
    if not found:
        return
    with _lock:
        # A cache that compares by value may take a new object for an older one, which has changed since.
        new = {type(code) for code in found if id(code) not in _traced and type(code).__eq__ is not object.__eq__}
        found += [code for code, _ in _traced.values() if type(code) in new]
        now = {id(code): (code, deep_digest(code)) for code in found}
        if len(_traced) > _MOST_REMEMBERED or any(_traced.get(key, x)[1] != x[1] for key, x in now.items()):
            jax.clear_caches()
            _traced.clear()
        _traced.update(now)


def note_as_traced(*parts: Any) -> None:
    """Call it after tracing too: what the code itself changes, such as a memo or a counter, outdates nothing."""
    with _lock:
        _traced.update({id(code): (code, deep_digest(code)) for code in _code_in(parts)})


@contextmanager
def watching(*parts: Any) -> Iterator[None]:
    """Both of those, about a call of the user's code."""
    with _lock:
        drop_outdated_programs(*parts)
        yield
        note_as_traced(*parts)


def captures_tracer(*parts: Any) -> bool:
    """Whether the user's code can reach a traced value that is not a leaf of `parts`."""
    return any(isinstance(value, jax.core.Tracer) for code in _code_in(parts) for value, _ in reached(code))


def _code_in(value: Any) -> Iterator[Any]:
    """The classes of the user's modules, their static fields, and whatever is neither a number nor a container."""
    kind: Any = type(value)
    if (names := _fields_if_ours(kind)) is not None:
        for name in names:
            yield from _code_in(getattr(value, name, None))
    elif isinstance(value, jax.Array):  # a tracer
        return
    elif isinstance(value, tuple | list | dict | eqx.Module) or (is_record(value) and is_ours(type(value))):
        if not is_ours(type(value)):
            yield type(value)
            fields = dataclasses.fields(value) if is_record(value) else ()  # type: ignore[arg-type]
            statics = (getattr(value, field.name, None) for field in fields if field.metadata.get("static"))
            yield from (item for item in statics if isinstance(item, list | dict | np.ndarray))
        for item in items_of(value):
            yield from _code_in(item)
    elif not is_ours_by_name(value):
        yield value


@functools.lru_cache(maxsize=1024)
def _fields_if_ours(kind: Any) -> tuple[str, ...] | None:
    """The short way through numbers and our own modules, as every call of `propagate` comes here."""
    if issubclass(kind, (*PLAIN, jax.Array, np.ndarray, np.generic)):
        return ()
    ours = issubclass(kind, eqx.Module) and is_ours(kind)
    return tuple(field.name for field in dataclasses.fields(kind)) if ours else None
