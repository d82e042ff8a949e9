"""The user's own code in a study, with every value that it can reach.

The arrays of a mission are in the open. Its methods, forces and metrics may also read globals, closures and the
attributes of plain objects, which neither a checkpoint's name nor JAX's cache of compiled programs would notice.
"""

import dataclasses
import enum
import functools
import hashlib
import sys
import types
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import equinox as eqx
import jax
import numpy as np

_OURS = {"jaxorb", "jax", "jaxlib", "jaxtyping", "equinox", "diffrax", "numpy", "scipy", *sys.stdlib_module_names}
_PLAIN = (type(None), bool, int, float, complex, str, bytes, range)
_BOOKKEEPING = {"__init__", "__repr__", "__eq__", "__hash__", "__setattr__", "__delattr__", "_abc_impl"}

_traced: dict[int, tuple[Any, str]] = {}  # by id: a piece of code, kept alive, and its digest when it last flew


def code_digest(*parts: Any) -> str | None:
    """A hash of the user's code in `parts` and of what it reads. None if they hold only numbers and our classes."""
    found = list(_code_in(parts))
    return _digest(found) if found else None


def drop_outdated_programs(*parts: Any) -> None:
    """JAX knows a function by its identity, and would fly it with the values that it read when it was compiled."""
    if any(id(code) in _traced and _traced[id(code)][1] != _digest(code) for code in _code_in(parts)):
        jax.clear_caches()
        _traced.clear()
    note_as_traced(*parts)


def note_as_traced(*parts: Any) -> None:
    """Call it after tracing too: what the code itself changes, such as a memo or a counter, outdates nothing."""
    _traced.update({id(code): (code, _digest(code)) for code in _code_in(parts)})


def _code_in(value: Any) -> Iterator[Any]:
    """The classes of the user's modules, and whatever is neither a number nor a container."""
    if isinstance(value, tuple | list | dict | eqx.Module) or (_is_record(value) and _is_ours(type(value))):
        if not _is_ours(type(value)):
            yield type(value)
        for item in _items(value):
            yield from _code_in(item)
    elif not (isinstance(value, _PLAIN) or eqx.is_array(value) or _is_ours_by_name(value)):
        yield value


def _items(value: Any) -> list[Any]:
    if _is_record(value):
        return [getattr(value, field.name, None) for field in dataclasses.fields(value)]
    return [value[key] for key in sorted(value, key=repr)] if isinstance(value, dict) else list(value)


def _digest(root: Any) -> str:
    digest, waiting = hashlib.sha256(), [root]
    seen: dict[int, tuple[int, Any]] = {}  # it holds each object, so that no id is used twice
    while waiting:
        value = waiting.pop()
        if isinstance(value, _PLAIN):
            piece = value if isinstance(value, bytes) else ascii(value).encode()
        elif id(value) in seen:
            piece = b"again %d" % seen[id(value)][0]
        else:
            if not isinstance(value, tuple | frozenset):  # Python shares equal constants or not, as it pleases
                seen[id(value)] = len(seen), value
            parts = _parts(value)
            waiting += parts
            piece = b"%d parts" % len(parts)
        digest.update(len(piece).to_bytes(8, "little") + piece)
    return digest.hexdigest()[:20]


def _parts(value: Any) -> list[Any]:
    """What decides how an object behaves."""
    kind = type(value)
    if isinstance(value, jax.Array) and jax.dtypes.issubdtype(value.dtype, jax.dtypes.prng_key):
        return [jax.random.key_data(value)]
    if eqx.is_array(value) and not isinstance(value, jax.core.Tracer):
        array = np.asarray(value)
        return [str(array.dtype), array.shape, array.tolist() if array.dtype.hasobject else array.tobytes()]
    if kind in (tuple, list):
        return list(value)
    if kind in (set, frozenset):
        return sorted(map(_digest, value))
    if kind in (dict, types.MappingProxyType):
        return sorted(value.items(), key=lambda pair: repr(pair[0]))
    if isinstance(value, types.ModuleType):
        return [value.__name__]
    if isinstance(value, enum.Enum):
        return [kind.__name__, value.name, value.value]
    if isinstance(value, type):
        return _class_parts(value)
    if _is_importable(value) and _is_installed(value.__module__):
        return _installed_parts(value)
    if isinstance(value, types.FunctionType):
        return _function_parts(value)
    if isinstance(value, types.CodeType):  # without line numbers and the names of variables
        return [value.co_code, value.co_names, value.co_consts]
    if isinstance(value, types.MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, property):
        return [value.fget]
    if isinstance(value, functools.cached_property):
        return [value.func]
    if _is_ours(kind) and hasattr(value, "__wrapped__"):  # jit, custom_jvp, staticmethod and their like
        return [kind.__name__, value.__wrapped__]
    if isinstance(value, eqx.Module):
        return [kind, *_items(value)]
    return [kind, *_state(value)]


def _function_parts(function: types.FunctionType) -> list[Any]:
    code, closed = function.__code__, []
    for cell in function.__closure__ or ():
        try:
            closed.append(cell.cell_contents)
        except ValueError:  # not assigned yet
            closed.append(None)
    if _is_ours_module(function.__globals__.get("__name__")):  # such as vmap's wrapper
        return [code.co_name, *closed]
    names = sorted(_names_in(code))
    read = [*closed, *(function.__defaults__ or ()), *(function.__globals__.get(name) for name in names)]
    modules = []
    for item in read:  # it grows, for `package.module.value`
        if isinstance(item, types.ModuleType) and not _is_installed(item.__name__) and item not in modules:
            modules.append(item)
            read += [vars(item).get(name) for name in names]
    constants = [None if item is function.__doc__ else item for item in code.co_consts]
    return [code.co_code, code.co_names, constants, function.__kwdefaults__, vars(function), *read]


def _names_in(code: types.CodeType) -> set[str]:
    """Those of globals and attributes, in nested functions and comprehensions too."""
    return set(code.co_names).union(*(_names_in(item) for item in code.co_consts if isinstance(item, types.CodeType)))


def _class_parts(kind: type) -> list[Any]:
    if _is_installed(kind.__module__) and _is_importable(kind):
        return _installed_parts(kind)
    if _is_ours(kind):
        return [kind.__name__]
    members = {
        name: member
        for name, member in vars(kind).items()
        if name not in _BOOKKEEPING and (isinstance(member, types.FunctionType) or not name.startswith("__"))
    }
    return [kind.__name__, members, *kind.__bases__]


def _installed_parts(value: Any) -> list[Any]:
    """A package's function or class. Its globals hold caches, so its source file stands for them."""
    source = None if _is_ours(value) else getattr(sys.modules[value.__module__], "__file__", None)
    return [value.__name__, Path(source).read_bytes() if source and Path(source).is_file() else None]


def _state(value: Any) -> list[Any]:
    """What pickle would store, which covers partials, slots and the objects of other packages."""
    try:
        reduced = value.__reduce_ex__(4)
    except Exception:  # a lock or an open file, say. Classes refuse with errors of their own choice
        return [] if _is_ours(type(value)) else [getattr(value, "__dict__", None)]
    if isinstance(reduced, str):
        return [reduced]
    return [list(part) if isinstance(part, Iterator) else part for part in reduced[1:]]


def _is_record(value: Any) -> bool:
    return dataclasses.is_dataclass(value) and not isinstance(value, type)


def _is_ours_module(name: Any) -> bool:
    return isinstance(name, str) and name != "__main__" and name.partition(".")[0] in _OURS


def _is_ours(value: Any) -> bool:
    """From jaxorb, what it is built on, or Python itself."""
    module = getattr(value, "__module__", None)
    # A class that is made by calling `type` claims the module of its metaclass.
    return _is_ours_module(module) and not (isinstance(value, eqx.Module.__class__) and not _is_importable(value))


def _is_ours_by_name(value: Any) -> bool:
    return _is_ours(value) and _is_importable(value) and value.__module__.startswith("jaxorb.")


def _is_importable(value: Any) -> bool:
    module, name = getattr(value, "__module__", None), getattr(value, "__name__", None)
    return isinstance(name, str) and isinstance(module, str) and getattr(sys.modules.get(module), name, None) is value


def _is_installed(module: str) -> bool:
    source = getattr(sys.modules.get(module), "__file__", None) or ""
    return _is_ours_module(module) or bool({"site-packages", "dist-packages"} & set(Path(source).parts))
