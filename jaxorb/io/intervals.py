"""The best interpolant for each interval between two rows of an ephemeris.

A reference arc is flown from one of the rows, and polynomials follow the other rows' differences from it. Each interval
takes the gravity field, the rows and the degree that give the least error bound, for position and velocity apart.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jaxorb.constants import EARTH_MU, EARTH_RADIUS
from jaxorb.io.polynomials import Scheme, polynomials
from jaxorb.io.reference_arc import J2_CHOICES, coast

Times = Float[np.ndarray, " time"]
States = Float[np.ndarray, "time 6"]
Ends = Int[np.ndarray, "time 2"]
Indices = Int[np.ndarray, " _"]

ACCURACY = np.array([1.0, 0.1])  # m and m/s: a larger error estimate is a warning
USELESS = np.array([1000.0, 100.0])  # and one past these a refusal

_SIDE = 6  # the most rows on each side of an interval
_SPACING = 0.4  # of the interval: closer rows magnify their rounding, so they are skipped
_BLIND = 2.5  # radians: half a revolution on, positions do not show a cross-track impulse
_CHUNK, _TIMES_IN_CHUNK = 256, 8192  # intervals and times at once
_LINE = len(J2_CHOICES)  # after the reference arcs comes a straight line, for any other smooth motion
# Each stage pairs references with the side of the rows (0 for both), where the bound is above a share of the accuracy.
# Rows on one side keep clear of a manoeuvre on the other.
_STAGES = (
    (0.0, [(0, 0), (1, 0)]),
    (0.1, [(0, -1), (0, 1), (1, -1), (1, 1)]),
    (5.0, [(_LINE, 0), (_LINE, -1), (_LINE, 1)]),
)


class Rows(NamedTuple):
    """Without `stated` velocities, those in `states` only start the arcs, unless `doubts` bound their errors [m/s]."""

    times: Times
    states: States
    stated: bool
    doubts: Times | None = None

    @property
    def schemes(self) -> tuple[Scheme, ...]:
        if self.stated:
            return tuple(Scheme)
        return (Scheme.POSITIONS,) if self.doubts is None else (Scheme.POSITIONS, Scheme.VELOCITIES)


class Estimate(NamedTuple):
    """`errors` are those of the position [m] and the velocity [m/s]."""

    states: States
    errors: Float[np.ndarray, "time 2"]


def search(rows: Rows, ends: Ends, at: Times) -> Estimate:
    """The state at each time from the two rows around it, and the error bounds of that whole interval."""
    codes, owners = np.unique(ends[:, 0] * len(rows.times) + ends[:, 1], return_inverse=True)
    intervals, order = np.column_stack(np.divmod(codes, len(rows.times))), np.argsort(owners, kind="stable")
    found = Estimate(np.empty((len(at), 6)), np.empty((len(at), 2)))
    cuts = np.union1d(
        np.searchsorted(owners[order], np.arange(0, len(codes), _CHUNK)), np.arange(0, len(at), _TIMES_IN_CHUNK)
    )
    for chosen in np.split(order, cuts)[1:]:
        low, high = owners[chosen[[0, -1]]]
        with np.errstate(all="ignore"):  # NaN stands for a missing row, and ends as an infinite bound
            best = _Search(rows, intervals[low : high + 1], owners[chosen] - low, at[chosen]).run()
        found.states[chosen], found.errors[chosen] = best
    return found


class _Search:
    """The best polynomials so far for some intervals, and their values at the times `at`, which `owners` assign."""

    def __init__(self, rows: Rows, ends: Ends, owners: Indices, at: Times) -> None:
        self.rows, self.ends, self.owners, self.at = rows, ends, owners, at
        start, stop = rows.times[ends.T]
        self.width, self.stencil = stop - start, _stencil(rows.times, ends)
        self.times = np.where(self.stencil < 0, np.nan, rows.times[self.stencil])
        self.nodes = (self.times - start[:, None]) / self.width[:, None]
        self.fractions = (at - start[owners]) / self.width[owners]
        self.anchors = _anchors(rows.times, ends)
        radius, speed = np.linalg.norm(rows.states[self.anchors].reshape(-1, 2, 3), axis=-1).T
        inverse_axis = np.maximum(2 / np.maximum(radius, EARTH_RADIUS) - speed**2 / EARTH_MU, 0.0)
        self.turns = self.width * np.sqrt(EARTH_MU * inverse_axis**3)
        self.found = rows.states[self.anchors[owners]].reshape(-1, 2, 3)
        self.bounds = np.full((len(ends), 2), np.inf)
        self.differences, self.arcs = self._references()

    def run(self) -> Estimate:
        for share, candidates in _STAGES:
            wanted = np.flatnonzero((self.bounds > share * ACCURACY).any(axis=1))
            references, sides = np.transpose(candidates)
            for scheme in self.rows.schemes if wanted.size else ():
                self._try(scheme, references, sides, wanted)
        # Manoeuvres a revolution apart can cancel, and leave no trace in the rows.
        bounds = np.maximum(self.bounds, np.outer(self.turns > 2 * np.pi, [10 * USELESS[0], 10 * ACCURACY[1]]))
        return Estimate(self.found.reshape(-1, 6), bounds[self.owners])

    def _references(self) -> tuple[Float[np.ndarray, "3 interval node 6"], Float[np.ndarray, "3 time 6"]]:
        """The rows less each reference, with the interval as the unit of time, and its states at the times `at`."""
        anchors = np.r_[np.repeat(self.anchors, self.times.shape[1]), self.anchors[self.owners]]
        starts, durations = self.rows.states[anchors], np.r_[self.times.ravel(), self.at] - self.rows.times[anchors]
        arcs = coast(
            np.tile(starts, (len(J2_CHOICES), 1)),
            np.tile(durations, len(J2_CHOICES)),
            np.repeat(J2_CHOICES, len(starts)),
        )
        line = np.hstack([starts[:, :3] + durations[:, None] * starts[:, 3:], starts[:, 3:]])
        at_rows, at_times = np.split(np.vstack([arcs, line]).reshape(-1, *starts.shape), [self.times.size], axis=1)
        differences = self.rows.states[self.stencil] - at_rows.reshape(-1, *self.times.shape, 6)
        differences[..., 3:] *= self.width[:, None, None]
        return differences, at_times

    def _try(self, scheme: Scheme, references: Indices, sides: Indices, wanted: Indices) -> None:
        nodes = np.tile(self.nodes[wanted], (len(sides), 1, 1))
        nodes[..., 2:][nodes[..., 2:] * sides[:, None, None] < 0] = np.nan
        nodes = nodes.reshape(-1, nodes.shape[-1])
        order = np.arange(len(nodes))[:, None], np.argsort(np.abs(nodes - 0.5), axis=1, kind="stable")
        differences = self.differences[np.ix_(references, wanted)].reshape(*nodes.shape, 6)
        fitted = polynomials(scheme, nodes[order], differences[order])

        degrees, each = fitted.bounds.argmin(axis=1), fitted.bounds.min(axis=1).reshape(2, len(sides), -1)
        winners, bounds = each.argmin(axis=1), each.min(axis=1)
        bounds[1] /= self.width[wanted]
        if scheme is Scheme.POSITIONS:
            bounds = np.maximum(bounds, np.outer(10 * ACCURACY, self.turns[wanted] > _BLIND))
            bounds[1] += np.inf if self.rows.stated else 0.0  # they would miss an impulse just beside a row
        if scheme is Scheme.VELOCITIES and self.rows.doubts is not None:
            bounds[1] += self.rows.doubts[self.ends[wanted]].max(axis=1)

        for part in (0, 1):
            better = np.zeros(len(self.ends), bool)
            better[wanted] = bounds[part] < self.bounds[wanted, part]
            if better.any():
                self.bounds[better, part] = bounds[part, better[wanted]]
                points = np.flatnonzero(better[self.owners])
                place = np.searchsorted(wanted, self.owners[points])
                chosen = winners[part, place] * len(wanted) + place
                change = fitted.evaluate(chosen, degrees[part, chosen], self.fractions[points])[part]
                arc = self.arcs[references[winners[part, place]], points, 3 * part : 3 * part + 3]
                self.found[points, part] = arc + change / self.width[wanted[place], None] ** part


def _stencil(times: Times, ends: Ends) -> Int[np.ndarray, "interval node"]:
    """The two ends, and then well-spaced rows on either side. A missing one is -1."""
    columns, (left, right) = list(ends.T), ends.T
    spacing, last = _SPACING * (times[right] - times[left]), len(times) - 1
    for _ in range(_SIDE):
        earlier = np.maximum(np.searchsorted(times, times[left] - spacing, side="right") - 1, 0)
        later = np.minimum(np.searchsorted(times, times[right] + spacing), last)
        columns += [np.where(earlier < left, earlier, -1), np.where(later > right, later, -1)]
        left, right = earlier, later
    return np.column_stack(columns)


def _anchors(times: Times, ends: Ends) -> Int[np.ndarray, " interval"]:
    """The end with the nearer row beyond it, where a derived velocity is the better one."""
    beyond = np.abs(times[np.clip(ends + np.array([-1, 1]), 0, len(times) - 1)] - times[ends])
    return ends[np.arange(len(ends)), np.where(beyond > 0, beyond, np.inf).argmin(axis=1)]
