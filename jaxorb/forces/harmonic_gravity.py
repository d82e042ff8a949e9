"""The full gravity field, fixed in the rotating Earth."""

from functools import cache
from pathlib import Path
from typing import Any, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxorb.arrays import Scalar, Vector, as_float
from jaxorb.environment.epoch import Epoch
from jaxorb.environment.gravity_field import GravityField, egm2008, read_icgem
from jaxorb.environment.tables import Span
from jaxorb.errors import InputError
from jaxorb.forces.interface import Context, Gravity
from jaxorb.forces.partials import with_shared_partials
from jaxorb.forces.solid_tides import permanent_tide, solid_tide
from jaxorb.forces.zonal_gravity import checked_degree, degree_ripple, normalised_to_zonals
from jaxorb.geometry.vectors import dot, inverse_root

_VECTOR = 4  # numbers in a 256-bit register
_UNROLLED = 21  # degrees or orders, up to which a sum is written out


class HarmonicGravity(Gravity):
    """Spherical harmonics to `degree` and `order`, in ITRF.

    EGM2008 is built in to 70x70; `file` names any ICGEM file, whose time-variable terms are evaluated at the epoch.
    `tides` adds the solid Earth tides raised by the Sun and the Moon. `coefficients` holds the fully normalised
    cosine and sine terms.

    Source: Pines, AIAA Journal 11 (1973); for EGM2008, Pavlis et al., Journal of Geophysical Research 117 (2012).
    """

    coefficients: Float[Array, "2 degree order"]
    mu: Float[Array, ""]
    radius: Float[Array, ""]
    tides: bool = eqx.field(static=True)
    undated: GravityField | None  # a field that still waits for its epoch

    def __init__(
        self,
        degree: int,
        order: int | None = None,
        *,
        tides: bool = False,
        file: str | Path | None = None,
        mu: Scalar | None = None,
        radius: Scalar | None = None,
    ) -> None:
        degree = checked_degree(degree)
        order = degree if order is None else checked_degree(order, "order")
        if order > degree:
            raise InputError(f"The order ({order}) cannot be above the degree ({degree}).")
        field = egm2008() if file is None else read_icgem(file, degree)
        self.tides, self.undated = tides, field if field.variations else None
        self.coefficients = _terms(field, degree, order, tides, None)
        self.mu = as_float(field.mu if mu is None else mu)
        self.radius = as_float(field.radius if radius is None else radius)

    @property
    def needs_epoch(self) -> bool:
        return True

    @property
    def zonals(self) -> Float[Array, " degree"]:
        return normalised_to_zonals(self.coefficients[0, :, 0])

    def prepare(self, epoch: Epoch, span: Span) -> Self:
        if self.undated is None:
            return self
        _, degrees, orders = self.coefficients.shape
        dated = _terms(self.undated, degrees - 1, orders - 1, self.tides, epoch)
        return eqx.tree_at(lambda force: (force.coefficients, force.undated), self, (dated, None))

    def acceleration(self, t: Float[Array, ""], position: Vector, velocity: Vector, context: Context) -> Vector:
        rotation = context.sky.to_itrf
        fixed = self.fixed_acceleration(dot(rotation.T, position))
        total = dot(rotation, fixed)
        return total + solid_tide(position, context.sky, self.radius) if self.tides else total

    def fixed_acceleration(self, position: Vector) -> Vector:
        """The pull [m/s²] at an Earth-fixed position, in Earth-fixed axes.

        This is Pines's form: polynomials in the direction cosines, so the poles are ordinary points.
        """
        inverse = jax.lax.optimization_barrier(inverse_root(dot(position, position)))
        direction = jax.lax.optimization_barrier(position * inverse)
        x, y, z, radial = _series(self.coefficients, *direction, self.radius * inverse)
        gradient = jnp.stack([x, y, z])
        return self.mu * inverse**2 * (gradient - direction * (1 + radial + dot(direction, gradient)))

    def ripple(self, radius: Float[Array, ""]) -> tuple[Float[Array, " wave"], Float[Array, " wave"]]:
        return degree_ripple(self, jnp.sqrt(jnp.sum(self.coefficients[:, 2:] ** 2, axis=(0, 2))), radius)


def _terms(field: GravityField, degree: int, order: int, tides: bool, epoch: Epoch | None) -> Array:
    terms = field.coefficients(degree, epoch)[:, :, : order + 1]
    terms[:, 0] = 0.0  # the central term is added apart, where it costs no digits
    if tides and degree >= 2:
        terms[0, 2, 0] -= permanent_tide(field.tide_system)
    return as_float(terms)


@cache
def _recurrence(
    degrees: int, orders: int
) -> tuple[Float[np.ndarray, "degree 3 order"], Float[np.ndarray, "degree order"]]:
    """The factors of Clenshaw's sum at each degree and order, and dA(n, m)/du ÷ A(n, m + 1)."""
    n, m = np.arange(degrees + 2.0)[:, None], np.arange(orders + 1.0)
    with np.errstate(all="ignore"):
        first = np.where(m < n, np.sqrt((4 * n**2 - 1) / (n**2 - m**2)), 0.0)
        second = np.where(m < n - 1, first * np.sqrt(((n - 1) ** 2 - m**2) / (4 * (n - 1) ** 2 - 1)), 0.0)
        sectoral = np.cumprod(np.where(m > 0, np.sqrt((2 * m + 1) / m / np.where(m == 1, 1, 2)), 1.0))
        derivative = np.where(m < n, np.sqrt((n - m) * (n + m + 1) / np.where(m == 0, 2, 1)), 0.0)
    # Below its own order a sum is finished. It is then only multiplied by A(m, m), and by R/r at each degree.
    carried = np.where(n == m - 1, sectoral, n < m)
    return np.stack([first[1:-1], second[2:], carried[:-2]], axis=1), derivative[:-2, :-1]


@with_shared_partials
def _series(
    coefficients: Float[Array, "2 degree order"], x: Array, y: Array, z: Array, ratio: Array
) -> tuple[Array, ...]:
    return _sum_over_orders(_sum_over_degrees(coefficients, z, ratio), x, y)


def _sum_over_degrees(
    coefficients: Float[Array, "2 degree order"], u: Float[Array, ""], ratio: Float[Array, ""]
) -> Float[Array, "order 6"]:
    """For each order, the cosine and sine sums of A, (n + 1) A and dA/du, where A holds the factor (R/r)ⁿ too.

    Clenshaw's method stores no Legendre function, so a small field is one fused kernel.
    """
    _, degrees, orders = coefficients.shape
    table, derivatives = _recurrence(degrees, orders)
    plain = jnp.concatenate([coefficients, coefficients * np.arange(1.0, degrees + 1)[:, None]])
    weights = jnp.concatenate(
        [jnp.pad(plain, ((0, 0), (0, 0), (0, 1))), jnp.pad(coefficients * derivatives, ((0, 0), (0, 0), (1, 0)))]
    )
    # Whole vectors of orders: a part of one needs masked loads, which some processors do very slowly.
    spare = ((0, 0), (0, 0), (0, -(orders + 1) % _VECTOR))
    weights, table = jnp.pad(weights, spare), np.pad(table, spare)
    weights, along, square = jax.lax.optimization_barrier((weights.swapaxes(0, 1), u * ratio, ratio * ratio))

    def lower(carry: tuple[Array, Array], row: Any) -> tuple[tuple[Array, Array], None]:
        (last, before), (weight, (first, second, carried)) = carry, row
        return (weight + (first * along + carried * ratio) * last - second * square * before, last), None

    # For a large field a loop keeps the compile time the same at every degree.
    empty = jnp.zeros(weights.shape[1:])
    (sums, _), _ = jax.lax.scan(lower, (empty, empty), (weights, table), reverse=True, unroll=degrees <= _UNROLLED)
    sums = jax.lax.optimization_barrier(sums)
    return jnp.concatenate([sums[:4, :orders], sums[4:, 1 : orders + 1]]).T


def _sum_over_orders(sums: Float[Array, "order 6"], x: Float[Array, ""], y: Float[Array, ""]) -> tuple[Array, ...]:
    """Horner's rule in x + iy, with its derivative: the potential's derivatives in x, y, z and its radial part."""

    def next_order(carry: Any, row: Array) -> tuple[Any, None]:
        def advance(real: Array, imaginary: Array, add_real: Array, add_imaginary: Array) -> tuple[Array, Array]:
            return real * x - imaginary * y + add_real, real * y + imaginary * x + add_imaginary

        derivative = advance(carry[6], carry[7], carry[0], carry[1])
        values = (part for k in (0, 2, 4) for part in advance(carry[k], carry[k + 1], row[k], -row[k + 1]))
        return (*values, *derivative), None

    total, _ = jax.lax.scan(next_order, (jnp.zeros(()),) * 8, sums, reverse=True, unroll=len(sums) <= _UNROLLED)
    return total[6], -total[7], total[4], total[2]
