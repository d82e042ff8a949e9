"""What a user's code reads besides its arguments: closures, globals, class attributes and mutable objects.

JAX compiles such values into a program, and reuses the program after they change. So each call compares them with
what they were, and a change drops the compiled programs. jaxorb's own classes hold nothing of the kind, and cost
no comparison.
"""

import dataclasses
import functools
import sys
import threading
import zlib
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from types import CodeType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any, NamedTuple

import equinox as eqx
import jax
import numpy as np

_PLAIN = (bool, int, float, complex, str, bytes, type(None), np.generic)
_MOST_WATCHED = 4096


class _Snapshot(NamedTuple):
    marks: list[Any]
    objects: list[Any]  # kept alive, so that no other object takes an id that is among the marks


_watched: dict[int, _Snapshot] = {}
_lock = threading.RLock()


def drop_stale_programs(tree: Any) -> None:
    for part in _users_parts(tree):
        with _lock:
            # A cache that compares by value may find this part equal to an older one, which has changed since.
            rivals = [] if id(part) in _watched or callable(part) else _watched_like(part)
            changed = [_update(own) for own in (*rivals, part)]
            if len(_watched) > _MOST_WATCHED:
                _watched.clear()
                changed.append(True)
            if any(changed):
                jax.clear_caches()


@contextmanager
def watching(tree: Any) -> Iterator[None]:
    """For tracing a user's code. What it changes itself, such as a log of its calls, makes no program stale."""
    with _lock:
        drop_stale_programs(tree)
        yield
        for part in _users_parts(tree):
            _update(part)


def captures_tracer(tree: Any) -> bool:
    """Whether the user's code can reach a traced value that is not one of the tree's leaves."""
    return any(isinstance(x, jax.core.Tracer) for part in _users_parts(tree) for x in _snapshot(part).objects)


def _watched_like(part: Any) -> list[Any]:
    return [old.objects[0] for old in _watched.values() if type(old.objects[0]) is type(part)]


def _update(part: Any) -> bool:
    """Whether it has changed since the last look."""
    old, new = _watched.get(id(part)), _snapshot(part)
    _watched[id(part)] = new
    return old is not None and old.marks != new.marks


def _users_parts(node: Any, static: bool = False) -> Iterator[Any]:
    """The classes, functions and objects in a pytree that JAX's caches cannot see into."""
    if isinstance(node, _PLAIN) or (not static and isinstance(node, jax.Array | np.ndarray)):
        return
    if isinstance(node, eqx.Module):
        own, statics = _layout(type(node))
        if not own:
            yield type(node)
        for name, value in vars(node).items():
            if not name.startswith("__"):
                yield from _users_parts(value, static or name in statics)
    elif isinstance(node, tuple) or (not static and isinstance(node, list)):
        for item in node:
            yield from _users_parts(item, static)
    elif static or jax.tree_util.all_leaves([node]):
        yield node
    else:
        children, structure = jax.tree.flatten(node, is_leaf=lambda child: child is not node)
        yield from _users_parts(children)
        if not isinstance(node, dict):  # such as the function of a `Partial`, which lies in the structure
            yield type(node)
            yield from _users_parts(getattr(node, "func", structure.node_data()[1]), True)  # type: ignore[index]


@functools.lru_cache(maxsize=1024)
def _layout(kind: type) -> tuple[bool, frozenset[str]]:
    statics = frozenset(field.name for field in dataclasses.fields(kind) if field.metadata.get("static"))
    return _package(kind) in ("jaxorb", "equinox"), statics


def _snapshot(part: Any) -> _Snapshot:
    marks, objects, seen, waiting, home = [], [], set(), deque([part]), _package(part)
    while waiting:
        value = waiting.popleft()
        if isinstance(value, _PLAIN):
            marks.append(repr(value))
            continue
        marks.append(id(value))
        if id(value) not in seen:
            seen.add(id(value))
            objects.append(value)
            waiting.extend(_reached_from(value, home))
    return _Snapshot(marks, objects)


def _reached_from(value: Any, home: str) -> list[Any]:
    if isinstance(value, np.ndarray):
        return list(value.flat) if value.dtype == object else [str(value.shape), zlib.crc32(value.tobytes())]
    if isinstance(value, dict):
        return [len(value), *value, *value.values()]
    if isinstance(value, list | tuple | set | frozenset | deque):
        return [len(value), *value]
    if isinstance(value, functools.partial):
        return [value.func, *value.args, *value.keywords.values()]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, property):
        return [value.fget]
    if isinstance(value, jax.Array | ModuleType):
        return []
    if not isinstance(value, SimpleNamespace | eqx.Module) and _is_library(_package(value), home):
        return _wrapped(value)
    if isinstance(value, FunctionType):
        return _read_by(value, home)
    if isinstance(value, type):
        own = {name: x for name, x in vars(value).items() if name == "__call__" or not name.startswith(("__", "_abc"))}
        return [*value.__bases__, *own, *own.values()]
    slots = [getattr(value, name, None) for name in getattr(type(value), "__slots__", ()) if name != "__weakref__"]
    return [type(value), *slots, *getattr(value, "__dict__", {}).values(), *_wrapped(value)]


def _wrapped(value: Any) -> list[Any]:
    """The function inside `jit`, `staticmethod` or another decorator."""
    return [inner] if (inner := getattr(value, "__wrapped__", None)) is not None else []


def _read_by(function: FunctionType, home: str) -> list[Any]:
    names = sorted(_names(function.__code__))
    found = [function.__globals__[name] for name in names if name in function.__globals__]
    for cell in function.__closure__ or ():
        try:
            found.append(cell.cell_contents)
        except ValueError:  # not assigned yet
            continue
    for module in found:  # the list grows by what is read from the user's modules, such as `settings.GAIN`
        if isinstance(module, ModuleType) and not _is_library(module.__name__.partition(".")[0], home):
            read = [vars(module)[name] for name in names if name in vars(module)]
            found.extend([x for x in read if not any(x is known for known in found)])
    defaults = (*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values())
    return [function.__code__, *found, *defaults, *vars(function).values()]


def _names(code: CodeType) -> set[str]:
    return set(code.co_names).union(*(_names(inner) for inner in code.co_consts if isinstance(inner, CodeType)))


def _package(value: Any) -> str:
    owner = value if isinstance(value, type | FunctionType) else type(value)
    return str(getattr(owner, "__module__", None) or "__main__").partition(".")[0]


@functools.lru_cache(maxsize=1024)
def _is_library(package: str, home: str) -> bool:
    """Libraries are taken not to change, but for the one that the watched code itself comes from."""
    if package == "__main__":
        return False
    if package in ("jaxorb", "jax", "jaxlib", "equinox") or package in sys.stdlib_module_names:
        return True
    file = str(getattr(sys.modules.get(package), "__file__", ""))
    return package != home and ("site-packages" in file or "dist-packages" in file)
