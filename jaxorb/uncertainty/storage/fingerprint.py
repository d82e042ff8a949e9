"""A name for a study that changes whenever its results would."""

import dataclasses
import hashlib
import re
from collections.abc import Iterator
from types import FunctionType
from typing import Any

import equinox as eqx
import jax
import numpy as np


def fingerprint(*parts: Any) -> str:
    digest = hashlib.sha256()
    for piece in _pieces(parts):
        digest.update(len(piece).to_bytes(8, "little") + piece)
    return digest.hexdigest()[:20]


def program_of(function: Any, argument: Any) -> tuple[str, list[Any]]:
    """What a function computes, with the numbers that it closes over. Its name and source do not say that."""
    traced, _, _ = eqx.filter_make_jaxpr(function)(argument)
    return str(traced.jaxpr), list(traced.consts)


def _pieces(value: Any) -> Iterator[bytes]:
    """By value, and without the libraries' own notations, which change from release to release."""
    if isinstance(value, jax.Array) and jax.dtypes.issubdtype(value.dtype, jax.dtypes.prng_key):
        value = jax.random.key_data(value)
    if eqx.is_array(value):
        yield f"{value.dtype}{value.shape}".encode()
        yield np.asarray(value).tobytes()
    elif dataclasses.is_dataclass(value) and not isinstance(value, type):
        yield type(value).__name__.encode()
        yield from _pieces({field.name: getattr(value, field.name, None) for field in dataclasses.fields(value)})
    elif isinstance(value, dict):
        yield from _pieces(sorted(((key, x) for key, x in value.items() if x is not None), key=lambda pair: pair[0]))
    elif isinstance(value, tuple | list):
        yield f"[{len(value)}]".encode()
        for item in value:
            yield from _pieces(item)
    elif isinstance(value, FunctionType):
        code = value.__code__
        closed = [cell.cell_contents for cell in value.__closure__ or ()]
        used = (*code.co_consts, *closed, *(value.__defaults__ or ()), *map(value.__globals__.get, code.co_names))
        yield code.co_code
        yield from _pieces([code.co_names, [x for x in used if eqx.is_array_like(x)]])
    else:
        yield re.sub(r" at 0x[0-9a-fA-F]+", "", repr(value)).encode()
