"""A flight that goes on past its end, and in which one satellite can be flown again with fewer burns."""

import warnings
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxorb import limits
from jaxorb.arrays import require_positive
from jaxorb.constants import DAY
from jaxorb.errors import AccuracyWarning, InputError
from jaxorb.geometry.rtn import rotate, rtn_axes
from jaxorb.propagation.burns import Burns, Settings, fly_legs, leg_settings
from jaxorb.propagation.dynamics import Dynamics
from jaxorb.propagation.flight import Flight
from jaxorb.propagation.legs import mass_spent
from jaxorb.propagation.propagate import DEFAULT_TOLERANCE, needs_second_run
from jaxorb.safety.burn_list import BurnList
from jaxorb.safety.sampling import densely_sampled, even_times, watch_step


class Replay:
    """`times` and `states` run on for `look_ahead` seconds past the flight's `end`. States not reached are NaN."""

    def __init__(self, dynamics: Dynamics, flight: Flight, burns: Burns | None, look_ahead: float) -> None:
        require_positive(look_ahead, "look_ahead")
        times, count = np.asarray(flight.times), len(flight.states)
        if flight.states.ndim != 3 or count < 2 or times[0] != 0 or not (np.diff(times) > 0).all():
            raise InputError("flight must hold two satellites or more, at times that rise from 0.")
        self.dynamics, self.look_ahead, self.mu = dynamics, float(look_ahead), float(dynamics.gravity.mu)
        self.burns, self.end = BurnList.of(burns, count), float(times[-1])
        self._start = starting_states(flight, self.burns)
        self._settings = leg_settings(
            DEFAULT_TOLERANCE, jnp.array([self.look_ahead]), None, needs_second_run(dynamics, None)
        )

        flight = densely_sampled(dynamics, flight, burns, self._start)
        step = watch_step(np.asarray(flight.states[0, -1]), self.mu)
        most = limits.OUTPUT_STATES / count * step
        limits.require_at_most(look_ahead / DAY, min(most, limits.LOOK_AHEAD) / DAY, "The look-ahead in days")
        later = even_times(self.end, self._covered_until(), step)[1:]
        self.times, known = np.append(flight.times, later), np.where(flight.reached[..., None], flight.states, np.nan)
        self.states = np.concatenate([known, np.full((count, len(later), 6), np.nan)], axis=1)

        # All flights have one size, so that one compiled program flies them.
        reach = np.searchsorted(self.times, self.times + self.look_ahead) - np.arange(len(self.times))
        self._samples, self._places = int(reach.max()) + 3, 1
        for satellite in np.unique(self.burns.satellite):
            own = self.burns[self.burns.satellite == satellite]
            starts, ends = np.sort(own.start), np.sort(own.end)
            last = self.times[np.minimum(np.arange(len(self.times)) + self._samples, len(self.times) - 1)]
            held = np.searchsorted(starts, last, side="right") - np.searchsorted(ends, self.times)
            self._places = max(self._places, int(held.max()))

        rows = slice(known.shape[1] - 1, len(self.times))
        for satellite in np.flatnonzero(np.asarray(flight.reached[:, -1]) & bool(len(later))).tolist():
            self.states[satellite, rows] = self.fly(satellite, rows, self.burns)

    def watch(self, time: float) -> slice:
        """The rows from the last sample before `time` to the end of its look-ahead."""
        first, last = np.searchsorted(self.times, [time, time + self.look_ahead])
        return slice(max(int(first) - 1, 0), min(int(last) + 1, len(self.times)))

    def neighbours(self, satellite: int) -> Int[np.ndarray, "pair 2"]:
        return np.array([sorted((satellite, other)) for other in range(len(self.states)) if other != satellite])

    def fly(self, satellite: int, rows: slice, burns: BurnList) -> Float[np.ndarray, "time 6"]:
        """One satellite from the first of these rows on, with its share of `burns`."""
        times = self.times[rows]
        state = self.states[satellite, rows.start] if rows.start else self._start[satellite]
        own, since = burns[burns.satellite == satellite], times[0] if rows.start else -1.0
        own, made = own.between(since, times[-1]), own.between(-1.0, since)
        idle = (0, self._places - len(own))
        schedule = (
            np.pad(own.start, idle, constant_values=times[0]),
            np.pad(own.delta_v, (idle, (0, 0))),
            np.pad(own.end - own.start, idle) if (self.burns.end > self.burns.start).any() else None,
        )
        padded = np.pad(times, (0, self._samples - len(times)), mode="edge")
        isp = None if own.isp is None else np.pad(own.isp, idle, constant_values=1.0)
        tank = isp, np.asarray(1.0 if made.isp is None else np.exp(-np.sum(mass_spent(made.delta_v, made.isp))))
        flown = _fly_one(
            self.dynamics, np.asarray(satellite), state, padded, schedule, burns.frame, self._settings, *tank
        )
        return np.asarray(flown)[: len(times)]

    def _covered_until(self) -> float:
        wanted, environment = self.end + self.look_ahead, self.dynamics.environment
        covered = wanted if environment is None else min(wanted, float(environment.span[1]))
        if covered < wanted - 1e-3:
            warnings.warn(
                f"The forces are tabulated until {covered:.10g} s, so the watch for close approaches ends there and "
                f"may miss one. It needs a span of {wanted:.10g} s.",
                AccuracyWarning,
                stacklevel=4,
            )
        return max(covered, self.end)


def starting_states(flight: Flight, burns: BurnList) -> Float[np.ndarray, "satellite 6"]:
    """The states before any impulse at t = 0. A flight's first sample shows those after it."""
    states, opening = np.array(flight.states[:, 0]), burns[burns.end == 0]
    for satellite, kick in zip(opening.satellite, opening.delta_v, strict=True):
        states[satellite, 3:] -= kick if burns.frame == "GCRF" else rotate(rtn_axes(states[satellite]).T, kick)
    return states


@eqx.filter_jit
def _fly_one(
    dynamics: Dynamics,
    satellite: Any,
    state: Any,
    times: Any,
    schedule: Any,
    frame: str,
    settings: Settings,
    isp: Any,
    mass_left: Any,
) -> Float[Array, "time 6"]:
    craft = jax.tree.map(lambda x: jnp.ravel(x)[satellite % jnp.size(x)], dynamics.spacecraft)
    craft = eqx.tree_at(lambda c: c.mass, craft, craft.mass * mass_left)
    own = eqx.tree_at(lambda d: d.spacecraft, dynamics, craft)
    flight = fly_legs(own, state, times[0], times, schedule, frame, settings, isp)[0]
    return jnp.where(flight.reached[:, None], flight.states, jnp.nan)
