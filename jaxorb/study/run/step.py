"""What each step of a run is given, and what it hands back."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from jaxorb.study.report.page import Chapter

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


@dataclass(frozen=True)
class StepResult:
    summary: Mapping[str, Any]
    """Goes into summary.json under the step's name. Keys carry their unit, as in `closest_approach_m`."""
    chapter: Callable[[], Chapter]
    """Draws the step's part of the report."""
    rows: Sequence[tuple[str, str]] = ()
    """A few lines for the table that the command prints."""
    verdict: Sequence[str] = ()
    cautions: Sequence[str] = ()
    files: Mapping[str, Callable[[Path], None]] = field(default_factory=dict)
    """Each further file's name, and the function that writes it."""
    result: Any = None
    """The step's own object, for Python callers."""
