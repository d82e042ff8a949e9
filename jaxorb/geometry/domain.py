"""What a conversion does with input for which it has no answer."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from jaxorb.arrays import is_traced
from jaxorb.errors import InputError

PARABOLIC = 1e-9  # within this of e = 1, rounding leaves a and the mean anomaly fewer than seven digits


def on_host(values: Any) -> Any:
    """Known values as a NumPy array, so that checking them compiles nothing."""
    return values if is_traced(values) else np.asarray(values)


def unless(bad: Bool[Any, "*batch"], result: Float[Array, "..."], why: str, value: Any) -> Float[Array, "..."]:
    """The result, or an error with the first bad `value` put into `why`. Traced values cannot raise, and give NaN."""
    if is_traced(bad):
        return jnp.where(bad.reshape(bad.shape + (1,) * (result.ndim - bad.ndim)), jnp.nan, result)
    if np.any(bad):
        raise InputError(why.format(np.broadcast_to(value, np.shape(bad))[bad][0]))
    return result
