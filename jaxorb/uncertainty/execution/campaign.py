"""The loop over chunks: resume, fly, add and save."""

import itertools
from collections.abc import Callable, Generator, Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, TypeAlias

import equinox as eqx
import jax
import numpy as np

from jaxorb.errors import ComputationError, InputError
from jaxorb.uncertainty.execution.cluster import on_cluster
from jaxorb.uncertainty.execution.devices import find_devices, on_devices
from jaxorb.uncertainty.statistics.events import Event
from jaxorb.uncertainty.statistics.experiment import Chunk, Experiment, Flown
from jaxorb.uncertainty.statistics.reduction import Bins
from jaxorb.uncertainty.statistics.totals import Totals
from jaxorb.uncertainty.storage.checkpoint import Checkpoint
from jaxorb.uncertainty.storage.fingerprint import fingerprint, program_of
from jaxorb.uncertainty.storage.recognition import ScenarioRoot, same_statistics, take_over

Progress: TypeAlias = Callable[[int, int], None]


def open_checkpoint(
    root: str | Path | ScenarioRoot | None, experiment: Experiment, events: Sequence[Event], *more: Any
) -> Checkpoint | None:
    """The folder of this very study. It is read before anything compiles, so that a fault is reported at once."""
    if root is None:
        return None
    metric: Any = experiment.metric
    if metric is not None and not isinstance(metric, eqx.Module):  # a module holds its numbers in the open
        metric = program_of(metric, eqx.filter_eval_shape(experiment.mission.fly, jax.random.key(0)))
    settings = (experiment.draws, experiment.samples, experiment.chunk_size, events, *more)
    name = fingerprint(experiment.mission, experiment.errors, metric, settings)
    folder, label = root if isinstance(root, ScenarioRoot) else (root, None)
    return Checkpoint(folder, name, experiment.chunk_size, label)


def run_campaign(
    experiment: Experiment,
    pilot: Flown,
    events: Sequence[Event],
    store: Checkpoint | None,
    device: str | Sequence[Any] | None,
    client: Any,
    progress: Progress | None,
) -> Totals:
    """Fly what `store` does not hold. `pilot` is the first chunk, whose values also place the histograms' bins."""
    if store is not None:
        take_over(store, experiment, pilot, events)
    totals, lost = (None, []) if store is None else (store.found, store.lost)
    if store is None or totals is None:
        bins = {name: Bins.around(np.asarray(values)[pilot.good]) for name, values in pilot.metrics.items()}
        totals = Totals(bins, np.zeros(len(events), dtype=np.int64))
    elif not same_statistics(totals, pilot):  # a study's name covers its numbers, but not the code of a force
        raise InputError(
            f"The samples in {store.folder} came from the same numbers but from different code: the first ones no "
            "longer give the same results. Delete that folder, or choose another checkpoint."
        )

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
