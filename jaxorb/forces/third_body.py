"""The tidal pull of the Sun or the Moon."""

import equinox as eqx
import jax
from jaxtyping import Array, Float

from jaxorb.arrays import Scalar, Vector, as_float
from jaxorb.constants import MOON_MU, SUN_MU
from jaxorb.errors import InputError
from jaxorb.forces.interface import Context, Force, Smoothness
from jaxorb.geometry.vectors import dot, inverse_root

_MU = {"sun": SUN_MU, "moon": MOON_MU}


class ThirdBody(Force):
    """The "sun" or the "moon" as a point mass, less its pull on the Earth.

    Source: Montenbruck and Gill, Satellite Orbits (2000), section 3.3. With the Moon, a flight ends at its surface.
    """

    body: str = eqx.field(static=True)
    mu: Float[Array, ""]

    def __init__(self, body: str, *, mu: Scalar | None = None) -> None:
        self.body = str(body).lower()
        if self.body not in _MU:
            raise InputError(f'A third body is "sun" or "moon", not {body!r}.')
        self.mu = as_float(_MU[self.body] if mu is None else mu)

    @property
    def smoothness(self) -> Smoothness:
        return Smoothness.SMOOTH

    @property
    def needs_epoch(self) -> bool:
        return True

    def acceleration(self, t: Float[Array, ""], position: Vector, velocity: Vector, context: Context) -> Vector:
        return tidal_acceleration(position, getattr(context.sky, self.body), self.mu)


def tidal_acceleration(position: Vector, body: Vector, mu: Scalar) -> Vector:
    # The two terms cancel to four digits for the Sun, which leaves 1e-18 m/s²: no rearrangement is needed.
    offset = body - position
    direct, indirect = (mu * inverse_root(dot(line, line)) ** 3 for line in (offset, body))
    direct, indirect = jax.lax.optimization_barrier(direct), jax.lax.optimization_barrier(indirect)
    return offset * direct - body * indirect
