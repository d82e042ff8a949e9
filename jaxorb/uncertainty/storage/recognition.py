"""Whether stored samples are those of this study, judged by its first chunk.

A checkpoint is named by its exact inputs. A scenario's are computed, by the optimiser for one, so their last digits
differ between processors and between releases. Its earlier samples are then known by their results.
"""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jaxorb.errors import InputError
from jaxorb.uncertainty.statistics.events import Event
from jaxorb.uncertainty.statistics.experiment import Experiment, Flown
from jaxorb.uncertainty.statistics.reduction import Bins
from jaxorb.uncertainty.statistics.totals import Totals
from jaxorb.uncertainty.storage.checkpoint import Arrays, Checkpoint

# Shares of a metric's spread, which another device's rounding must pass: for the statistics, and for single samples.
_AGREEMENT, _ROUNDING = 0.01, 1e-3


class ScenarioRoot(NamedTuple):
    """A folder of checkpoints, and a hash of the scenario as it was written."""

    folder: Path
    label: str


def same_statistics(totals: Totals, pilot: Flown) -> bool:
    same = set(totals.bins) == set(pilot.metrics)
    for name, values in pilot.metrics.items() if same else ():
        now, stored = Bins.around(np.asarray(values)[pilot.good]), totals.bins[name]
        same &= now.centre.shape == stored.centre.shape and all(
            np.mean(np.abs(new - old) <= _AGREEMENT * stored.width) > 0.5 for new, old in zip(now, stored, strict=True)
        )
    return same


def take_over(store: Checkpoint, experiment: Experiment, pilot: Flown, events: Sequence[Event]) -> None:
    """Move a new store to a folder that holds the same samples, if there is one."""
    for folder in store.relatives:
        with suppress(InputError):  # a later format
            earlier = Checkpoint(folder.parent, folder.name, experiment.chunk_size)
            if _continues(earlier, experiment, pilot, events):
                return store.settle(earlier)
    return store.settle()


def _continues(earlier: Checkpoint, experiment: Experiment, pilot: Flown, events: Sequence[Event]) -> bool:
    totals, size = earlier.found, experiment.chunk_size
    if totals is None or earlier.lost or not same_statistics(totals, pilot):
        return False
    if not _alike(next(earlier.all_rows([0])), pilot.rows(min(size, experiment.samples))):
        return False
    hits = sum(np.array([e.count(chunk) for e in events]) for chunk in earlier.all_rows(range(0, totals.done, size)))
    fits = totals.done == experiment.samples or (totals.done < experiment.samples and totals.done % size == 0)
    return fits and np.array_equal(hits, totals.hits)


def _alike(old: Arrays, new: Arrays) -> bool:
    """Most samples must agree, not all: rounding can move a burn of a control law, and with it a whole sample."""
    if {name: x.shape for name, x in old.items()} != {name: x.shape for name, x in new.items()}:
        return False
    spreads = {name: np.ma.masked_invalid(x).std() or 0.0 for name, x in new.items()}
    agree = [np.isclose(old[name], x, 1e-9, _ROUNDING * spreads[name], equal_nan=True) for name, x in new.items()]
    return bool(np.all(agree, axis=0).mean() > 0.5)
