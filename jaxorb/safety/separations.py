"""Each pair's least distances in a flight with burns. This runs on the host, around one compiled kernel.

No polynomial follows a path across a burn, so a pair gets further samples on both sides of each of its burns.
"""

from collections.abc import Iterator
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxorb.geometry.rtn import rtn_axes
from jaxorb.safety.approach import interval_extremes, least_gaps, relative_motion, satellite_pairs
from jaxorb.safety.burn_list import BurnList
from jaxorb.safety.interpolation import INSTANT, states_between

_BLOCK = 2048  # samples in a call of the kernel, whatever the flight, so that it is compiled once
_SAMPLES_AT_ONCE = 2**18

Times = Float[np.ndarray, " time"]
States = Float[np.ndarray, "satellite time 6"]
Pairs = Int[np.ndarray, "pair 2"]


class Separations(NamedTuple):
    """For each pair: the least distance [m], its time [s], and the least radial/cross-track separation [m]."""

    pairs: Pairs
    distance: Float[np.ndarray, " pair"]
    time: Float[np.ndarray, " pair"]
    radial_cross_track: Float[np.ndarray, " pair"]


def separations(
    times: Times, states: States, burns: BurnList, mu: float, pairs: Pairs | None = None, nearest: int | None = None
) -> Separations:
    """Measure `pairs`, by default all. States that are NaN were not reached, and do not count.

    With `nearest`, burns are allowed for only in that many pairs for each of the two distances, to save time.
    """
    pairs = satellite_pairs(len(states)) if pairs is None else pairs
    found, exact = np.zeros((len(pairs), 3)), np.arange(len(pairs))
    if nearest is not None and len(pairs) > 2 * nearest:
        found = _least(((times, states[pair]) for pair in pairs), mu)
        exact = np.unique(np.argsort(found[:, ::2], axis=0)[:nearest])
    found[exact] = _least((_with_burn_times(times, states, burns, pair, mu) for pair in pairs[exact]), mu)
    return Separations(pairs, *found.T)


def _least(tracks: Iterator[tuple[Times, States]], mu: float) -> Float[np.ndarray, "pair 3"]:
    found: list[tuple[float, float, float]] = []
    waiting, samples = [], 0
    for track in tracks:
        waiting.append(track)
        if (samples := samples + len(track[0])) >= _SAMPLES_AT_ONCE:
            found, waiting, samples = found + _end_to_end(waiting, mu), [], 0
    return np.array(found + (_end_to_end(waiting, mu) if waiting else []))


def _end_to_end(tracks: list[tuple[Times, States]], mu: float) -> list[tuple[float, float, float]]:
    """Pairs are laid in one row for the kernel, and the intervals that join one to the next are passed over."""
    times, states = np.concatenate([t for t, _ in tracks]), np.concatenate([s for _, s in tracks], axis=1)
    blocks = (np.minimum(first + np.arange(_BLOCK), len(times) - 1) for first in range(0, len(times) - 1, _BLOCK - 1))
    values = np.concatenate([_intervals(times[rows], states[:, rows], mu) for rows in blocks], axis=1)
    values[np.isnan(values)] = np.inf
    found, ends = [], np.cumsum([len(t) for t, _ in tracks])
    for first, end in zip([0, *ends[:-1]], ends, strict=True):
        distance, time, gap = values[:, first : end - 1]
        found.append((distance.min(), time[distance.argmin()], min(gap.min(), distance.min())))
    return found


@jax.jit
def _intervals(times: Array, pair: Float[Array, "2 time 6"], mu: Array) -> Float[Array, "3 interval"]:
    distance, time = interval_extremes(times, relative_motion(pair[0], pair[1:], mu)[0])
    return jnp.stack([distance, time, least_gaps(times, pair.mT, mu)[0]])


def _with_burn_times(
    times: Times, states: States, burns: BurnList, pair: Int[np.ndarray, "2"], mu: float
) -> tuple[Times, States]:
    own = [burns[burns.satellite == satellite] for satellite in pair]
    changes = np.concatenate([time for some in own for time in (some.start - INSTANT / 10, some.start, some.end)])
    added = np.setdiff1d(changes[(changes > times[0]) & (changes < times[-1])], times)
    if not len(added):
        return times, states[pair]
    places = np.searchsorted(times, added)
    rows = [_states_at(added, times, states[satellite], some, mu) for satellite, some in zip(pair, own, strict=True)]
    return np.insert(times, places, added), np.insert(states[pair], places, rows, axis=1)


def _states_at(wanted: Times, times: Times, states: np.ndarray, burns: BurnList, mu: float) -> np.ndarray:
    """One satellite between its samples: the smooth path without its jumps in velocity and thrust, plus those."""

    def smooth(when: Times, interval: np.ndarray, end: np.ndarray) -> np.ndarray:
        gap = times[interval + 1] - times[interval]
        return np.vstack(states_between(states[interval].T, end.T, gap, [(when - times[interval]) / gap], mu)[0]).T

    length = (burns.end - burns.start)[:, None]
    thrust = np.divide(burns.delta_v, length, out=np.zeros_like(burns.delta_v), where=length > 0)
    changes = np.concatenate([burns.start, burns.end])
    jumps = np.stack([np.vstack([burns.delta_v * (length == 0), 0 * thrust]), np.vstack([thrust, -thrust])], axis=1)
    inside = np.flatnonzero((changes > times[0]) & (changes <= times[-1]) & jumps.any(axis=(1, 2)))
    inside = inside[np.argsort(changes[inside])]
    changes, jumps = changes[inside], jumps[inside]
    if burns.frame == "RTN" and len(changes):
        holding = np.searchsorted(times, changes) - 1
        jumps = jumps @ np.array([_axes(state) for state in smooth(changes, holding, states[holding + 1])])

    interval = np.searchsorted(times, wanted) - 1

    def effect(until: Times) -> np.ndarray:
        """Of the jumps since the start of each wanted time's interval."""
        first, stop = (np.searchsorted(changes, t, side="right") for t in (times[interval], until))
        total = np.zeros((len(until), 6))
        for later in range(np.max(stop - first)):
            some = np.flatnonzero(first + later < stop)
            change = first[some] + later
            (kick, push), age = jumps[change].swapaxes(0, 1), (until[some] - changes[change])[:, None]
            total[some] += np.hstack([age * (kick + age * push / 2), kick + age * push])
        return total

    return smooth(wanted, interval, states[interval + 1] - effect(times[interval + 1])) + effect(wanted)


_axes = jax.jit(rtn_axes)
