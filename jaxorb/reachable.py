"""A hash of everything that a Python object can reach: attributes, closures, globals, methods and their bytecode."""

import dataclasses
import dis
import enum
import functools
import hashlib
import importlib
import pickle
import sys
import types
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import equinox as eqx
import jax
import numpy as np

_OURS = {"jaxorb", "jax", "jaxlib", "jaxtyping", "equinox", "diffrax", "numpy", "scipy", *sys.stdlib_module_names}
PLAIN = (type(None), bool, int, float, complex, str, bytes, range)
_BOOKKEEPING = {"__init__", "__repr__", "__eq__", "__hash__", "__setattr__", "__delattr__", "_abc_impl"}
_NAMING = ("LOAD_METHOD", "IMPORT_FROM", "LOAD_CONST")  # the last for getattr
_MOST_OBJECTS = 1_000_000  # an object may make new ones for ever as it is read


def deep_digest(root: Any) -> str:
    """It is the same in another process, but not under another version of Python or of a package that it meets."""
    digest = hashlib.sha256()
    for _, piece in reached(root):
        digest.update(len(piece).to_bytes(8, "little") + piece)
    return digest.hexdigest()[:20]


def reached(root: Any) -> Iterator[tuple[Any, bytes]]:
    """Each object in turn, and what it adds to the digest."""
    waiting = [root]
    seen: dict[int, tuple[int, Any]] = {}  # it holds each object, so that no id is used twice
    while waiting and len(seen) < _MOST_OBJECTS:
        value = waiting.pop()
        if isinstance(value, PLAIN):
            piece = value if isinstance(value, bytes) else ascii(value).encode()
        elif id(value) in seen:
            piece = b"again %d" % seen[id(value)][0]
        else:
            if not isinstance(value, tuple | frozenset):  # Python shares equal constants or not, as it pleases
                seen[id(value)] = len(seen), value
            try:
                parts = _parts(value)
            except Exception:  # a lock or a proxy, say. Classes refuse to be read with errors of their own choice
                parts = [type(value).__name__]
            waiting += parts
            piece = b"%d parts" % len(parts)
        yield value, piece


def _parts(value: Any) -> list[Any]:
    """What decides how an object behaves."""
    kind = type(value)
    if isinstance(value, jax.Array) and jax.dtypes.issubdtype(value.dtype, jax.dtypes.prng_key):
        return [jax.random.key_data(value)]
    if isinstance(value, jax.core.Tracer):
        return ["traced"]
    if eqx.is_array(value):
        array = np.asarray(value)
        return [str(array.dtype), array.shape, array.tolist() if array.dtype.hasobject else array.tobytes()]
    if kind in (tuple, list):
        return list(value)
    if kind in (set, frozenset):
        return sorted(map(deep_digest, value))
    if kind in (dict, types.MappingProxyType):
        return sorted(value.items(), key=lambda pair: repr(pair[0]))
    if isinstance(value, types.ModuleType):
        own = {} if _is_installed(value.__name__) else vars(value)
        return [value.__name__, {name: item for name, item in own.items() if not name.startswith("__")}]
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
    if is_ours(kind) and hasattr(value, "__wrapped__"):  # jit, custom_jvp, staticmethod and their like
        return [kind.__name__, value.__wrapped__]
    if isinstance(value, eqx.Module):
        return [kind, *items_of(value)]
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
    steps = _naming_steps(code)
    read = [*closed, *(function.__defaults__ or ())]
    read += [function.__globals__.get(name) for action, name in steps if action in ("LOAD_GLOBAL", "LOAD_NAME")]
    for name in [name for action, name in steps if action == "IMPORT_NAME" and not _is_ours_module(name)]:
        with suppress(ImportError, ValueError):  # an optional package, or a relative import
            read.append(importlib.import_module(name))
    # Of a module that it uses, only what the function names counts.
    modules, words = [], sorted({word for action, word in steps if "ATTR" in action or action in _NAMING})
    for place, item in enumerate(read):  # it grows, for `package.module.value`
        if isinstance(item, types.ModuleType):
            read[place] = item.__name__
            if not _is_installed(item.__name__) and item not in modules:
                modules.append(item)
                read += [vars(item).get(word) for word in words]
    constants = [None if item is function.__doc__ else item for item in code.co_consts]
    return [code.co_code, code.co_names, constants, function.__kwdefaults__, vars(function), *read]


@functools.lru_cache(maxsize=4096)
def _naming_steps(code: types.CodeType) -> list[tuple[str, str]]:
    """Each instruction that takes a name or a string, in nested functions and comprehensions too."""
    own = [(step.opname, step.argval) for step in dis.get_instructions(code) if isinstance(step.argval, str)]
    return own + [step for item in code.co_consts if isinstance(item, types.CodeType) for step in _naming_steps(item)]


def _class_parts(kind: type) -> list[Any]:
    if _is_installed(kind.__module__) and _is_importable(kind):
        return _installed_parts(kind)
    if is_ours(kind):
        return [kind.__name__]
    members = {
        name: member
        for name, member in vars(kind).items()
        if name not in _BOOKKEEPING and (isinstance(member, types.FunctionType) or not name.startswith("__"))
    }
    return [kind.__name__, members, *kind.__bases__]


def _installed_parts(value: Any) -> list[Any]:
    """A package's function or class. Its globals hold caches, so its source file stands for them."""
    source = None if is_ours(value) else getattr(sys.modules[value.__module__], "__file__", None)
    return [value.__name__, Path(source).read_bytes() if source and Path(source).is_file() else None]


def _state(value: Any) -> list[Any]:
    """What pickle would store, which covers partials, slots and the objects of other packages."""
    try:
        reduced = value.__reduce_ex__(4)
    except (TypeError, pickle.PicklingError):
        return [] if _is_installed(type(value).__module__) else [vars(value)]
    if isinstance(reduced, str):
        return [reduced]
    return [*reduced[1:3], *(list(items or ()) for items in reduced[3:5])]


def is_record(value: Any) -> bool:
    return dataclasses.is_dataclass(value) and not isinstance(value, type)


def _is_ours_module(name: Any) -> bool:
    return isinstance(name, str) and name != "__main__" and name.partition(".")[0] in _OURS


def is_ours(value: Any) -> bool:
    """From jaxorb, what it is built on, or Python itself."""
    module = getattr(value, "__module__", None)
    # A class that is made by calling `type` claims the module of its metaclass.
    return _is_ours_module(module) and not (
        isinstance(value, type) and issubclass(value, eqx.Module) and not _is_importable(value)
    )


def is_ours_by_name(value: Any) -> bool:
    return is_ours(value) and _is_importable(value) and value.__module__.startswith("jaxorb.")


def _is_importable(value: Any) -> bool:
    module, name = getattr(value, "__module__", None), getattr(value, "__name__", None)
    return isinstance(name, str) and isinstance(module, str) and getattr(sys.modules.get(module), name, None) is value


def _is_installed(module: str) -> bool:
    source = getattr(sys.modules.get(module), "__file__", None) if module != "__main__" else None
    return _is_ours_module(module) or bool({"site-packages", "dist-packages"} & set(Path(source or "").parts))


def items_of(value: Any) -> list[Any]:
    if is_record(value):
        return [getattr(value, field.name, None) for field in dataclasses.fields(value)]
    return [value[key] for key in sorted(value, key=repr)] if isinstance(value, dict) else list(value)
