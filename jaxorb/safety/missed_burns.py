"""How close satellites would come if any one burn failed."""

from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxorb.arrays import require_positive
from jaxorb.constants import DAY
from jaxorb.errors import InputError
from jaxorb.geometry.rtn import rotate, rtn_axes
from jaxorb.propagation.burns import Burns, Schedule, Settings, fly_legs, leg_settings
from jaxorb.propagation.dynamics import Dynamics
from jaxorb.propagation.flight import Flight
from jaxorb.propagation.propagate import DEFAULT_TOLERANCE, needs_second_run
from jaxorb.safety.approach import interval_extremes, relative_motion


class MissedBurns(NamedTuple):
    """For each burn: who makes it and when [s], and the least distances [m] to any other satellite without it."""

    satellite: Int[np.ndarray, " burn"]
    time: Float[np.ndarray, " burn"]
    closest_approach: Float[np.ndarray, " burn"]
    radial_cross_track: Float[np.ndarray, " burn"]


def missed_burns(dynamics: Dynamics, flight: Flight, burns: Burns, *, look_ahead: float = DAY) -> MissedBurns:
    """Leave out each burn in turn, make all the others as planned, and watch for `look_ahead` seconds.

    `flight` is the formation's flight with all the burns, at rising times from 0. The watch ends with it.
    """
    require_positive(look_ahead, "look_ahead")
    times, count = np.asarray(flight.times), len(flight.states)
    if flight.states.ndim != 3 or count < 2 or times[0] != 0 or not (np.diff(times) > 0).all():
        raise InputError("flight must hold two satellites or more, at times that rise from 0.")
    sizes = np.broadcast_to(burns.delta_v, (count, *burns.delta_v.shape[-2:]))
    starts = np.broadcast_to(burns.times, sizes.shape[:2])
    durations = np.broadcast_to(0.0 if burns.durations is None else burns.durations, starts.shape)
    satellites, numbers = np.nonzero(sizes.any(axis=-1) & (starts < times[-1]))
    if not len(numbers):
        return MissedBurns(satellites, *np.zeros((3, 0)))

    # Each case starts from the last sample before the burn. A finite burn under way there goes on with what is left.
    firsts = np.maximum(np.searchsorted(times, starts[satellites, numbers]) - 1, 0)
    length = int(np.max(np.searchsorted(times, starts[satellites, numbers] + look_ahead) - firsts)) + 1
    length = min(length, len(times))
    rows = np.minimum(firsts[:, None] + np.arange(length), len(times) - 1)
    begins, ends = times[firsts, None], times[rows[:, -1:]]
    own_starts, own_ends = starts[satellites], (starts + durations)[satellites]
    kept = sizes.any(axis=-1)[satellites] & ((own_ends > begins) | (begins == 0)) & (own_starts <= ends)
    kept[np.arange(len(numbers)), numbers] = False
    chosen = np.argsort(~kept, axis=1, kind="stable")[:, : max(kept.sum(axis=1).max(), 1)]
    kept, own_starts, own_ends = (np.take_along_axis(x, chosen, axis=1) for x in (kept, own_starts, own_ends))
    opens = np.where(kept, np.maximum(own_starts, begins), begins)
    left = np.where(kept, own_ends - opens, 0.0)
    shares = kept * np.divide(left, own_ends - own_starts, out=np.ones_like(left), where=own_ends > own_starts)
    schedule = opens, sizes[satellites[:, None], chosen] * shares[..., None], None if burns.durations is None else left

    states = flight.states
    if (starts == 0).any():  # the first sample shows the state after a burn at t = 0
        states = states.at[:, 0, 3:].add(
            -_opening_impulses(states[:, 0], sizes, (starts == 0) & (durations == 0), burns.frame)
        )
    settings = leg_settings(DEFAULT_TOLERANCE, jnp.array([look_ahead]), None, needs_second_run(dynamics, None))
    found = _watch(dynamics, flight, states, (satellites, rows, schedule), burns.frame, settings)
    return MissedBurns(satellites, starts[satellites, numbers], *np.asarray(found).T)


def _opening_impulses(states: Array, sizes: np.ndarray, opening: np.ndarray, frame: str) -> Array:
    total = jnp.sum(sizes * opening[..., None], axis=1)
    return total if frame == "GCRF" else rotate(rtn_axes(states).mT, total)


@eqx.filter_jit
def _watch(
    dynamics: Dynamics,
    flight: Flight,
    before: Array,
    cases: tuple[Any, Any, Any],
    frame: str,
    settings: Settings,
) -> Float[Array, "burn 2"]:
    count, mu = len(flight.states), dynamics.gravity.mu

    def one(case: tuple[Array, Array, Schedule]) -> Float[Array, "2"]:
        satellite, rows, schedule = case
        craft = jax.tree.map(lambda x: jnp.broadcast_to(x, count)[satellite], dynamics.spacecraft)
        own, times = eqx.tree_at(lambda d: d.spacecraft, dynamics, craft), flight.times[rows]
        astray = fly_legs(own, before[satellite, rows[0]], times[0], times, schedule, frame, settings)[0]
        states = flight.states[:, rows].at[satellite].set(astray.states)
        motion = relative_motion(states[0], states, mu)

        def least(motion: Array) -> Array:
            distances = jax.vmap(lambda other: interval_extremes(times, other - motion[satellite])[0])(motion)
            return jnp.min(
                jnp.where((jnp.arange(count) != satellite)[:, None] & astray.reached[1:], distances, jnp.inf)
            )

        return jnp.stack([least(motion), least(motion[:, :, ::2])])

    return jax.lax.map(one, cases)
