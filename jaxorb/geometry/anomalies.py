"""True, eccentric and mean anomaly of an ellipse. All are continuous: whole revolutions are kept."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxorb.arrays import Numbers, as_float, is_traced
from jaxorb.geometry.domain import PARABOLIC, on_host, unless
from jaxorb.geometry.vectors import wrap_angle

_NEAR_PARABOLIC = 0.99


@jax.custom_jvp
def eccentric_longitude(
    mean: Float[Array, "*batch"], ex: Float[Array, "*batch"], ey: Float[Array, "*batch"]
) -> Float[Array, "*batch"]:
    """Solve Kepler's equation in the form that is regular at e = 0: F - ex sin F + ey cos F = mean."""
    e, perigee = jnp.hypot(ex, ey), jnp.arctan2(ey, ex)
    anomaly = wrap_angle(mean - perigee)

    def halley(carry: tuple[Array, Array, int]) -> tuple[Array, Array, int]:
        guess, _, count = carry
        sine, derivative = e * jnp.sin(guess), 1 - e * jnp.cos(guess)
        miss = guess - sine - anomaly
        change = miss / (derivative - 0.5 * miss * sine / derivative)
        return guess - change, jnp.max(jnp.abs(jnp.nan_to_num(change)), initial=0.0), count + 1

    # Danby's (1987) start converges for every ellipse. The error left after a step is about the cube of that step.
    start = anomaly + 0.85 * e * jnp.sign(anomaly)
    solved, _, _ = jax.lax.while_loop(lambda c: (c[1] > 1e-7) & (c[2] < 30), halley, (start, jnp.array(1.0), 0))
    return mean + (solved - anomaly)


@eccentric_longitude.defjvp
def _eccentric_longitude_jvp(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Array, Array]:
    (_, ex, ey), (d_mean, d_ex, d_ey) = primals, tangents
    solved = eccentric_longitude(*primals)
    sine, cosine = jnp.sin(solved), jnp.cos(solved)
    return solved, (d_mean + sine * d_ex - cosine * d_ey) / (1 - ex * cosine - ey * sine)


def true_longitude(
    mean: Float[Array, "*batch"], ex: Float[Array, "*batch"], ey: Float[Array, "*batch"]
) -> Float[Array, "*batch"]:
    """The true angle for a mean one, both counted from the axis along which the eccentricity vector has `ex`."""
    eccentric = eccentric_longitude(mean, ex, ey)
    sine, cosine = jnp.sin(eccentric), jnp.cos(eccentric)
    e_sin, e_cos = ex * sine - ey * cosine, ex * cosine + ey * sine
    return eccentric + 2 * jnp.arctan2(e_sin, 1 + jnp.sqrt(1 - ex**2 - ey**2) - e_cos)


def equation_of_centre(e_cos: Float[Array, "*batch"], e_sin: Float[Array, "*batch"]) -> Float[Array, "*batch"]:
    """True minus mean anomaly, from e cos f and e sin f."""
    eta = jnp.sqrt(1 - e_cos**2 - e_sin**2)
    return 2 * jnp.arctan2(e_sin, 1 + eta + e_cos) + eta * e_sin / (1 + e_cos)


def mean_anomaly_at(f: Float[Array, "*batch"], e: Float[Array, "*batch"]) -> Float[Array, "*batch"]:
    """`true_to_mean_anomaly` without its checks, for an orbit that is known to be far from a parabola."""
    return f - equation_of_centre(e * jnp.cos(f), e * jnp.sin(f))


def mean_to_true_anomaly(mean_anomaly: Numbers, e: Numbers) -> Float[Array, "*batch"]:
    """True anomaly [rad] for a mean anomaly [rad] on an ellipse. Open orbits are refused."""
    mean, e = jnp.broadcast_arrays(as_float(mean_anomaly), as_float(e))
    return _on_an_ellipse(true_longitude(mean, e, jnp.zeros(())), e)


def true_to_mean_anomaly(true_anomaly: Numbers, e: Numbers) -> Float[Array, "*batch"]:
    """Mean anomaly [rad] for a true anomaly [rad] on an ellipse. Open orbits are refused."""
    f, e = jnp.broadcast_arrays(as_float(true_anomaly), as_float(e))
    mean = mean_anomaly_at(f, e)
    if is_traced(e) or (on_host(e) > _NEAR_PARABOLIC).any():
        # There the mean anomaly is far smaller than the true one, and their difference would lose its digits.
        half = wrap_angle(f) / 2
        eccentric = 2 * jnp.arctan2(jnp.sqrt(1 - e) * jnp.sin(half), jnp.sqrt(1 + e) * jnp.cos(half))
        mean = jnp.where(e > _NEAR_PARABOLIC, (f - 2 * half) + (eccentric - e * jnp.sin(eccentric)), mean)
    return _on_an_ellipse(mean, e)


def _on_an_ellipse(anomaly: Float[Array, "*batch"], e: Float[Array, "*batch"]) -> Float[Array, "*batch"]:
    e = on_host(e)
    why = f"The mean anomaly needs an ellipse, with e from 0 to 1 - {PARABOLIC:g}, but e = {{:.12g}}."
    return unless((e > 1 - PARABOLIC) | (e < -1e-3), anomaly, why, e)  # differences at e = 0 step a little past it
