"""First-order Brouwer-Lyddane theory: mean elements under J2, and their secular rates.

Brouwer (Astron. J. 64, 1959) and Lyddane (Astron. J. 68, 1963), as Schaub and Junkins arrange them in Analytical
Mechanics of Space Systems.
"""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxorb.arrays import Numbers, Scalar, as_rows, is_traced
from jaxorb.constants import EARTH_J2, EARTH_MU, EARTH_RADIUS
from jaxorb.geometry.anomalies import mean_anomaly_at, true_longitude
from jaxorb.geometry.domain import on_host, unless
from jaxorb.geometry.elements import check_elements, mean_motion
from jaxorb.geometry.vectors import positive_angle, safe_arctan2, safe_norm

Elements = Float[Array, "*batch 6"]
Batch = Float[Array, "*batch"]

# J2 R² a / r³ at perigee is about half the relative variation of a there, and the small parameter of the theory.
_LARGE, _TOO_LARGE = 0.01, 0.05


def mean_to_osculating(
    elements: Numbers, *, j2: Scalar = EARTH_J2, radius: Scalar = EARTH_RADIUS, long_period: bool = False
) -> Elements:
    """Osculating (a, e, i, raan, argp, true anomaly) for the same six mean elements.

    By default only short-period terms are added, which are smooth at every inclination. `long_period` adds the
    others, and is refused near the critical inclination, where they are singular. Open orbits are refused, and so are
    ellipses so long that J2 changes a by a tenth at perigee: from about e = 0.98 for a low one.
    """
    return _checked_conversion(elements, j2 * radius**2, long_period, inverse=False)


def osculating_to_mean(
    elements: Numbers, *, j2: Scalar = EARTH_J2, radius: Scalar = EARTH_RADIUS, long_period: bool = False
) -> Elements:
    """The inverse of `mean_to_osculating`, iterated to rounding level."""
    return _checked_conversion(elements, j2 * radius**2, long_period, inverse=True)


def secular_rates(
    a: Batch, e_squared: Batch, i: Batch, *, mu: Scalar = EARTH_MU, j2: Scalar = EARTH_J2, radius: Scalar = EARTH_RADIUS
) -> tuple[Batch, Batch, Batch]:
    """Rates [rad/s] of node, perigee and mean anomaly under J2. It takes e², in which they are smooth at e = 0."""
    n, c = mean_motion(a, mu), jnp.cos(i)
    scale = 0.75 * n * j2 * (radius / (a * (1 - e_squared))) ** 2
    return -2 * scale * c, scale * (5 * c**2 - 1), n + scale * jnp.sqrt(1 - e_squared) * (3 * c**2 - 1)


def _checked_conversion(values: Numbers, oblateness: Scalar, long_period: bool, *, inverse: bool) -> Elements:
    elements = as_rows(values, "elements")
    check_elements(elements)
    a, e, i = (on_host(elements)[..., k] for k in range(3))
    parameter = abs(on_host(oblateness)) / (a**2 * (1 - e) ** 3)
    iterations = 7 if is_traced(parameter) or not np.any(parameter > _LARGE) else 24
    result = _convert(elements, oblateness, long_period, iterations * inverse)
    result = unless(e >= 1, result, "Mean elements need an ellipse, but e = {:g}.", e)
    why = "With e = {:.9g} and this perigee, J2 changes a by more than a tenth, and first-order mean elements fail."
    result = unless(parameter > _TOO_LARGE, result, why, e)
    if long_period:
        why = (
            "Long-period terms are singular near the critical inclination (60° to 67.2°, and 112.8° to 120°). "
            "Use long_period=False."
        )
        result = unless(on_host(abs(1 - 5 * jnp.cos(i) ** 2) < 0.25), result, why, 0.0)
    return result


@partial(jax.jit, static_argnames=("long_period", "iterations"))
def _convert(elements: Elements, oblateness: Scalar, long_period: bool, iterations: int) -> Elements:
    """From mean to osculating, or with `iterations` the other way."""
    # Lyddane's variables fail near i = 180°. J2 looks the same in a mirror, where a retrograde orbit is prograde.
    retrograde = elements[..., 2:3] > jnp.pi / 2

    def mirrored(values: Elements) -> Elements:
        flipped = values * jnp.array([1, 1, -1, -1, 1, 1]) + jnp.array([0, 0, jnp.pi, 0, 0, 0])
        return jnp.where(retrograde, flipped, values)

    given = mirrored(elements)
    if iterations:
        target = _to_regular(given)

        def improve(_: int, mean: Elements) -> Elements:
            return mean + target - _perturb(_from_regular(mean), oblateness, long_period, longitude=mean[..., 5])

        regular = jax.lax.fori_loop(0, iterations, improve, target)
    else:
        regular = _perturb(given, oblateness, long_period, longitude=_to_regular(given)[..., 5])
    result = mirrored(_from_regular(regular))
    return result.at[..., 3:].set(positive_angle(result[..., 3:]))


def _to_regular(elements: Elements) -> Elements:
    """Lyddane's variables: a, e (cos, sin)(ω + Ω), sin(i/2) (cos, sin) Ω and the mean longitude."""
    a, e, i, raan, argp, f = jnp.unstack(elements, axis=-1)
    longitude = mean_anomaly_at(f, e) + argp + raan
    return _pack(a, e * jnp.exp(1j * (argp + raan)), jnp.sin(i / 2) * jnp.exp(1j * raan), longitude)


def _pack(a: Batch, eccentricity: Array, tilt: Array, longitude: Batch) -> Elements:
    return jnp.stack([a, eccentricity.real, eccentricity.imag, tilt.real, tilt.imag, longitude], axis=-1)


def _from_regular(regular: Elements) -> Elements:
    a, ex, ey, hx, hy, longitude = jnp.unstack(regular, axis=-1)
    e, i = safe_norm(regular[..., 1:3]), 2 * jnp.arcsin(safe_norm(regular[..., 3:5]))
    perigee, raan = safe_arctan2(ey, ex), safe_arctan2(hy, hx)
    return jnp.stack([a, e, i, raan, perigee - raan, true_longitude(longitude - perigee, e, jnp.zeros(()))], axis=-1)


def _perturb(mean: Elements, oblateness: Scalar, long_period: bool, longitude: Batch) -> Elements:
    """Osculating elements in Lyddane's variables. `oblateness` is J2 R²."""
    a, e, i, raan, argp, f = jnp.unstack(mean, axis=-1)
    gamma = 0.5 * oblateness / (a * (1 - e**2)) ** 2
    terms = _short_period(a, e, i, argp, f)
    if long_period:
        terms = terms + _long_period(e, i, argp)
    da, de, di, d_raan, e_dm, d_longitude = gamma * terms
    eccentricity = (e + de - 1j * e_dm) * jnp.exp(1j * (argp + raan + d_longitude))
    tilt = (jnp.sin(i / 2) * (1 + 1j * d_raan) + jnp.cos(i / 2) * di / 2) * jnp.exp(1j * raan)
    return _pack(a + da, eccentricity, tilt, longitude + d_longitude)


def _short_period(a: Batch, e: Batch, i: Batch, argp: Batch, f: Batch) -> Float[Array, "6 *batch"]:
    """Corrections to a, e, i, Ω, e·M and the mean longitude, per unit of J2 (R/p)²/2."""
    c, s, eta, cos_f, sin_f = jnp.cos(i), jnp.sin(i), jnp.sqrt(1 - e**2), jnp.cos(f), jnp.sin(f)
    legendre, rho = 3 * c**2 - 1, (1 + e * cos_f) / eta**2
    c1, c2, c3 = (jnp.cos(2 * argp + m * f) for m in (1, 2, 3))
    s1, s2, s3 = (jnp.sin(2 * argp + m * f) for m in (1, 2, 3))
    u, q = (rho * eta) ** 2 + rho, 3 * cos_f + 3 * e * cos_f**2 + e**2 * cos_f**3
    phi, sigma = f - mean_anomaly_at(f, e) + e * sin_f, 3 * s2 + 3 * e * s1 + e * s3
    lam = 2 * legendre * (u + 1) * sin_f + 3 * s**2 * ((1 - u) * s1 + (u + 1 / 3) * s3)

    da = a * eta**4 * (legendre * (rho**3 - eta**-3) + 3 * s**2 * rho**3 * c2)
    de = (legendre * (e * eta + e / (1 + eta) + q) + 3 * s**2 * (e + q) * c2 - (eta * s) ** 2 * (3 * c1 + c3)) / 2
    di = c * s * (3 * c2 + 3 * e * c1 + e * c3) / 2
    d_raan = -c * (6 * phi - sigma) / 2
    d_longitude = d_raan + (6 * (5 * c**2 - 1) * phi + (3 - 5 * c**2) * sigma + e * eta**2 * lam / (1 + eta)) / 4
    return jnp.stack([da, de, di, d_raan, -(eta**3) * lam / 4, d_longitude])


def _long_period(e: Batch, i: Batch, argp: Batch) -> Float[Array, "6 *batch"]:
    c, s, eta = jnp.cos(i), jnp.sin(i), jnp.sqrt(1 - e**2)
    kappa, sine, cosine = 1 - 5 * c**2, jnp.sin(2 * argp) / 8, jnp.cos(2 * argp) / 8
    ratio, g = (1 - 15 * c**2) / kappa, 11 + 80 * c**2 / kappa + 200 * c**4 / kappa**2
    d_raan, dm = -(e**2) * c * g * sine, eta**3 * s**2 * ratio * sine
    d_argp = -((2 + e**2) * s**2 * ratio - 2 * (e * c) ** 2 * g) * sine / 2
    de, di = e * (eta * s) ** 2 * ratio * cosine, -(e**2) * c * s * ratio * cosine
    return jnp.stack([jnp.zeros_like(e), de, di, d_raan, e * dm, dm + d_argp + d_raan])
