"""How close satellites would come if any one burn failed."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jaxorb.constants import DAY
from jaxorb.propagation.burns import Burns
from jaxorb.propagation.dynamics import Dynamics
from jaxorb.propagation.flight import Flight
from jaxorb.safety.replay import Replay
from jaxorb.safety.separations import separations


class MissedBurns(NamedTuple):
    """For each burn: who makes it and when [s], and the least distances [m] to any other satellite without it."""

    satellite: Int[np.ndarray, " burn"]
    time: Float[np.ndarray, " burn"]
    closest_approach: Float[np.ndarray, " burn"]
    radial_cross_track: Float[np.ndarray, " burn"]


def missed_burns(dynamics: Dynamics, flight: Flight, burns: Burns, *, look_ahead: float = DAY) -> MissedBurns:
    """Leave out each burn in turn, make all the others as planned, and watch for `look_ahead` seconds.

    `flight` is the formation's flight with all the burns, at rising times from 0. A burn at its very end counts, and
    the satellites fly on past it, so the span of `dynamics` must cover that. If it does not, there is a warning.
    """
    replay = Replay(dynamics, flight, burns, look_ahead)
    planned = replay.burns
    cases = np.flatnonzero(planned.start <= replay.end)
    found = np.zeros((2, len(cases)))
    for k, case in enumerate(cases):
        satellite, rows = planned.satellite[case], replay.watch(planned.start[case])
        made, states = planned[np.arange(len(planned)) != case], replay.states[:, rows].copy()
        states[satellite] = replay.fly(satellite, rows, made)
        least = separations(replay.times[rows], states, made, replay.mu, replay.neighbours(satellite), nearest=2)
        found[:, k] = least.distance.min(), least.radial_cross_track.min()
    return MissedBurns(planned.satellite[cases], planned.start[cases], *found)
