"""Whose files lie in a folder of results, so that a command replaces its own and nothing else.

Each summary lists the files of its job. Where another job needs a name, the file gets its owner's prefix: the summary
of `jaxorb run` becomes run.summary.json, and the report.html that it lists is then run.report.html.
"""

import filecmp
import itertools
import json
import re
import warnings
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from jaxorb.errors import InputError
from jaxorb.study.inputs import copies_in

SUMMARY = "summary.json"
_MARKS = {"models": "compare", "scenario": "run", "rms_m": "fit", "state0": "propagate"}  # the first key decides
_NOBODY = "earlier"  # the prefix of a file that no summary lists


@dataclass(frozen=True)
class _Job:
    command: str
    satellites: tuple[str, ...]
    """Those of `fit` and `propagate`, whose files are named after them."""
    prefix: str
    files: frozenset[Path]

    def repeats(self, other: "_Job") -> bool:
        shared = set(self.satellites) & set(other.satellites)
        return self.command == other.command and bool(shared or not self.satellites)


def command_of(summary: dict[str, Any]) -> str:
    return next((command for key, command in _MARKS.items() if key in summary), "other")


def make_room(folder: Path, scratch: Path, fresh: Sequence[Path], inputs: Iterable[Path]) -> None:
    """Clear the way in `folder` for the `fresh` files of `scratch`. A refusal comes before anything is touched."""
    inputs = list(inputs)
    sources = {folder / path.relative_to(scratch): path for path in fresh}
    taken = [path for path, source in sources.items() if path.exists() and not _same_content(path, source)]
    refuse_to_replace(taken, inputs)

    new, jobs = _job(scratch / SUMMARY), _jobs_in(folder)
    others = [job for job in jobs if not (new and new.repeats(job))]
    own = {path for job in jobs if job not in others for path in job.files}
    own -= {path for job in others for path in job.files}
    # Another job keeps its file even if ours is the same, since ours goes when it is outdated.
    shared = [path for job in others for path in job.files if path in sources and path.parent == folder]
    moved = []
    for path in sorted({*taken, *shared}):
        if path.parent == folder and path.exists() and not _is_among(path, own) and not _is_among(path, inputs):
            prefix = next((job.prefix for job in others if _is_among(path, job.files)), _NOBODY)
            moved.append(path.rename(folder / f"{_free_prefix([path], prefix)}.{path.name}").name)
    for path in own - set(sources):
        if path.is_file() and not _is_among(path, inputs):
            path.unlink()
            if path.parent != folder:
                _remove_empty(path.parent, path.parent.parent)
    if moved:
        message = f"{folder} held other files of the same names. They are kept as {', '.join(moved)}."
        warnings.warn(message, stacklevel=2)


def refuse_to_replace(targets: Iterable[Path], inputs: Collection[Path]) -> None:
    for path in targets:
        if path.is_dir():
            raise InputError(f"Cannot write {path}: it is a folder. Move it, or choose another --out.")
        if _is_among(path, inputs):
            raise InputError(f"The results would replace {path}, which is an input. Choose another --out.")


def _jobs_in(folder: Path) -> list[_Job]:
    """The latest job comes first. A name that it lists is its own, whoever had it before."""
    earlier = [job for path in sorted(folder.glob(f"*.{SUMMARY}")) if (job := _job(path))]
    if (latest := _job(folder / SUMMARY)) is None:
        return earlier
    claimed = {path for path in latest.files if path.parent == folder}
    return [latest, *(replace(job, files=job.files - claimed) for job in earlier)]


def _job(path: Path) -> _Job | None:
    """None for what is no summary, and for a copy that the user made under a name of their own."""
    try:
        summary = json.loads(path.read_bytes())
        command, listed = command_of(summary), [str(name) for name in summary["files"]]
        named = summary.get("satellites", [summary]) if command in ("fit", "propagate") else []
        satellites = tuple(str(satellite["name"]) for satellite in named)
    except (OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError):
        return None
    prefix = ".".join([command, *(re.sub(r"[^\w-]+", "_", name)[:25] for name in satellites[:1])])
    if not re.fullmatch(rf"({re.escape(prefix)}(-\d+)?\.)?summary\.json", path.name):
        return None
    files = {path, *(path.parent / copy for copy in copies_in(summary).values())}
    for name in listed:
        if name and name == Path(name).name:
            aside = path.parent / f"{path.name.removesuffix(SUMMARY)}{name}"
            files.add(aside if aside.exists() else path.parent / name)
    prefix = _free_prefix(files, prefix) if path.name == SUMMARY else path.name.removesuffix(f".{SUMMARY}")
    return _Job(command, satellites, prefix, frozenset(files))


def _free_prefix(paths: Collection[Path], prefix: str) -> str:
    choices = itertools.chain([prefix], (f"{prefix}-{number}" for number in itertools.count(2)))
    return next(free for free in choices if not any((path.parent / f"{free}.{path.name}").exists() for path in paths))


def _same_content(path: Path, source: Path) -> bool:
    return path.is_file() and filecmp.cmp(path, source, shallow=False)


def _is_among(path: Path, others: Iterable[Path]) -> bool:
    """By the file itself: links, and disks that ignore letter case, give it several names."""
    return path.exists() and any(other.exists() and path.samefile(other) for other in others)


def _remove_empty(*folders: Path) -> None:
    for folder in folders:
        if not any(folder.iterdir()):
            folder.rmdir()
