"""The orbits for which a model holds, and what it says about the others."""

import math
import warnings
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from jaxorb.arrays import Scalar, is_traced
from jaxorb.constants import EARTH_MU, EARTH_RADIUS
from jaxorb.errors import AccuracyWarning, InputError

_LEAST_TILT = 1e-3  # sin i


class Validity(NamedTuple):
    """Eccentricities from `refused` on are an error, and those above `poor` a warning. `instead` names a model that
    takes any closed orbit."""

    refused: float = 1.0
    poor: float = 1.0
    needs_node: bool = False
    instead: str = "GimAlfriend"

    def holds(self, state: Float[Array, "6"], mu: Scalar) -> Bool[Array, ""]:
        e_squared, tilt_squared = _shape(jnp, state, mu)
        return (e_squared < self.refused**2) & (tilt_squared >= self.needs_node * _LEAST_TILT**2)

    def check(self, name: str, states: Float[Array, "*batch 6"], mu: Scalar) -> None:
        """Raise or warn, if the values can be read."""
        if is_traced((states, mu)):
            return
        known = np.asarray(states).reshape(-1, 6)
        require_orbit(name, known, mu)
        with np.errstate(all="ignore"):
            e_squared, tilt_squared = _shape(np, known, float(mu))
        e, tilt = math.sqrt(e_squared.max()), math.sqrt(tilt_squared.min())
        if not (e < 1 and math.isfinite(tilt)):
            raise InputError(
                f"{name} needs a closed orbit, but this one is open (e = {e:.4g}). Use Numerical, or Linearised for "
                "relative motion."
            )
        if e >= self.refused:
            raise InputError(f"{name} needs e < {self.refused:g}, but e = {e:.4g}. Use {self.instead}.")
        if self.needs_node and tilt < _LEAST_TILT:
            raise InputError(
                f"{name} is singular on an equatorial orbit, which has no node. This one is within "
                f"{math.degrees(_LEAST_TILT):.2f}° of the equator. Use {self.instead}."
            )
        if e > self.poor:
            message = f"{name} assumes a near-circular orbit, but e = {e:.3g}. Use {self.instead}."
            warnings.warn(message, AccuracyWarning, stacklevel=4)


def require_orbit(name: str, states: np.ndarray, mu: Scalar) -> None:
    if not np.isfinite(states).all():
        raise InputError(f"{name} needs a finite state, but it holds NaN or infinity.")
    radius = np.linalg.norm(states[..., :3], axis=-1).min()
    if radius < 0.1 * EARTH_RADIUS and math.isclose(mu, EARTH_MU, rel_tol=1e-3):
        raise InputError(
            f"{name} needs an inertial state in metres, but this position is {radius:g} m from the Earth's centre. "
            "Is it in kilometres, or relative to a chief?"
        )


def _shape(xp: Any, state: Any, mu: Any) -> tuple[Any, Any]:
    """e² and sin² i, by NumPy or by JAX."""
    position, velocity = state[..., :3], state[..., 3:]
    momentum = xp.cross(position, velocity)
    eccentricity = xp.cross(velocity, momentum) / mu - position / xp.linalg.norm(position, axis=-1, keepdims=True)
    return xp.sum(eccentricity**2, axis=-1), xp.sum(momentum[..., :2] ** 2, axis=-1) / xp.sum(momentum**2, axis=-1)
