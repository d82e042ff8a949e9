"""What every orbit file becomes: states in GCRF at times from an epoch."""

import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from jaxtyping import Float
from numpy.typing import ArrayLike

from jaxorb.environment.epoch import Epoch
from jaxorb.errors import AccuracyWarning, InputError
from jaxorb.io.interpolation import States, Times, interpolate

_SLACK = 1e-6  # seconds: files round their epochs
_WARN_ERROR, _REFUSE_ERROR = 1.0, 1000.0  # metres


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

    def state_at(self, epoch: Epoch | str) -> Float[np.ndarray, "6"]:
        """The GCRF state at an instant: by SGP4 for an element set, and otherwise interpolated within the span."""
        return self.sample([Epoch(epoch) - self.epoch])[0]

    def sample(self, times: ArrayLike) -> States:
        """As `state_at`, for many times [s] from `epoch`. Where two segments meet, the later one is used."""
        at = np.atleast_1d(np.asarray(times, dtype=float))
        if at.ndim != 1 or not np.isfinite(at).all():
            raise InputError("times must be a list of finite seconds.")
        if self.theory is not None:
            return self.theory(at)
        states, errors = np.empty((len(at), 6)), np.zeros(len(at))
        owners = np.maximum(np.searchsorted(self.times[list(self.segments)], at + _SLACK, side="right") - 1, 0)
        slices = self.slices
        for owner in np.unique(owners):
            part, chosen = slices[owner], owners == owner
            known, wanted = self.times[part], at[chosen]
            for time in wanted[(wanted < known[0] - _SLACK) | (wanted > known[-1] + _SLACK)][:1]:
                raise InputError(f"{self.name} has no state at {self.epoch + time}. It covers {self.coverage}.")
            states[chosen], errors[chosen] = interpolate(known, self.states[part], wanted)
        if errors.max(initial=0.0) > _WARN_ERROR:
            message = (
                f"The samples of {self.name} around {self.epoch + at[errors.argmax()]} are so far apart that "
                f"interpolation may be {errors.max():.2g} m off. Use the time of a sample, or a denser file."
            )
            if errors.max() > _REFUSE_ERROR:
                raise InputError(message)
            warnings.warn(message, AccuracyWarning, stacklevel=2)
        return states

    @property
    def coverage(self) -> str:
        """The span of the samples, in words."""
        if len(self.times) == 1:
            return f"only {self.epoch + self.times[0]}"
        spans = [f"{self.epoch + self.times[s.start]} to {self.epoch + self.times[s.stop - 1]}" for s in self.slices]
        return ", ".join(spans if len(spans) <= 4 else [*spans[:2], "...", spans[-1]])


def regular_times(duration: float, step: float) -> Times:
    """Every `step` from 0, and the end."""
    return np.append(np.arange(max(math.ceil(duration / step - 1e-6), 1)) * step, duration)
