"""How close satellites would come if all thrust stopped for good, at any moment."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from jaxorb.propagation.burns import Burns
from jaxorb.propagation.dynamics import Dynamics
from jaxorb.propagation.flight import Flight
from jaxorb.safety.replay import Replay
from jaxorb.safety.separations import Separations, separations

_FEWEST_CUTS = 8  # of a finite burn, which is also cut at every sample


class ThrustLoss(NamedTuple):
    """The worst case: when thrust stops [s], and which two satellites then pass how close [m], and when [s]."""

    stop: float
    pair: tuple[int, int]
    closest_approach: float
    time: float


def worst_thrust_loss(dynamics: Dynamics, flight: Flight, burns: Burns | None, duration: float) -> ThrustLoss:
    """Stop all thrust, and watch for `duration` seconds. The other arguments are those of `missed_burns`.

    A pair coasts between its burns anyway, so the moments that matter are just before each of them, those within a
    finite burn, and the end of the flight.
    """
    replay = Replay(dynamics, flight, burns, duration)
    planned, count = replay.burns, len(replay.states)

    @lru_cache(maxsize=2 * count)
    def coast(satellite: int, stop: float) -> tuple[slice, np.ndarray]:
        rows = replay.watch(stop)
        return rows, replay.fly(satellite, rows, planned.between(-1.0, np.nextafter(stop, -1.0)))

    def watched(stop: float, satellite: int | None) -> Separations:
        rows = replay.watch(stop)
        states = replay.states[:, rows].copy()
        for other in range(count):
            # Each keeps to the plan until the first thrust that it would lose.
            lost = planned.start[(planned.satellite == other) & (planned.end >= stop)]
            if len(lost) and lost.min() <= replay.times[rows][-1]:
                own, coasting = coast(other, max(float(lost.min()), stop))
                states[other, own.start - rows.start :] = coasting[: rows.stop - own.start]
        made = planned.between(-1.0, np.nextafter(stop, -1.0))
        pairs = None if satellite is None else replay.neighbours(satellite)
        return separations(replay.times[rows], states, made, replay.mu, pairs, nearest=2)

    def worst(stop: float, satellite: int | None) -> ThrustLoss:
        found = watched(stop, satellite)
        k = found.distance.argmin()
        return ThrustLoss(stop, tuple(found.pairs[k].tolist()), float(found.distance[k]), float(found.time[k]))

    stops = []
    for satellite, start, end in zip(planned.satellite, planned.start, planned.end, strict=True):
        within = replay.times[(replay.times > start) & (replay.times < end)]
        cuts = np.union1d(np.linspace(start, end, _FEWEST_CUTS + 1), within)
        stops += [(float(cut), int(satellite)) for cut in cuts[cuts <= replay.end]]
    cases = [*(worst(*stop) for stop in sorted(stops)), worst(float(np.nextafter(replay.end, np.inf)), None)]
    return min(cases, key=lambda case: case.closest_approach)
