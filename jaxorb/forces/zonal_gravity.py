"""The central term and zonal harmonics about the inertial z axis."""

from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxorb import limits
from jaxorb.arrays import Numbers, Scalar, Vector, as_float
from jaxorb.constants import EARTH_MU, EARTH_RADIUS
from jaxorb.environment.gravity_field import egm2008, read_icgem
from jaxorb.errors import InputError
from jaxorb.forces.interface import Context, Gravity
from jaxorb.forces.partials import with_shared_partials
from jaxorb.geometry.vectors import dot, inverse_root


class PointMassGravity(Gravity):
    """Two-body motion. `radius` only marks the surface."""

    mu: Float[Array, ""]
    radius: Float[Array, ""]

    def __init__(self, *, mu: Scalar = EARTH_MU, radius: Scalar = EARTH_RADIUS) -> None:
        self.mu, self.radius = as_float(mu), as_float(radius)

    @property
    def zonals(self) -> Float[Array, "0"]:
        return jnp.zeros(0)

    def acceleration(self, t: Float[Array, ""], position: Vector, velocity: Vector, context: Context) -> Vector:
        return position * (-self.mu * inverse_root(dot(position, position)) ** 3)


class ZonalGravity(Gravity):
    """The central term and J2 to J`degree`, about the GCRF z axis.

    The values are EGM2008's, which reach degree 70. `j=[J2, J3, ...]` replaces them, and `file` takes them from the
    constant terms of an ICGEM file.

    Source: the terms of order 0 in Montenbruck and Gill, Satellite Orbits (2000), section 3.2.
    """

    j: Float[Array, " degree"]
    mu: Float[Array, ""]
    radius: Float[Array, ""]

    def __init__(
        self,
        degree: int | None = None,
        *,
        j: Numbers | None = None,
        mu: Scalar | None = None,
        radius: Scalar | None = None,
        file: str | Path | None = None,
    ) -> None:
        if j is None:
            degree = checked_degree(2 if degree is None else degree)
            field = egm2008() if file is None else read_icgem(file, degree)
            if field.variations:
                raise InputError(f"{file} varies with time. Use HarmonicGravity({degree}, 0, file=...) and an epoch.")
            j = normalised_to_zonals(field.coefficients(degree)[0, :, 0])
            mu, radius = field.mu if mu is None else mu, field.radius if radius is None else radius
        self.j = jnp.atleast_1d(as_float(j))
        if self.j.ndim != 1 or degree not in (None, len(self.j) + 1, *([0] if not len(self.j) else [])):
            raise InputError(f"j must list J2 to J{degree or 'n'}, but its shape is {self.j.shape}.")
        self.mu = as_float(EARTH_MU if mu is None else mu)
        self.radius = as_float(EARTH_RADIUS if radius is None else radius)

    @property
    def zonals(self) -> Float[Array, " degree"]:
        return self.j

    def acceleration(self, t: Float[Array, ""], position: Vector, velocity: Vector, context: Context) -> Vector:
        # XLA would compute a shared value again for each of its users; a barrier makes it store the value instead.
        inverse = jax.lax.optimization_barrier(inverse_root(dot(position, position)))
        outward, polar = _pulls(self.mu, self.radius, self.j, inverse, position[2])
        return position * outward - jnp.where(np.arange(3) == 2, polar, 0.0)

    def potential(self, position: Vector) -> Float[Array, ""]:
        """Potential energy per unit mass [m²/s²]. With v²/2 it is constant along an orbit in this field."""
        r = jnp.linalg.norm(position)
        derivatives = legendre_derivatives(position[2] / r, len(self.j) + 2)
        terms = (j * (self.radius / r) ** n * legendre(derivatives, n) for n, j in enumerate(self.j, start=2))
        return -self.mu / r * (1 - sum(terms))

    def ripple(self, radius: Float[Array, ""]) -> tuple[Float[Array, " wave"], Float[Array, " wave"]]:
        return degree_ripple(self, jnp.abs(self.j) / np.sqrt(2 * np.arange(2, len(self.j) + 2) + 1), radius)


@with_shared_partials
def _pulls(mu: Array, radius: Array, j: Float[Array, " degree"], inverse: Array, z: Array) -> tuple[Array, Array]:
    """The acceleration is the first of these times the position, less the second along z."""
    ratio, pull = radius * inverse, mu * inverse**2
    height, square = z * inverse * ratio, ratio * ratio
    return (
        pull * inverse * _derivative_series([-1.0, 0.0], j, height, square),
        pull * ratio * _derivative_series([0.0], j, height, square),
    )


def _derivative_series(first: list[float], rest: Float[Array, " degree"], height: Array, square: Array) -> Array:
    """Σ cₖ ρᵏ P'_(k+1)(u) for c = (*first, *rest), from ρu and ρ², by Clenshaw's sum on monic polynomials."""
    leading = np.cumprod([1.0, *((2 * n + 1) / n for n in range(1, len(first) + len(rest)))])
    terms = [*first * leading[: len(first)], *rest * leading[len(first) :]]
    last = before = jnp.zeros(())
    for k in reversed(range(len(terms))):
        damping = (k + 1) * (k + 3) / ((2 * k + 3) * (2 * k + 5))
        last, before = terms[k] - damping * square * before + height * last, last
    return last


def legendre_derivatives(x: Any, degree: int) -> list[Any]:
    """The derivatives P'_0(x) to P'_degree(x), by a recurrence that needs no P_n and has no pole."""
    derivatives = [0.0, 1.0]
    for n in range(1, degree):
        derivatives.append((2 * n + 1) / n * x * derivatives[n] - (n + 1) / n * derivatives[n - 1])
    return derivatives


def legendre(derivatives: list[Any], n: int) -> Any:
    return (derivatives[n + 1] - derivatives[n - 1]) / (2 * n + 1)


def degree_ripple(
    gravity: Gravity, sizes: Float[Array, " degree"], radius: Float[Array, ""]
) -> tuple[Float[Array, " degree"], Float[Array, " degree"]]:
    """`Force.ripple` for the root sum of squares of the normalised coefficients of each degree from 2 on."""
    n = np.arange(2.0, len(sizes) + 2)
    decay = jnp.exp(n * jnp.log(gravity.radius / radius))
    return gravity.mu / radius**2 * decay * sizes * 2 * (n + 1), jnp.asarray(n + 1)


def normalised_to_zonals(cosines: Any) -> Any:
    """J2, J3 and so on, from the normalised coefficients of order 0, which start at degree 0."""
    return -cosines[2:] * np.sqrt(2 * np.arange(2, len(cosines)) + 1)


def checked_degree(degree: int, name: str = "degree") -> int:
    if not isinstance(degree, int | np.integer) or degree < 0:
        raise InputError(f"The {name} must be a whole number that is not negative, not {degree!r}.")
    limits.require_at_most(degree, limits.DEGREE, f"The {name}")
    return int(degree)
