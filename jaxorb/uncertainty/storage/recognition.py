"""Which stored samples belong to a study, and which must not be mixed into it.

A checkpoint is named by its exact numbers, and its record covers the user's code and a scenario's files. Where those
cannot decide, as after an upgrade, an audit of the samples does. docs/monte-carlo.md has the rules as a table.
"""

import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from jaxorb.errors import InputError
from jaxorb.uncertainty.missions.maintained_flight import MaintainedFlight
from jaxorb.uncertainty.statistics.events import MetricEvent
from jaxorb.uncertainty.statistics.experiment import Experiment, Flown
from jaxorb.uncertainty.storage.audit import Audit
from jaxorb.uncertainty.storage.checkpoint import Checkpoint
from jaxorb.uncertainty.storage.identity import RECORD, Record, ScenarioRoot, has_traced_metric, identify, label_of
from jaxorb.user_code import code_digest


def open_checkpoint(
    root: str | Path | ScenarioRoot | None, experiment: Experiment, events: Sequence[MetricEvent], *more: Any
) -> Checkpoint | None:
    """The folder of this very study. It is read before anything compiles, so that a fault is reported at once."""
    if root is None:
        return None
    folder, label, files = root if isinstance(root, ScenarioRoot) else (root, None, None)
    record = identify(experiment, events, more, files)
    store = Checkpoint(folder, record.name, experiment.chunk_size, record, label)
    stored = Record.read(store.folder)
    if store.found and stored and stored.versions == record.versions and not record.has_code_of(stored):
        raise InputError(
            f"The samples in {store.folder} came from the same numbers but from different code: a function or method "
            "of yours has changed, or a value that one reads. Delete that folder, or choose another checkpoint. If "
            f"the change cannot alter any sample, delete only its {RECORD}."
        )
    return store


def recognise(store: Checkpoint, experiment: Experiment, pilot: Flown, events: Sequence[MetricEvent]) -> None:
    """Check the samples in `store`. If it is new, move it to a folder that holds the same ones, if there is one."""
    earlier = None
    if store.found is not None:
        # The name covers a traced metric, but no other code.
        metric = None if has_traced_metric(experiment) else experiment.metric
        in_doubt = code_digest(experiment.mission, experiment.errors, metric) is not None and not _is_recorded(store)
        if not _still_holds(Audit(store, store.found, experiment, pilot), in_doubt):
            raise InputError(
                f"The samples in {store.folder} came from the same numbers but from different code: they no longer "
                "give the same results. Delete that folder, or choose another checkpoint."
            )
    else:
        folders = (folder for folder in store.others if _may_hold(folder, store, experiment))
        earlier = next(filter(None, (_continued(folder, store, experiment, pilot, events) for folder in folders)), None)
        in_doubt = earlier is not None and not _is_recorded(earlier) and label_of(earlier.folder) is None
    if in_doubt:
        warnings.warn(
            f"{(earlier or store).folder} has no record that these versions of the software can check, so only its "
            "samples can show that the study is unchanged. Those that were flown again agree, and it resumes. If you "
            "have changed the study, delete that folder.",
            stacklevel=4,
        )
    if store.record.code:
        traced = str(code_digest(*experiment.definition))
        stored = Record.read(store.folder)
        known = stored.code if stored and store.record.has_code_of(stored) else ()
        store.record = replace(store.record, code=tuple(dict.fromkeys([*known, *store.record.code, traced])))
    store.settle(earlier)


def _is_recorded(store: Checkpoint) -> bool:
    return store.record.has_code_of(Record.read(store.folder))


def _still_holds(audit: Audit, in_doubt: bool) -> bool:
    """Under the study's own name. Code can read what no digest sees, such as a file, so its tails are flown too."""
    if in_doubt or (audit.store.record.code and not isinstance(audit.experiment.mission, MaintainedFlight)):
        return audit.same_statistics() and audit.all_agree()
    return audit.same_statistics() or audit.most_agree()


def _may_hold(folder: Path, store: Checkpoint, experiment: Experiment) -> bool:
    """Whether this study could have had another name, with the same samples."""
    stored, own = Record.read(folder), store.record
    if store.label is not None:  # a scenario's numbers are computed, and differ in their last digits between machines
        return label_of(folder) in (store.label, None) and (stored is None or stored.files == own.files)
    if stored is None:  # from 0.1.0, where both the text of a program and a computed mean orbit depend on JAX
        computed = has_traced_metric(experiment) or isinstance(experiment.mission, MaintainedFlight)
        return computed and label_of(folder) is None
    upgraded = stored.numbers == own.numbers and stored.versions != own.versions
    return own.has_code_of(stored) and (stored.name == own.name or upgraded)


def _continued(
    folder: Path, store: Checkpoint, experiment: Experiment, pilot: Flown, events: Sequence[MetricEvent]
) -> Checkpoint | None:
    """The checkpoint in `folder`, if this study can go on in it."""
    size, earlier = experiment.chunk_size, None
    with suppress(InputError), warnings.catch_warnings(action="ignore"):  # a later format, or another chunk size
        earlier = Checkpoint(folder.parent, folder.name, size, store.record)
    if earlier is None or (totals := earlier.found) is None or earlier.lost:
        return None
    if not (totals.done == experiment.samples or (totals.done < experiment.samples and totals.done % size == 0)):
        return None
    if len(next(earlier.all_rows([0]))["status"]) != min(size, experiment.samples):
        return None
    audit = Audit(earlier, totals, experiment, pilot)
    if isinstance(experiment.mission, MaintainedFlight) and store.label and label_of(folder) == store.label:
        agrees = audit.most_agree()
    else:
        agrees = audit.same_statistics() and audit.all_agree()
    if not agrees:
        return None
    hits = sum(np.array([e.count(chunk) for e in events]) for chunk in earlier.all_rows(range(0, totals.done, size)))
    return earlier if np.array_equal(hits, totals.hits) else None
