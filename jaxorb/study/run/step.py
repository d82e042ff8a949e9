"""What a step of a run is: what it is given, and what it hands back."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from jaxorb.design.formation import Formation
from jaxorb.errors import AccuracyWarning
from jaxorb.propagation.dynamics import Dynamics
from jaxorb.propagation.flight import Flight
from jaxorb.safety.verdict import WatchedFlight
from jaxorb.study.report.page import Chapter
from jaxorb.study.run.operator_files import Jumps
from jaxorb.study.setup import Setup

Progress = Callable[[str, int, int | None], None]
"""Called with the name of a task, how much of it is done, and the total if that is known."""


def no_progress(task: str, done: int, total: int | None) -> None:
    pass


@dataclass(frozen=True)
class RunOptions:
    """How a run uses the machine. None of it changes the results."""

    device: str | None = None
    workers: int | None = None
    cluster: Any = None  # an address or a Dask client
    checkpoints: Path | None = None
    progress: Progress = no_progress


class Written(NamedTuple):
    """A flight for the OEM files and the viewer, what was measured of it, and how to find its impulses."""

    flight: Flight
    watched: WatchedFlight
    jumps: Callable[[], list[Jumps]]


@dataclass(frozen=True)
class StepResult:
    summary: Mapping[str, Any]
    """Goes into summary.json under the step's name. Keys carry their unit, as in `closest_approach_m`."""
    chapter: Callable[[], Chapter]
    """Draws the step's part of the report."""
    rows: Sequence[tuple[str, str]] = ()
    """A few lines for the table that the command prints."""
    verdict: Sequence[str] = ()
    """Sentences for the top of the report."""
    cautions: Sequence[str] = ()
    """What a reader must know first. They join the verdict."""
    files: Mapping[str, Callable[[Path], None]] = field(default_factory=dict)
    """Each further file's name, and the function that writes it."""
    result: Any = None
    """The step's own object, for Python callers."""
    flights: Sequence[WatchedFlight] = ()
    """All that the step flew, each from `watch`. The verdict covers them."""
    formation: Formation | None = None
    """The formation from which later steps start, if this one changes it."""
    written: Written | None = None
    """The flight that the run writes, unless a later step gives another."""


@dataclass(frozen=True)
class Run:
    """A run so far. `dynamics_until` gives the setup's dynamics, tabulated up to a later time [s]."""

    setup: Setup
    options: RunOptions
    dynamics_until: Callable[[float], Dynamics]
    done: dict[str, StepResult] = field(default_factory=dict)

    @property
    def formation(self) -> Formation:
        return [self.setup.first_guess, *(step.formation for step in self.done.values() if step.formation)][-1]

    @property
    def written(self) -> Written:
        return [step.written for step in self.done.values() if step.written][-1]


@dataclass(frozen=True)
class Step:
    """Each function's second argument is the step's table of the scenario."""

    name: str
    """The table that asks for the step, and its key in summary.json and in `Study.results`."""
    run: Callable[[Run, Any], StepResult]
    check: Callable[[Setup, Any], object] = lambda setup, section: None
    """Refuses what cannot be done, before any step runs."""
    adapt: Callable[[Setup, Any, Dynamics], Dynamics] = lambda setup, section, dynamics: dynamics
    """Changes the dynamics with which all steps fly."""
    always: bool = False
    """Whether it runs without its table too. Its summary then goes at the top level."""


@contextmanager
def as_cautions() -> Iterator[list[str]]:
    """Collect the block's accuracy warnings in a list, so that the report and the summary have them."""
    cautions: list[str] = []
    with warnings.catch_warnings():
        show = warnings.showwarning

        def collect(message: Any, category: type[Warning], *place: Any) -> None:
            if issubclass(category, AccuracyWarning):
                cautions.append(str(message))
            else:
                show(message, category, *place)

        warnings.simplefilter("always", AccuracyWarning)
        warnings.showwarning = collect  # type: ignore[assignment]
        yield cautions
