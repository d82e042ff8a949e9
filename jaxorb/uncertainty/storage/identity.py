"""What a checkpoint records of the study that it belongs to."""

import json
import sys
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import equinox as eqx
import jax

from jaxorb import __version__
from jaxorb.uncertainty.statistics.events import MetricEvent
from jaxorb.uncertainty.statistics.experiment import Experiment
from jaxorb.uncertainty.storage.fingerprint import fingerprint, program_of
from jaxorb.user_code import code_digest

RECORD, LABEL = "study.json", "scenario.txt"


class ScenarioRoot(NamedTuple):
    """A folder of checkpoints, a hash of the scenario as it was written, and one of the files that it names."""

    folder: Path
    label: str
    files: str = ""


@dataclass(frozen=True)
class Record:
    """The content of study.json, which jaxorb 0.1.0 did not write."""

    name: str
    """The study's own name. It differs from the folder's if the study took over an earlier one."""
    numbers: str
    """That name without a metric's traced program, whose text differs between versions of JAX."""
    code: tuple[str, ...]
    """Digests of the user's code, before and after it was traced. Empty if there is none."""
    versions: str
    """Of the software on which those digests depend."""
    files: str | None
    """A digest of a scenario's input files."""

    @classmethod
    def read(cls, folder: Path) -> "Record | None":
        try:
            stored = json.loads((folder / RECORD).read_text(encoding="utf-8"))
            code = tuple(map(str, stored["code"]))
            return cls(stored["name"], stored["numbers"], code, stored["versions"], stored["files"])
        except (OSError, ValueError, KeyError, TypeError):
            return None

    def text(self) -> str:
        return json.dumps(asdict(self), indent=1) + "\n"

    def has_code_of(self, other: "Record | None") -> bool:
        return other is not None and (self.code == other.code or not set(self.code).isdisjoint(other.code))


def identify(experiment: Experiment, events: Sequence[MetricEvent], more: Sequence[Any], files: str | None) -> Record:
    code = code_digest(*experiment.definition)
    settings = (experiment.draws, experiment.samples, experiment.chunk_size, events, *more)
    traced = has_traced_metric(experiment)
    name = numbers = fingerprint(experiment.mission, experiment.errors, None if traced else experiment.metric, settings)
    if traced:
        program = program_of(experiment.metric, eqx.filter_eval_shape(experiment.mission.fly, jax.random.key(0)))
        name = fingerprint(experiment.mission, experiment.errors, program, settings)
    packages = (f"{package} {version(package)}" for package in ("jax", "equinox", "numpy", "scipy"))
    versions = ", ".join([str(sys.implementation.cache_tag), f"jaxorb {__version__}", *packages])
    return Record(name, numbers, (code,) if code else (), versions, files)


def has_traced_metric(experiment: Experiment) -> bool:
    """A module holds its numbers in the open. Any other metric is named by the program that JAX traces from it."""
    return experiment.metric is not None and not isinstance(experiment.metric, eqx.Module)


def label_of(folder: Path) -> str | None:
    try:
        return (folder / LABEL).read_text(encoding="ascii", errors="replace").strip()
    except OSError:
        return None
