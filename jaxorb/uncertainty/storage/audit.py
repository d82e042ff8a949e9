"""Whether stored samples are those that this study would fly, judged by flying some of them again."""

import numpy as np

from jaxorb.propagation.propagate import DEFAULT_TOLERANCE
from jaxorb.uncertainty.statistics.experiment import Experiment, Flown
from jaxorb.uncertainty.statistics.reduction import Bins
from jaxorb.uncertainty.statistics.totals import Totals
from jaxorb.uncertainty.storage.checkpoint import Arrays, Checkpoint

_AGREEMENT = 0.01  # of a metric's spread, which another device's rounding must pass
_LENGTHS = ("position_error", "relative_error", "closest_approach", "shape_error", "shape_error_history")
_ANGLES = ("attitude_error", "greatest_attitude_error")
_FARTHEST, _SCANNED_DRAWS = 128, 2**24


class Audit:
    """`pilot` is the study's first chunk, and `totals` are those found in `store`."""

    def __init__(self, store: Checkpoint, totals: Totals, experiment: Experiment, pilot: Flown) -> None:
        self.store, self.totals, self.experiment, self.pilot = store, totals, experiment, pilot

    def same_statistics(self) -> bool:
        """Of the first chunk, for every metric, series included."""
        if not self._same_metrics():
            return False
        for name, values in self.pilot.metrics.items():
            now, allowed = Bins.around(np.asarray(values)[self.pilot.good]), self._allowance(name)
            pairs = zip(now, self.totals.bins[name], strict=True)
            if not all(np.mean(np.abs(new - old) <= allowed) > 0.5 for new, old in pairs):
                return False
        return True

    def most_agree(self) -> bool:
        """Of the first chunk. Rounding can move a burn of a control law, and with it a whole sample."""
        return self._same_metrics() and 0 not in self.store.lost and self._in_chunk(0).mean() > 0.5

    def all_agree(self) -> bool:
        """The first chunk, and the samples in which a rare change would show. Call `same_statistics` first."""
        size = self.experiment.chunk_size
        if 0 not in self.store.lost and not self._in_chunk(0).all():
            return False
        suspects = np.array([n for n in self._tails() if n >= size and n - n % size not in self.store.lost], dtype=int)
        for start in range(0, len(suspects), size):
            numbers = suspects[start : start + size]
            flown = self.experiment.fly(*self.experiment.draw(np.resize(numbers, size))).rows(len(numbers))
            doubted = numbers[~self._agree(self._stored(numbers), flown)]
            # The solver shares steps within a chunk, so only a sample's own chunk can prove that it has changed.
            if not all(self._in_chunk(first).all() for first in np.unique(doubted - doubted % size)):
                return False
        return True

    def _tails(self) -> np.ndarray:
        """The samples that failed, those at both ends of each metric, and those with the farthest draws."""
        sums, size = self.totals.sums.values(), self.experiment.chunk_size
        ends = [own[end] for own in sums for end in ("lowest_samples", "highest_samples") if end in own]
        scanned = min(self.totals.done, _SCANNED_DRAWS // max(self.experiment.errors.size, 16))
        draws = (self.experiment.draw(first + np.arange(size))[0] for first in range(0, scanned, size))
        reach = np.concatenate([np.abs(np.asarray(normals)).max(axis=1, initial=0.0) for normals in draws])[:scanned]
        return np.unique(np.concatenate([self.totals.failures, *ends, np.argsort(-reach)[:_FARTHEST]]))

    def _stored(self, numbers: np.ndarray) -> Arrays:
        places = numbers % self.experiment.chunk_size
        firsts = np.unique(numbers - places)
        chunks = zip(firsts, self.store.all_rows(firsts), strict=True)
        parts = [{name: x[places[numbers - places == first]] for name, x in rows.items()} for first, rows in chunks]
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def _in_chunk(self, first: int) -> np.ndarray:
        stored = next(self.store.all_rows([first]))
        flown = self.experiment.fly_chunk(first) if first else self.pilot
        return self._agree(stored, flown.rows(len(stored["status"])))

    def _agree(self, old: Arrays, new: Arrays) -> np.ndarray:
        close = [np.isclose(old[name], x, 1e-9, self._allowance(name), equal_nan=True) for name, x in new.items()]
        return np.all(close, axis=0)

    def _same_metrics(self) -> bool:
        shapes = {name: values.shape[1:] for name, values in self.pilot.metrics.items()}
        return shapes == {name: bins.centre.shape for name, bins in self.totals.bins.items()}

    def _allowance(self, name: str) -> np.ndarray | float:
        """Another version may fly anywhere within the tolerance, and these metrics are differences of two flights."""
        if name == "status":
            return 0.0
        mission, tolerance = self.experiment.mission, 0.0
        if name.removeprefix("final_") in _LENGTHS:
            tolerance = float(np.max(getattr(mission, "tolerance", None) or DEFAULT_TOLERANCE))
        elif name in _ANGLES:
            tolerance = float(getattr(mission, "attitude_tolerance", 0.0))
        return _AGREEMENT * self.totals.bins[name].width + 2 * tolerance
