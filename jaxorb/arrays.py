"""How numbers enter jaxorb: as float64 arrays of a checked shape."""

from collections.abc import Sequence
from typing import Any, TypeAlias, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import get_opaque_trace_state
from jaxtyping import Array, ArrayLike, Bool, Float

from jaxorb.errors import InputError

Numbers: TypeAlias = ArrayLike | Sequence[Any]
Scalar: TypeAlias = float | Float[Array, ""]
Vector: TypeAlias = Float[Array, "3"]

ARRAY_TYPES = (np.ndarray, jax.Array)

with jax.core.eval_context():
    _EAGER = get_opaque_trace_state()


def require_double_precision() -> None:
    if not jax.config.read("jax_enable_x64"):
        raise RuntimeError(
            "jaxorb needs double precision, but jax_enable_x64 is off: float32 resolves an orbit only to half a "
            'metre. Call jax.config.update("jax_enable_x64", True).'
        )


def as_float(values: Numbers) -> Float[Array, "..."]:
    require_double_precision()
    return jnp.asarray(values, dtype=jnp.float64)


def as_argument(values: Numbers) -> Float[Array, "..."]:
    """`as_float` for what goes straight into compiled code, where moving a NumPy array first would only cost time."""
    require_double_precision()
    if isinstance(values, ARRAY_TYPES) and values.dtype == np.float64 and not getattr(values, "weak_type", 0):
        return cast(Array, values)
    return as_float(values)


def as_rows(values: Numbers, name: str, width: int = 6) -> Float[Array, "... width"]:
    return with_width(as_float(values), name, width)


def with_width(array: Float[Array, "..."], name: str, width: int = 6) -> Float[Array, "... width"]:
    if array.shape[-1:] != (width,):
        raise InputError(f"{name} must have {width} numbers along the last axis, but its shape is {array.shape}.")
    return array


def is_eager() -> bool:
    """Whether no JAX transformation is under way."""
    return get_opaque_trace_state() == _EAGER


def is_traced(tree: Any) -> bool:
    """Whether any value is unknown because a JAX transformation is tracing it. Such values cannot be checked."""
    return not is_eager() and any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))


def require_positive(value: Numbers, name: str, *, or_zero: bool = False) -> None:
    if is_traced(value) or (isinstance(value, float) and 0 < value < np.inf):
        return
    known = np.asarray(value, dtype=float)
    bad = ~(np.isfinite(known) & ((known >= 0) if or_zero else (known > 0)))
    if bad.any():
        wanted = "zero or positive" if or_zero else "positive"
        raise InputError(f"{name} must be finite and {wanted}, not {known[bad].flat[0]:g}.")


def are_positive(*values: Array, or_zero: bool = False) -> Bool[Array, ""]:
    """`require_positive` for values that may be traced."""
    return jnp.stack([jnp.all((x < jnp.inf) & ((x >= 0) if or_zero else (x > 0))) for x in values]).all()
