"""How close satellites come, between the samples too."""

import warnings
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxorb.arrays import Numbers, Scalar, as_float, as_rows, is_traced
from jaxorb.constants import EARTH_MU
from jaxorb.errors import AccuracyWarning, InputError
from jaxorb.geometry.rtn import offset_to_rtn
from jaxorb.geometry.vectors import safe_sqrt
from jaxorb.safety.radial_cross_track import gap_terms
from jaxorb.safety.sampling import is_sparse, watch_step

States = Float[Array, "satellite time 6"]
Motion = Float[Array, "3 axis time"]  # position, velocity and acceleration

# The quintic through position, velocity and acceleration at both ends of an interval: its cubic to quintic terms.
_QUINTIC = np.array([[10.0, -4.0, 0.5], [-15.0, 7.0, -1.0], [6.0, -3.0, 0.5]])


class Approach(NamedTuple):
    """The least distance [m] of each pair of satellites, and when [s] it occurs."""

    distance: Float[Array, "*batch pair"]
    time: Float[Array, "*batch pair"]
    pairs: Int[np.ndarray, "pair 2"]


def closest_approach(
    times: Numbers, states: Numbers, *, radial_cross_track: bool = False, mu: Scalar = EARTH_MU
) -> Approach:
    """The true least distance of every pair, for states of shape (..., satellite, time, 6). It is differentiable.

    With `radial_cross_track` it is the gap between the pair's orbits, at right angles to the path, so that two
    satellites on one track have none however far apart they are. That distance is what keeps a formation safe when
    the in-track position is poorly known.

    Samples must be in order of time, and 15 or more to a revolution at the perigee's pace; fewer than 10 give a
    warning. At 300 s in low orbit the error is up to 15 mm a kilometre. A burn between two samples adds up to
    Δv times a fifth of the gap.
    """
    times, states = as_float(times), as_rows(states, "states")
    if states.ndim < 3 or states.shape[-3] < 2 or states.shape[-2:-1] != times.shape:
        raise InputError(f"states must have shape (..., 2 or more, {times.size}, 6), not {states.shape}.")
    if not is_traced((times, states, mu)):
        _warn_if_sparse(np.asarray(times), np.asarray(states[(0,) * (states.ndim - 2)]), float(mu))
    distance, time = _closest(times, states, mu, radial_cross_track)
    return Approach(distance, time, satellite_pairs(states.shape[-3]))


def _warn_if_sparse(times: np.ndarray, first: Float[np.ndarray, "time 6"], mu: float) -> None:
    if is_sparse(times, first, mu):
        warnings.warn(
            "The times are too far apart to find the closest approach between them, so a pass may be missed. Space "
            f"them {watch_step(first[0], mu):.0f} s apart or less.",
            AccuracyWarning,
            stacklevel=3,
        )


def satellite_pairs(count: int) -> Int[np.ndarray, "pair 2"]:
    return np.stack(np.triu_indices(count, 1), axis=1)


@partial(jax.jit, static_argnums=3)
def _closest(times: Float[Array, " time"], states: Array, mu: Scalar, radial_cross_track: bool) -> tuple[Array, Array]:
    def formation(states: States) -> tuple[Array, Array]:
        tracks = states.mT if radial_cross_track else relative_motion(states[0], states, mu)

        def pair(both: Int[Array, "2"]) -> tuple[Array, Array]:
            if radial_cross_track:
                distance, when = least_gaps(times, tracks[both], mu)
            else:
                distance, when = interval_extremes(times, tracks[both[1]] - tracks[both[0]])
            return jnp.min(distance), when[jnp.argmin(distance)]

        return jax.lax.map(pair, satellite_pairs(len(states)))

    return jnp.vectorize(formation, signature="(n,t,s)->(p),(p)")(states)


def relative_motion(chief: Float[Array, "time 6"], states: States, mu: Scalar) -> Float[Array, "satellite 3 3 time"]:
    """RTN position, velocity and two-body acceleration, with time last so that the arithmetic vectorises."""

    def flow(state: Array) -> Array:
        pull = -mu * jax.lax.rsqrt(jnp.sum(state[..., :3] ** 2, axis=-1, keepdims=True)) ** 3
        return jnp.concatenate([state[..., 3:], pull * state[..., :3]], axis=-1)

    relative, rate = jax.jvp(lambda c, s: offset_to_rtn(c, s - c), (chief, states), (flow(chief), flow(states)))
    return jnp.stack([relative[..., :3], relative[..., 3:], rate[..., 3:]], axis=1).swapaxes(-1, -2)


def interval_extremes(
    times: Float[Array, " time"], motion: Motion, *, greatest: bool = False
) -> tuple[Float[Array, " interval"], Float[Array, " interval"]]:
    """The least (or greatest) length of a relative position in each interval between samples, and its time."""
    if len(times) == 1:
        return safe_sqrt(_summed(motion[0] ** 2)), times
    h = jnp.diff(times)
    start, end = ([side[0], side[1] * h, side[2] * h * h] for side in (motion[..., :-1], motion[..., 1:]))
    misses = (end[0] - start[0] - start[1] - start[2] / 2, end[1] - start[1] - start[2], end[2] - start[2])
    terms: list[Any] = [
        start[0],
        start[1],
        start[2] / 2,
        *(sum(w * m for w, m in zip(row, misses, strict=True)) for row in _QUINTIC),
    ]
    return _extremes(times, terms, end[0], -1.0 if greatest else 1.0)


def least_gaps(
    times: Float[Array, " time"], pair: Float[Array, "2 6 time"], mu: Scalar
) -> tuple[Float[Array, " interval"], Float[Array, " interval"]]:
    """A pair's least radial/cross-track separation in each interval between samples, and its time."""
    if len(times) == 1:
        times, pair = jnp.repeat(times, 2), jnp.repeat(pair, 2, axis=-1)
    terms = gap_terms(times, pair, mu)
    return _extremes(times, terms, sum(terms[1:], terms[0]), 1.0)


def _extremes(times: Array, terms: list[Array], last: Array, sign: float) -> tuple[Array, Array]:
    """The least length of a polynomial on each interval, which it ends at `last`; with a `sign` of -1, the greatest."""
    h, first, terms = jnp.diff(times), terms[0], jax.lax.optimization_barrier(terms)

    def evaluate(terms: list[Array], x: Array) -> tuple[Array, Array, Array]:
        value, rate, curvature = terms[-1], jnp.zeros(()), jnp.zeros(())
        for term in terms[-2::-1]:
            value, rate, curvature = value * x + term, rate * x + value, curvature * x + 2 * rate
        return _summed(value**2), _summed(value * rate), _summed(rate**2 + value * curvature)

    def newton(count: int, x: Array) -> Array:
        _, rate, curvature = evaluate(fixed, x)
        return jnp.clip(x - sign * rate / jnp.maximum(sign * curvature, 1e-30), 0.0, 1.0)

    # At an extreme the place does not change the value to first order, so it needs no gradient.
    fixed = jax.lax.stop_gradient(terms)
    x = jax.lax.fori_loop(0, 4, newton, jnp.full_like(h, 0.5))
    squares = jnp.stack([_summed(first**2), _summed(last**2), evaluate(terms, x)[0]])
    best = jnp.argmin(sign * squares, axis=0)
    return safe_sqrt(sign * jnp.min(sign * squares, axis=0)), times[:-1] + h * jnp.where(best == 2, x, best)


def _summed(parts: Float[Array, "axis time"]) -> Float[Array, " time"]:
    """Added one by one, because a reduction would end the fused kernel."""
    return sum(parts[1:], parts[0])
