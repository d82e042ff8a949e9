"""The files that a scenario names. Results hold a copy of each, so that their summary runs again wherever it lies."""

import hashlib
import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from jaxorb import limits

_COPY = re.compile(r"inputs/[0-9a-f]{12}/[^/\\\x00]+")
_LEVELS = ("low", "mean", "high")  # of solar activity, which may also be a file
_PARENTS = 2  # results/demo lies two folders below where it was run


class InputFile(NamedTuple):
    path: Path
    content: bytes

    @property
    def digest(self) -> str:
        return hashlib.sha256(self.content).hexdigest()[:12]

    @property
    def copy(self) -> str:
        """Its place among the results. The file's own name stays, since it may name the satellite."""
        return f"inputs/{self.digest}/{self.path.name}"


def named_files(tables: Any) -> Iterator[str]:
    """The files in a scenario's tables, as they are written there."""
    for key, value in tables.items() if isinstance(tables, dict) else enumerate(tables):
        if isinstance(value, dict | list):
            yield from named_files(value)
        elif isinstance(value, str) and (
            str(key).rpartition("_")[2] == "file" or (key == "solar_activity" and value.strip().lower() not in _LEVELS)
        ):
            yield value


def read_inputs(files: Mapping[str, Path]) -> dict[str, InputFile]:
    """The files as they are at this moment. One that cannot be read is left to its reader, which says why."""
    found = {}
    for name, path in files.items():
        with suppress(OSError):
            if path.is_file() and path.stat().st_size <= limits.FILE_BYTES:
                found[name] = InputFile(path, path.read_bytes())
    return found


def copies_in(summary: Mapping[str, Any]) -> dict[str, str]:
    listed = summary.get("inputs")
    pairs = listed.items() if isinstance(listed, dict) else ()
    return {name: copy for name, copy in pairs if isinstance(copy, str) and _COPY.fullmatch(copy)}


def find_inputs(summary: Mapping[str, Any], folder: Path, files: Mapping[str, Path]) -> dict[str, Path]:
    """Where the `files` of a summary in `folder` are, if not at the paths that its scenario gives."""
    copies, found = copies_in(summary), {}
    for name, stated in files.items():
        if name in copies and (folder / copies[name]).is_file():
            found[name] = folder / copies[name]
        elif not stated.exists() and (nearby := _search(name, stated, folder)):
            found[name] = nearby
    return found


def _search(name: str, stated: Path, folder: Path) -> Path | None:
    """A summary of jaxorb 0.1.0 has no copies, and its paths start from a scenario whose place it does not give."""
    roots = [Path.cwd(), *folder.parents[:_PARENTS]]
    for root in tuple(roots):
        with suppress(OSError):
            roots += sorted(root.iterdir())
    places = [folder / stated.name, *(root / name.replace("\\", "/") for root in roots)]
    files = list(read_inputs({str(place): place for place in places}).values())
    if len({file.content for file in files}) == 1:
        message = f"{files[0].path} is used. If it has changed since that run, so will the results."
    else:
        message = "Several files nearby have that name, and they differ. " * bool(files) + f"Copy it to {stated}."
        files = []
    warnings.warn(f"The summary in {folder} has no copy of {name}. {message}", stacklevel=4)
    return files[0].path if files else None
