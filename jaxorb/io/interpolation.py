"""States between the rows of an ephemeris, and velocities for rows that have none, each with an error estimate."""

import numpy as np
from jaxtyping import Float, Int

from jaxorb.constants import EARTH_MU
from jaxorb.io.intervals import ACCURACY, Ends, Estimate, Rows, States, Times, search
from jaxorb.io.reference_arc import gravity

__all__ = ["SAME_TIME", "States", "Times", "differentiate", "interpolate"]

SAME_TIME = 1e-6  # seconds: files round their epochs

_WIDE = 0.02  # radians of orbit on either side, over which rounded positions give a good velocity
_UNSEEN = 10.0  # at the end of such an interval, an impulse so many times larger can hide among the nearest rows
_ONE_SIDED = 2.0  # at a file's ends the orbit's own roughness can cancel more of an impulse's trace
_PASSES = 6
_TAPER = 12.0  # the position's error grows from zero at a row, to its full size a twelfth of the interval away
# The bound is for a hidden manoeuvre. Where the intervals nearby are about as rough, the cause is the gravity field or
# noise, and the error is smaller. Both ratios are measured on precise orbits of low satellites.
_SHORT = 0.45  # radians: over a longer interval the error comes too near its bound
_NEARBY = np.r_[-8:0, 1:9]
_STANDS_OUT, _OVERSTATED = 12.0, np.array([7.0, 2.0])


def interpolate(times: Times, states: States, at: Times, *, derived: bool = False) -> Estimate:
    """The states at times within the rows' span. `derived` says that the rows' velocities came from `differentiate`."""
    after = np.minimum(np.searchsorted(times, at - SAME_TIME), len(times) - 1)
    found, rows = Estimate(states[after], np.zeros((len(at), 2))), Rows(times, states, stated=not derived)
    between = np.flatnonzero((times[after] - at > SAME_TIME) & (after > 0))
    ends = np.column_stack([after[between] - 1, after[between]])
    if derived:
        doubts, needed = np.full(len(times), np.inf), np.union1d(after, ends)
        doubts[needed] = _row_velocities(rows, needed).errors[:, 1]
        found.errors[:, 1], rows = doubts[after], rows._replace(doubts=doubts)
    found.states[between], found.errors[between] = _estimate(rows, ends, at[between])
    start, stop = times[ends.T]
    found.errors[between, 0] *= np.minimum(
        _TAPER * np.minimum(at[between] - start, stop - at[between]) / (stop - start), 1
    )
    return found


def differentiate(times: Times, positions: Float[np.ndarray, "time 3"]) -> Estimate:
    """The rows with velocities. Each pass flies its reference arcs with the velocities of the pass before."""
    states = np.hstack([positions, _rough_velocities(times, positions)])
    errors, pending = np.zeros((len(times), 2)), np.arange(len(times))
    for _ in range(_PASSES):
        found = _row_velocities(Rows(times, states, stated=False), pending)
        change, doubt = np.linalg.norm(found.states[:, 3:] - states[pending, 3:], axis=1), found.errors[:, 1]
        moved = pending[change > np.where(doubt > ACCURACY[1] / 10, np.minimum(doubt / 20, 1.0), 1.0)]
        states[pending, 3:], errors[pending, 1] = found.states[:, 3:], found.errors[:, 1]
        pending = np.unique(np.clip(moved[:, None] + [-1, 0, 1], 0, len(times) - 1))
    return Estimate(states, errors)


def _rough_velocities(times: Times, positions: Float[np.ndarray, "time 3"]) -> Float[np.ndarray, "time 3"]:
    """The chord to the nearer neighbour, corrected for gravity that changes steadily along it."""
    steps = np.r_[np.inf, np.diff(times), np.inf]
    other = np.arange(len(times)) + np.where(steps[1:] <= steps[:-1], 1, -1)
    step, pull = (times[other] - times)[:, None], gravity(positions.T).T
    return (positions[other] - positions) / step - step * (pull / 3 + pull[other] / 6)


def _row_velocities(rows: Rows, chosen: Int[np.ndarray, " time"]) -> Estimate:
    """From the positions alone: over a wide interval around each chosen row, or else over one beside it."""
    times, at = rows.times, rows.times[chosen]
    reach = _WIDE * _radian(rows.states[chosen])
    wide = np.searchsorted(times, at - reach, side="right") - 1, np.searchsorted(times, at + reach)
    ends = np.clip([wide, (chosen - 1, chosen), (chosen, chosen + 1)], 0, len(times) - 1).transpose(2, 0, 1)
    states, errors = np.repeat(rows.states[chosen, None], 3, axis=1), np.full(ends.shape, np.inf)
    states[:, 0], errors[:, 0] = _estimate(rows, ends[:, 0], at)
    start, stop = times[ends[:, 0].T]
    at_an_end = (np.minimum(at - start, stop - at) < (stop - start) / _TAPER) & (np.diff(ends[:, 0])[:, 0] > 1)
    errors[at_an_end, 0] *= _UNSEEN
    again = (errors[:, :1, 1] > ACCURACY[1] / 50) & (ends[..., 0] < ends[..., 1]) & (ends != ends[:, :1]).any(axis=-1)
    states[again], errors[again] = _estimate(rows, ends[again], at[np.nonzero(again)[0]])
    best = np.arange(len(chosen)), errors[..., 1].argmin(axis=1)
    # An impulse just beside the row hides from an interval that ends there, but makes the estimates disagree.
    apart = np.linalg.norm(states[..., 3:] - states[best][:, None, 3:], axis=-1)
    contradiction = np.where(apart > errors[..., 1], apart, 0.0).max(axis=1, initial=0.0)
    return Estimate(states[best], np.maximum(errors[best], np.outer(contradiction, [0, 1])))


def _radian(states: States) -> Times:
    """The time [s] in which a circular orbit through each position turns by one radian."""
    return np.sqrt(np.linalg.norm(states[:, :3], axis=1) ** 3 / EARTH_MU)


def _estimate(rows: Rows, ends: Ends, at: Times) -> Estimate:
    found = search(rows, ends, at)
    bounds = found.errors.copy()
    found.errors[(ends[:, 0] == 0) | (ends[:, 1] == len(rows.times) - 1), 0] *= _ONE_SIDED
    doubtful = ((found.errors > ACCURACY) & (bounds < _OVERSTATED * ACCURACY)).any(axis=1)
    doubtful &= np.diff(rows.times[ends])[:, 0] < _SHORT * _radian(rows.states[ends[:, 0]])
    if doubtful.any():
        intervals, owners = np.unique(ends[doubtful], axis=0, return_inverse=True)
        bounds, usual = bounds[doubtful], _usual_bounds(rows, intervals)[owners]
        found.errors[doubtful] = np.where(bounds < _STANDS_OUT * usual, bounds / _OVERSTATED, found.errors[doubtful])
    return found


def _usual_bounds(rows: Rows, ends: Ends) -> Float[np.ndarray, "interval 2"]:
    """The median bound of intervals as long as each of these, before and after it. Zero if there are under three."""
    times, widths = rows.times, np.diff(rows.times[ends])
    shifted = times[ends][:, None] + (_NEARBY * widths)[..., None]
    nearby = np.rint(np.interp(shifted, times, np.arange(len(times)))).astype(int)
    ratios = np.diff(times[nearby])[..., 0] / widths
    alike = (ratios > 0.5) & (ratios < 2) & (nearby != ends[:, None]).any(axis=-1)
    bounds = np.full(nearby.shape, np.inf)
    bounds[alike] = search(rows, nearby[alike], times[nearby[alike][:, 0]]).errors
    bounds[alike] /= np.maximum(ratios[alike][:, None], 1.0) ** [4, 3]
    count = np.isfinite(bounds).sum(axis=1, keepdims=True)
    return np.where(count >= 3, np.take_along_axis(np.sort(bounds, axis=1), (count - 1) // 2, axis=1), 0.0)[:, 0]
