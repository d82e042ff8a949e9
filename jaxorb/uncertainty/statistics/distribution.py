"""The statistics of one metric."""

from dataclasses import dataclass, field

import numpy as np
from jaxtyping import Float, Int

from jaxorb.arrays import Numbers
from jaxorb.errors import InputError
from jaxorb.uncertainty.statistics.reduction import Bins

Values = Float[np.ndarray, "*shape"]


@dataclass(frozen=True)
class Distribution:
    """A metric over the samples that did not fail. Each array has the metric's own shape.

    For a metric that is one number a sample, `lowest` and `highest` map the numbers of the ten most extreme samples
    to their values, most extreme first.
    """

    mean: Values
    std: Values
    least: Values
    greatest: Values
    lowest: dict[int, float]
    highest: dict[int, float]
    bins: Bins = field(repr=False)
    counts: Int[np.ndarray, "*shape bin"] = field(repr=False)

    @classmethod
    def of(cls, sums: dict[str, np.ndarray], bins: Bins, count: int) -> "Distribution":
        def extremes(end: str) -> dict[int, float]:
            pairs = zip(sums.get(f"{end}_samples", ()), sums.get(f"{end}_values", ()), strict=True)
            return {int(number): float(value) for number, value in pairs}

        mean, least, greatest = (np.asarray(sums[kind])[()] for kind in ("mean", "least", "greatest"))
        std = np.sqrt(sums["squares"] / max(count - 1, 1))
        return cls(mean, std, least, greatest, extremes("lowest"), extremes("highest"), bins, sums["counts"])

    def percentile(self, percent: Numbers) -> np.ndarray:
        """As `numpy.percentile` over the samples, but from a histogram, so exact only to the width of a bin.

        One standard deviation from the median, a bin is 0.0014 of it for a scalar, and at most 0.09 for a series.
        """
        percents = np.asarray(percent, dtype=float)
        if not ((percents >= 0) & (percents <= 100)).all():
            raise InputError(f"Percentiles run from 0 to 100, not {percent}.")
        below = np.cumsum(self.counts, axis=-1)
        last = int(below.flat[-1]) - 1
        values = []
        for place in percents.ravel() / 100 * last:
            lower, upper = (self._ranked(min(int(place) + step, last), last, below) for step in (0, 1))
            values.append(lower + place % 1 * (upper - lower))
        return np.reshape(values, (*percents.shape, *np.shape(self.mean)))[()]

    def _ranked(self, rank: int, last: int, below: Int[np.ndarray, "*shape bin"]) -> Values:
        """The value of that rank, if the samples in each bin are evenly spread."""
        if rank in (0, last):
            return self.greatest if rank else self.least
        index = np.argmax(below > rank, axis=-1)
        count, upto = (np.take_along_axis(x, index[..., None], axis=-1)[..., 0] for x in (self.counts, below))
        low, high = (np.clip(self.bins.edge(edge), self.least, self.greatest) for edge in (index, index + 1))
        return high - (upto - rank - 0.5) / count * (high - low)
