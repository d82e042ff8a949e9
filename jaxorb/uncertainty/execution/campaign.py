"""The loop over chunks: resume, fly, add and save."""

import itertools
from collections.abc import Callable, Generator, Sequence
from contextlib import closing, suppress
from typing import Any, TypeAlias

import numpy as np

from jaxorb.errors import ComputationError
from jaxorb.uncertainty.execution.cluster import on_cluster
from jaxorb.uncertainty.execution.devices import find_devices, on_devices
from jaxorb.uncertainty.statistics.events import MetricEvent
from jaxorb.uncertainty.statistics.experiment import Chunk, Experiment, Flown
from jaxorb.uncertainty.statistics.reduction import Bins
from jaxorb.uncertainty.statistics.totals import Totals
from jaxorb.uncertainty.storage.checkpoint import Checkpoint
from jaxorb.uncertainty.storage.recognition import recognise
from jaxorb.user_code import note_as_traced

SampleProgress: TypeAlias = Callable[[int, int], None]


def run_campaign(
    experiment: Experiment,
    pilot: Flown,
    events: Sequence[MetricEvent],
    store: Checkpoint | None,
    device: str | Sequence[Any] | None,
    client: Any,
    progress: SampleProgress | None,
) -> Totals:
    """Fly what `store` does not hold. `pilot` is the first chunk, whose values also place the histograms' bins."""
    note_as_traced(*experiment.definition)
    if store is not None:
        recognise(store, experiment, pilot, events)
    totals, lost = (None, []) if store is None else (store.found, store.lost)
    if totals is None:
        bins = {name: Bins.around(np.asarray(values)[pilot.good]) for name, values in pilot.metrics.items()}
        totals = Totals(bins, np.zeros(len(events), dtype=np.int64))

    def chunks(bins: dict[str, Bins], done: int) -> Generator[Chunk, None, None]:
        if not done or 0 in lost:
            yield experiment.reduced(0, pilot, bins)
        firsts = filter(None, itertools.chain(lost, range(done, experiment.samples, experiment.chunk_size)))
        if client is None:
            yield from on_devices(find_devices(device), experiment, bins, firsts)
        else:
            yield from on_cluster(client, device if isinstance(device, str) else None, experiment, bins, firsts)

    report = progress or (lambda done, samples: None)
    report(totals.done, experiment.samples)
    try:
        with closing(chunks(totals.bins, totals.done)) as stream:
            for chunk in stream:
                if store is not None:
                    store.save_rows(chunk.first, chunk.rows)
                if chunk.first == totals.done:
                    totals = totals.added(chunk, events)
                    if store is not None:
                        store.save_totals(totals, now=totals.done == experiment.samples)
                    report(totals.done, experiment.samples)
    finally:
        if store is not None:
            with suppress(ComputationError):  # the error that ended the loop matters more
                store.save_totals(totals, now=True)
    if not totals.good:
        raise ComputationError(
            f"All {totals.done:,} samples failed. Fly the mission once without errors to see why, and check the units "
            "of the dispersions."
        )
    return totals
