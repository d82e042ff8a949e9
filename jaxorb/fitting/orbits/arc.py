"""The samples of an ephemeris that a fit uses, and those after them on which it is tested."""

import warnings
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from jaxorb import limits
from jaxorb.constants import DAY, EARTH_MU, EARTH_RADIUS
from jaxorb.environment.epoch import Epoch
from jaxorb.errors import InputError
from jaxorb.io.ephemeris import Ephemeris
from jaxorb.io.interpolation import States, Times
from jaxorb.io.reference_arc import J2_CHOICES, coast

_FEWEST_SAMPLES = 4
_SLACK = 1e-3  # seconds
_BURN = 1e-3  # m/s between two segments


class Arc(NamedTuple):
    """`times` count from `epoch`, the first sample. `fitted` marks the arc, and the rest is to be predicted."""

    epoch: Epoch
    times: Times
    states: States
    fitted: Bool[np.ndarray, " time"]

    @property
    def first_dense(self) -> int:
        """The first sample that others follow closely. The velocity of a lone fix before it may be far off."""
        steps = np.diff(self.times[self.fitted])
        return int(np.argmax(np.maximum(steps[:-1], steps[1:]) <= 4 * np.median(steps)))

    def first_guess(self) -> Float[np.ndarray, "6"]:
        """The most typical of the early dense samples, taken back to the epoch: the very first may be an outlier."""
        first = self.first_dense
        early = self.states[self.fitted & (self.times <= self.times[first] + 20 * turn_time(self.states, 0.1))]
        early = early[first : first + 41]
        position, velocity = early[:, :3], early[:, 3:]
        momentum = np.cross(position, velocity)
        eccentricity = np.cross(velocity, momentum) / EARTH_MU - position / np.linalg.norm(position, axis=1)[:, None]
        shape = np.hstack([momentum / max(np.median(np.linalg.norm(momentum, axis=1)), 1.0), eccentricity])
        oddness = np.linalg.norm(shape - np.median(shape, axis=0), axis=1)
        best = first + (0 if oddness[0] <= 3 * np.median(oddness) else oddness.argmin())
        # With J2 and without: the first sample shows which is nearer the truth.
        states, hops = self.states[[best, best]], int(self.times[best] / turn_time(self.states, np.pi)) + 1
        for _ in range(hops):
            states = coast(states, np.full(2, -self.times[best] / hops), J2_CHOICES)
        distances = np.linalg.norm(states[:, :3] - self.states[0, :3], axis=1)
        return states[np.nanargmin(distances)] if np.isfinite(distances).any() else self.states[0]


def select_arc(orbit: Ephemeris, start: Epoch | None, duration: float, predict: float) -> Arc:
    if not (0 < duration < np.inf and 0 <= predict < np.inf):
        raise InputError(
            f"The arc must be positive and the prediction zero or more, not {duration:g} and {predict:g} s."
        )
    offset = orbit.times[0] if start is None else start - orbit.epoch
    if orbit.theory is not None:
        limits.require_at_most((duration + predict) / DAY, 60, "The number of days of SGP4 to fit and predict")
        times = np.arange(0.0, duration + predict + _SLACK, np.clip(duration / 30, 10.0, output_step(orbit.states)))
        orbit = Ephemeris(orbit.name, orbit.epoch + offset, times, orbit.sample(offset + times))
        offset = 0.0

    first = int(np.searchsorted(orbit.times, offset - _SLACK))
    if first == len(orbit.times) or offset < orbit.spans[0].start - _SLACK:
        raise InputError(f"{orbit.name} has no samples from {orbit.epoch + offset} on. It covers {orbit.coverage}.")
    if first + 1 in orbit.segments and orbit.times[first + 1] == orbit.times[first]:
        first += 1
    last = next((index for index in orbit.segments if index > first and _may_hide_burn(orbit, index)), None)
    times, states = orbit.times[first:last] - orbit.times[first], orbit.states[first:last]
    wanted, fitted = times <= duration + predict + _SLACK, times <= duration + _SLACK
    if fitted.sum() < _FEWEST_SAMPLES:
        later = "" if fitted.all() else f" The next is at {orbit.epoch + orbit.times[first + fitted.sum()]}."
        raise InputError(
            f"A fit needs {_FEWEST_SAMPLES} samples or more, and {orbit.name} has {fitted.sum()} in the arc. It covers "
            f"{orbit.coverage}.{later}"
        )
    end = times[fitted][-1]
    if end + 2 * np.median(np.diff(times[fitted])) < duration and (fitted.all() or end < 0.9 * duration):
        reason = "the file ends" if last is None else "a new segment starts, perhaps after a manoeuvre"
        reason = reason if fitted.all() else "the file has a gap"
        warnings.warn(f"Only {end / 3600:.3g} h of {orbit.name} are fitted: then {reason}.", stacklevel=3)
    return Arc(orbit.epoch + orbit.times[first], times[wanted], states[wanted], fitted[wanted])


def turn_time(states: States, angle: float) -> float:
    """The time [s] in which a circular orbit turns by an angle, if it is about as low as this one gets."""
    semi_latus = np.median(np.sum(np.cross(states[:, :3], states[:, 3:]) ** 2, axis=1)) / EARTH_MU
    radius = np.clip(semi_latus, EARTH_RADIUS / 2, np.linalg.norm(states[:, :3], axis=1).min())
    return float(angle * np.sqrt(radius**3 / EARTH_MU))


def output_step(states: States) -> float:
    """Whole minutes, and close enough to interpolate."""
    return 60.0 * max(1, int(turn_time(states, 0.07) / 60))


def _may_hide_burn(orbit: Ephemeris, index: int) -> bool:
    jump = np.linalg.norm(orbit.states[index, 3:] - orbit.states[index - 1, 3:])
    return bool(orbit.times[index] != orbit.times[index - 1] or jump > _BURN)
