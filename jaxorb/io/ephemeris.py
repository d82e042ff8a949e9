"""What every orbit file becomes: states in GCRF at times from an epoch."""

import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from numpy.typing import ArrayLike

from jaxorb.environment.epoch import Epoch
from jaxorb.errors import AccuracyWarning, InputError
from jaxorb.io.interpolation import SAME_TIME, States, Times, interpolate
from jaxorb.io.intervals import ACCURACY, USELESS, Estimate


class Span(NamedTuple):
    """The times [s] between which a segment gives states, and its rows, which may reach further."""

    start: float
    stop: float
    times: Times
    states: States


@dataclass(frozen=True, eq=False)
class Ephemeris:
    """One satellite's orbit, as `read_orbit` returns it and `write_oem` takes it.

    Attributes:
        name: The satellite's name.
        epoch: The instant from which `times` count. For a file it is that of the first sample.
        times: Seconds, rising within each segment.
        states: Position [m] and velocity [m/s] in GCRF, of shape (T, 6).
        covariance: Of the first state, in GCRF and SI, if it is known.
        spacecraft: Those keywords of `Spacecraft` that the file gives.
        segments: The index at which each segment starts. A manoeuvre may lie between two, so nothing is interpolated
            across them.
        object_id: The international designator or catalogue number, if it is known.
        theory: For a TLE or an OMM, SGP4 as a function from seconds to states.
        margins: By the number of the segment, an OEM's useable times and its rows outside them.
        derived: The numbers of the segments whose velocities were worked out from their positions.
    """

    name: str
    epoch: Epoch
    times: Times
    states: States
    covariance: Float[np.ndarray, "6 6"] | None = None
    spacecraft: Mapping[str, float] = field(default_factory=dict)
    segments: tuple[int, ...] = (0,)
    object_id: str | None = None
    theory: Callable[[Times], States] | None = field(default=None, repr=False)
    margins: Mapping[int, Span] = field(default_factory=dict, repr=False)
    derived: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "epoch", Epoch(self.epoch))
        for name in ("times", "states", "covariance"):
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, np.asarray(value, dtype=float))
                if not np.isfinite(getattr(self, name)).all():
                    raise InputError(f"The {name} of {self.name} must be finite.")
        if self.times.ndim != 1 or not self.times.size or self.states.shape != (self.times.size, 6):
            raise InputError(
                f"An ephemeris needs times (T,) and states (T, 6), not {self.times.shape} and {self.states.shape}."
            )
        if self.covariance is not None and self.covariance.shape != (6, 6):
            raise InputError(f"The covariance must have shape (6, 6), not {self.covariance.shape}.")
        if tuple(self.segments[:1]) != (0,) or any(part.start >= part.stop for part in self.slices):
            raise InputError(f"segments must be rising indices of samples, from 0, not {self.segments}.")
        steps = np.diff(self.times)
        if (steps < 0).any() or not np.isin(np.flatnonzero(steps == 0) + 1, self.segments).all():
            raise InputError(f"The times of {self.name} must rise. Only a new segment may repeat one.")

    @property
    def slices(self) -> list[slice]:
        """The samples of each segment."""
        return [slice(*ends) for ends in pairwise([*self.segments, len(self.times)])]

    @property
    def spans(self) -> list[Span]:
        """Each segment with its margins."""
        spans = []
        for number, part in enumerate(self.slices):
            times, states = self.times[part], self.states[part]
            span = Span(times[0], times[-1], times, states)
            if (margin := self.margins.get(number)) is not None:
                before, after = margin.times < times[0], margin.times > times[-1]
                times = np.r_[margin.times[before], times, margin.times[after]]
                states = np.vstack([margin.states[before], states, margin.states[after]])
                span = Span(min(margin.start, span.start), max(margin.stop, span.stop), times, states)
            spans.append(span)
        return spans

    def state_at(self, epoch: Epoch | str) -> Float[np.ndarray, "6"]:
        """The GCRF state at an instant: by SGP4 for an element set, and otherwise interpolated within the span."""
        return self.sample([Epoch(epoch) - self.epoch])[0]

    def sample(self, times: ArrayLike) -> States:
        """As `state_at`, for many times [s] from `epoch`. Where two segments meet, the later one is used.

        An estimated error of over 1 m or 0.1 m/s gives an `AccuracyWarning`, and a thousand times that an `InputError`.
        """
        at = _checked(times)
        if self.theory is not None:
            return self.theory(at)
        states, errors = self._interpolate(at)
        if (errors > ACCURACY).any():
            worst = (errors / ACCURACY).max(axis=1).argmax()
            message = self._doubt(at[worst], errors[worst])
            if (errors > USELESS).any():
                raise InputError(message)
            warnings.warn(message, AccuracyWarning, stacklevel=2)
        return states

    def interpolation_error(self, times: ArrayLike) -> Float[np.ndarray, "time 2"]:
        """The estimated error of `sample` in position [m] and velocity [m/s]. The rows' own error is not in it."""
        at = _checked(times)
        return np.zeros((len(at), 2)) if self.theory is not None else self._interpolate(at).errors

    def _interpolate(self, at: Times) -> Estimate:
        spans, states, errors = self.spans, np.empty((len(at), 6)), np.zeros((len(at), 2))
        starts, stops = np.array([span[:2] for span in spans]).T
        owners = np.maximum(np.searchsorted(starts, at + SAME_TIME, side="right") - 1, 0)
        outside = (at < starts[owners] - SAME_TIME) | (at > stops[owners] + SAME_TIME)
        if outside.any():
            raise InputError(f"{self.name} has no state at {self.epoch + at[outside][0]}. It covers {self.coverage}.")
        for owner in np.unique(owners):
            span, chosen = spans[owner], owners == owner
            found = interpolate(span.times, span.states, at[chosen], derived=owner in self.derived)
            states[chosen], errors[chosen] = found
        return Estimate(states, errors)

    def _doubt(self, time: float, errors: Float[np.ndarray, "2"]) -> str:
        rows = next(span.times for span in reversed(self.spans) if span.start <= time + SAME_TIME)
        sizes = [f"{x:.2g} {unit}" for x, unit, limit in zip(errors, ("m", "m/s"), ACCURACY, strict=True) if x > limit]
        size = " and ".join(sizes) if np.isfinite(errors).all() else "far"
        after = np.clip(np.searchsorted(rows, time), 1, len(rows) - 1)
        if errors[0]:
            subject, advice = f"state of {self.name}", "Use the time of a row, or a denser file."
        else:
            subject, advice = f"derived velocity of {self.name}", "Use a time at which the rows are dense."
        return (
            f"At {self.epoch + time} the {subject} may be {size} off. The rows there, "
            f"{rows[after] - rows[after - 1]:.6g} s apart, are too far apart or too noisy, or a manoeuvre lies "
            f"between them. {advice}"
        )

    @property
    def coverage(self) -> str:
        """The times that have a state, in words."""
        spans = self.spans
        if spans[0].start == spans[-1].stop:
            return f"only {self.epoch + self.times[0]}"
        words = [f"{self.epoch + span.start} to {self.epoch + span.stop}" for span in spans]
        return ", ".join(words if len(words) <= 4 else [*words[:2], "...", words[-1]])


def _checked(times: ArrayLike) -> Times:
    at = np.atleast_1d(np.asarray(times, dtype=float))
    if at.ndim != 1 or not np.isfinite(at).all():
        raise InputError("times must be a list of finite seconds.")
    return at


def regular_times(duration: float, step: float) -> Times:
    """Every `step` from 0, and the end."""
    return np.append(np.arange(max(math.ceil(duration / step - 1e-6), 1)) * step, duration)
