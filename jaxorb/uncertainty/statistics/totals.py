"""The running sums of a Monte Carlo. Chunks are added in order, so the rounding is the same wherever they flew."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from jaxorb.propagation.flight import Status
from jaxorb.uncertainty.statistics.events import MetricEvent
from jaxorb.uncertainty.statistics.experiment import Chunk, Sums
from jaxorb.uncertainty.statistics.reduction import Bins

_WORST = 10
_LISTED_FAILURES = 100


@dataclass
class Totals:
    """Covers samples 0 to `done` - 1. Adding a chunk makes a new one, so an interrupt never leaves it half changed."""

    bins: dict[str, Bins]
    hits: np.ndarray
    done: int = 0
    statuses: np.ndarray = field(default_factory=lambda: np.zeros(len(Status), dtype=np.int64))
    failures: np.ndarray = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    sums: Sums = field(default_factory=dict)

    @property
    def good(self) -> int:
        return int(self.statuses[Status.OK])

    def added(self, chunk: Chunk, events: Sequence[MetricEvent]) -> "Totals":
        assert chunk.first == self.done
        status = chunk.rows["status"]
        good, numbers = status == Status.OK, chunk.first + np.arange(len(status))
        sums = {}
        for name, new in chunk.sums.items():
            old = self.sums.get(name, {})
            sums[name] = _merged(old, self.good, new, int(good.sum())) if old else _copied(new)
            if name in chunk.rows:
                sums[name] |= _extremes(old, numbers[good], chunk.rows[name][good])
        return Totals(
            self.bins,
            self.hits + np.array([event.count(chunk.rows) for event in events], dtype=np.int64),
            self.done + len(status),
            self.statuses + np.bincount(status, minlength=len(self.statuses)),
            np.concatenate([self.failures, numbers[~good]])[:_LISTED_FAILURES],
            sums,
        )

    def to_arrays(self) -> dict[str, np.ndarray]:
        arrays = {"done": np.array(self.done), "hits": self.hits, "statuses": self.statuses, "failures": self.failures}
        for name, sums in self.sums.items():
            own = sums | (self.bins[name]._asdict() if name in self.bins else {})
            arrays |= {f"{name}.{kind}": value for kind, value in own.items()}
        return arrays

    @classmethod
    def from_arrays(cls, arrays: dict[str, np.ndarray]) -> "Totals":
        sums: Sums = {}
        for key, value in arrays.items():
            if "." in key:
                name, kind = key.split(".")
                sums.setdefault(name, {})[kind] = value
        bins = {name: Bins(own.pop("centre"), own.pop("width")) for name, own in sums.items() if "counts" in own}
        statuses = np.pad(arrays["statuses"], (0, max(len(Status) - len(arrays["statuses"]), 0)))  # releases add kinds
        return cls(bins, arrays["hits"], int(arrays["done"]), statuses, arrays["failures"], sums)


def _copied(sums: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """So that no buffer of a device is held."""
    return {kind: np.array(value) for kind, value in sums.items()}


def _merged(old: dict[str, np.ndarray], before: int, new: dict[str, np.ndarray], count: int) -> dict[str, np.ndarray]:
    """The pairwise update, which never subtracts large sums.

    Chan, Golub and LeVeque, "Algorithms for computing the sample variance", The American Statistician 37 (1983).
    """
    shift, share = new["mean"] - old["mean"], count / max(before + count, 1)
    mean = old["mean"] + share * shift
    if "products" in new:
        between = (before * share * shift)[..., :, None] * shift[..., None, :]
        return {"mean": mean, "products": old["products"] + new["products"] + between}
    return {
        "mean": mean,
        "squares": old["squares"] + new["squares"] + before * share * shift**2,
        "least": np.minimum(old["least"], new["least"]),
        "greatest": np.maximum(old["greatest"], new["greatest"]),
        "counts": old["counts"] + new["counts"],  # int32 holds the largest number of samples
    }


def _extremes(old: dict[str, np.ndarray], numbers: np.ndarray, values: np.ndarray) -> dict[str, np.ndarray]:
    """The samples at both ends. Ties go to the lower number."""
    ends: dict[str, np.ndarray] = {}
    for end, sign in (("lowest", 1), ("highest", -1)):
        all_numbers = np.concatenate([old.get(f"{end}_samples", numbers[:0]), numbers])
        all_values = np.concatenate([old.get(f"{end}_values", values[:0]), values])
        keep = np.argsort(sign * all_values, kind="stable")[:_WORST]
        ends |= {f"{end}_samples": all_numbers[keep], f"{end}_values": all_values[keep]}
    return ends
