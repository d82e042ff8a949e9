"""Rows of a file on their way to GCRF, with the checks that every format needs."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from jaxorb.constants import EARTH_MU
from jaxorb.environment.epoch import Epoch
from jaxorb.environment.frames import convert_frame
from jaxorb.errors import AccuracyWarning, InputError
from jaxorb.io.ephemeris import Ephemeris, Span
from jaxorb.io.interpolation import States, Times, differentiate, interpolate
from jaxorb.io.intervals import ACCURACY
from jaxorb.text import LineError, quoted

ROUNDING = 1e-3  # seconds by which the times in a file's metadata may differ from the rows'

_LOWEST, _HIGHEST = 6.3e6, 3e9  # metres from the centre: under the poles, and twice as far as the Earth can hold on
_FASTEST = 1e5
_DERIVED = "The file has no velocities"
_FEWEST_POSITIONS = 5
_WIDEST_TURN = 0.8  # radians between positions, past which their differences say little about the velocity


@dataclass
class Samples:
    """One segment in the file's own frame, in SI.

    `frame_epoch` freezes a frame that would otherwise be of date. Rows outside `useable` only serve to interpolate.
    """

    frame: str
    frame_epoch: Epoch | None = None
    lines: list[int] = field(default_factory=list)
    epochs: list[Epoch] = field(default_factory=list)
    rows: list[Sequence[float]] = field(default_factory=list)
    useable: tuple[Epoch, Epoch] | None = None
    fewest_positions: int = _FEWEST_POSITIONS

    @property
    def ends(self) -> tuple[Epoch, Epoch]:
        """The first and the last instant that has a state."""
        first, last = self.epochs[0], self.epochs[-1]
        return (first, last) if self.useable is None else (max(first, self.useable[0]), min(last, self.useable[1]))

    @property
    def has_velocities(self) -> bool:
        return min(map(len, self.rows)) == 6

    def add(self, line: int, epoch: Epoch, row: Sequence[float]) -> None:
        """Take a position, or a position and a velocity. An exact repeat of the last row is dropped."""
        if self.epochs and not self.epochs[-1] < epoch:
            if (epoch, row) == (self.epochs[-1], self.rows[-1]):
                return
            earlier = f"{self.epochs[-1]} on line {self.lines[-1]}"
            raise LineError(line, f"the epochs must rise, but {epoch} does not come after {earlier}.")
        self.lines.append(line)
        self.epochs.append(epoch)
        self.rows.append(row)

    def in_gcrf(self, epoch: Epoch) -> tuple[Times, States]:
        times = np.array([sample - epoch for sample in self.epochs])
        if (repeated := np.diff(times) < 1e-6).any():
            raise LineError(
                self.lines[repeated.argmax() + 1], "this epoch is less than a microsecond after the one before."
            )
        width = min(map(len, self.rows))
        rows = np.array([row[:width] for row in self.rows])
        self._check_sizes(rows)
        if self.frame_epoch is None:
            rows = convert_frame(rows, epoch, self.frame, times=times)
        else:
            rows = convert_frame(rows, self.frame_epoch, self.frame)
        radii = np.linalg.norm(rows[:, :3], axis=1)
        turns = np.diff(times) * np.sqrt(EARTH_MU / np.minimum(radii[1:], radii[:-1]) ** 3)
        if width == 6:
            self._check_velocities(times, rows, turns < _WIDEST_TURN)
            return times, rows
        if len(rows) < self.fewest_positions or np.median(turns) > _WIDEST_TURN:
            need = f"at least {self.fewest_positions} positions, and 8 to a revolution"
            raise LineError(self.lines[0], f"there are no velocities, and working them out needs {need}.")
        states, errors = differentiate(times, rows)
        if (doubtful := errors[:, 1] > ACCURACY[1]).any():
            worst = errors[:, 1].argmax()
            warnings.warn(
                f"{_DERIVED}, and {doubtful.sum()} of the {len(rows)} worked out from its positions may be "
                f"over {ACCURACY[1]} m/s off: the worst, on line {self.lines[worst]}, by {errors[worst, 1]:.2g} m/s. "
                "The rows there are too far apart or too noisy, or a manoeuvre lies between them.",
                AccuracyWarning,
                stacklevel=2,
            )
        return times, states

    def _check_sizes(self, rows: np.ndarray) -> None:
        radii, speeds = np.hypot.reduce(rows[:, :3], axis=1), np.hypot.reduce(rows[:, 3:], axis=1, initial=0.0)
        if (astray := ~((radii > _LOWEST) & (radii < _HIGHEST))).any():
            index = astray.argmax()
            where = "inside the Earth" if radii[index] <= _LOWEST else "too far out to orbit the Earth"
            size = f"{radii[index] / 1e3:.6g} km from the centre"
            raise LineError(self.lines[index], f"the position is {size}, which is {where}. Check the units.")
        if (fast := speeds > _FASTEST + 1e-4 * radii).any():  # the second term is the Earth's rotation
            index = fast.argmax()
            raise LineError(self.lines[index], f"the speed is {speeds[index] / 1e3:.6g} km/s. Check the units.")

    def _check_velocities(self, times: Times, states: States, close: np.ndarray) -> None:
        """Velocities in the wrong unit, or inertial ones beside Earth-fixed positions, do not fit the positions."""
        moved = np.diff(states[:, :3], axis=0)[close]
        stated = ((states[1:, 3:] + states[:-1, 3:]) / 2 * np.diff(times)[:, None])[close]
        distances = np.linalg.norm(moved, axis=1)
        curvature = (distances / np.linalg.norm(states[1:, :3][close], axis=1)) ** 2 / 4
        wrong = np.linalg.norm(stated - moved, axis=1) > (0.005 + curvature) * distances + 10.0
        if wrong.size and wrong.mean() > 0.5:
            first = wrong.argmax()
            raise LineError(
                self.lines[np.flatnonzero(close)[first]],
                f"the velocities do not fit the positions: they cover {np.linalg.norm(stated[first]):.6g} m to the "
                f"next sample, which lies {distances[first]:.6g} m away. Check their unit and frame, and the times.",
            )


@contextmanager
def positions_suffice() -> Iterator[None]:
    """Read files without warnings of derived velocities, for a use that needs none."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", _DERIVED, AccuracyWarning)
        yield


def assemble(name: str, segments: Sequence[Samples], **details: Any) -> Ephemeris:
    """Join segments that follow one another. `details` are further fields of the `Ephemeris`."""
    segments = [segment for segment in segments if segment.rows and segment.ends[1] - segment.ends[0] > -ROUNDING]
    if not segments:
        raise InputError(f"it holds no state of {quoted(name)}.")
    epochs = [_useable_epochs(segment) for segment in segments]
    for k, (before, after) in enumerate(pairwise(segments)):
        if epochs[k + 1][0] < epochs[k][-1]:
            overlap = f"starts at {after.ends[0]}, before the last one ends at {before.ends[1]}"
            raise LineError(after.lines[0], f"this segment {overlap}.")
    epoch, parts, margins = epochs[0][0], [], {}
    for number, (segment, own) in enumerate(zip(segments, epochs, strict=True)):
        times, states = segment.in_gcrf(epoch)
        if segment.useable is not None:
            inside = (times >= own[0] - epoch) & (times <= own[-1] - epoch)
            start, stop = (end - epoch for end in segment.ends)
            margins[number] = Span(start, stop, times[~inside], states[~inside])
            if inside.any():
                times, states = times[inside], states[inside]
            else:
                times, states = np.array([start]), interpolate(times, states, np.array([start])).states
        parts.append((times, states))
    all_times, all_states = map(np.concatenate, zip(*parts, strict=True))
    details["segments"] = tuple(np.cumsum([0, *(len(times) for times, _ in parts[:-1])]).tolist())
    details["derived"] = tuple(number for number, segment in enumerate(segments) if not segment.has_velocities)
    return Ephemeris(name, epoch, all_times, all_states, margins=margins, **details)


def _useable_epochs(segment: Samples) -> list[Epoch]:
    """Those of the useable rows, or the start of a useable span that holds none."""
    if segment.useable is None:
        return segment.epochs
    first, last = segment.ends
    return [epoch for epoch in segment.epochs if epoch - first > -ROUNDING and last - epoch > -ROUNDING] or [first]


def require_whole_ending(text: str, line: int, column: Sequence[str]) -> None:
    """Refuse a file that stops inside its last number, which then has fewer digits than its like in `column`."""
    *others, last = (len(word.strip().replace(",", ".").partition(".")[2]) for word in column)
    at_the_end = text.endswith(column[-1]) and text.count("\n") + 1 == line
    if at_the_end and len(others) >= 2 and len(set(others)) == 1 and last < others[0]:
        raise LineError(
            line, f"the file seems cut short inside the number {quoted(column[-1])}. If it is whole, end the line."
        )
