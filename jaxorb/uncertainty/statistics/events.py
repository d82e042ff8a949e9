"""Things that may happen to a sample, and how likely they are."""

import operator
import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv

from jaxorb.errors import InputError
from jaxorb.text import parse_number, quoted

CONFIDENCE = 0.95
_COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


class MetricEvent(NamedTuple):
    metric: str
    comparison: str
    threshold: float

    @classmethod
    def parse(cls, text: str) -> "MetricEvent":
        parts = re.fullmatch(r"\s*(\w+)\s*([<>]=?)\s*(\S+)\s*", text) if isinstance(text, str) else None
        if parts is None:
            raise InputError(f'An event is written like "closest_approach < 100", in SI, not {quoted(text)}.')
        return cls(parts[1], parts[2], parse_number(parts[3], f"The threshold of {parts[1]}"))

    def check(self, scalars: Collection[str]) -> None:
        if self.metric not in scalars:
            raise InputError(
                f"An event needs a metric that is one number a sample, and {self.metric!r} is not among these: "
                f"{', '.join(scalars)}."
            )

    def count(self, rows: dict[str, np.ndarray]) -> int:
        return int(_COMPARISONS[self.comparison](rows[self.metric], self.threshold).sum())


@dataclass(frozen=True)
class Probability:
    """An estimate, and the interval from `low` to `high` that holds the truth with 95 % confidence.

    `hits` of the `samples` met the event. The `failed` ones have no outcome, so `low` takes them all as misses and
    `high` takes them all as hits.
    """

    value: float
    low: float
    high: float
    hits: int
    samples: int
    failed: int

    @classmethod
    def counted(cls, hits: int, samples: int, failed: int) -> "Probability":
        """With the exact interval of Clopper and Pearson (1934), which also holds when nothing was hit."""
        tail, most = (1 - CONFIDENCE) / 2, hits + failed
        low = betaincinv(hits, samples - hits + 1, tail) if hits else 0.0
        high = betaincinv(most + 1, samples - most, 1 - tail) if most < samples else 1.0
        return cls(hits / (samples - failed), float(low), float(high), hits, samples, failed)

    def overlaps(self, other: "Probability") -> bool:
        """Whether the two intervals have a value in common."""
        return self.low <= other.high and other.low <= self.high


def standing_estimate(first: Probability, second: Probability) -> Probability:
    """Of two estimates of one risk: the narrower if they agree, and the higher if they do not."""
    if first.overlaps(second):
        return min(first, second, key=lambda found: found.high - found.low)
    return max(first, second, key=lambda found: found.high)
