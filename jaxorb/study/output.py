"""Writing results so that a failure damages nothing, and so that users' text stays text."""

import contextlib
import csv
import json
import math
import re
import shutil
import tempfile
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

from jaxorb import __version__
from jaxorb.errors import ComputationError, InputError
from jaxorb.text import located, read_text

SUMMARY_FORMAT = 1
_RESERVED_ON_WINDOWS = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)", re.IGNORECASE)


def check_writable(folder: str | Path) -> None:
    """Fail before the work is done, not after."""
    nearest = next(path for path in (Path(folder).absolute(), *Path(folder).absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise InputError(f"Cannot write results to {folder}: {nearest} is a file. Choose another --out.")
    try:
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise InputError(f"Cannot write results to {folder}: {error.strerror}. Choose another --out.") from error


@contextlib.contextmanager
def staged(folder: str | Path) -> Iterator[Path]:
    """Give a scratch folder, whose files move into `folder` only once all of them are whole.

    Files that an earlier summary.json lists and this run does not write are removed, so two runs never mix. Other
    files are left alone.
    """
    folder = Path(folder)
    check_writable(folder)
    is_new, scratch = not folder.exists(), None
    try:
        folder.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=".partial-", dir=folder))
        yield scratch
        fresh = sorted(scratch.iterdir(), key=lambda path: path.name == "summary.json")
        stale = _listed_files(folder) - {path.name for path in fresh} if (scratch / "summary.json").exists() else ()
        for blocker in [folder / path.name for path in fresh if (folder / path.name).is_dir()][:1]:
            raise InputError(f"Cannot write {blocker}: it is a folder. Move it, or choose another --out.")
        for path in fresh:
            path.replace(folder / path.name)
        for path in folder.iterdir():
            if path.name in stale and path.is_file():
                path.unlink()
    except OSError as error:
        raise ComputationError(f"Cannot write results to {folder}: {error.strerror or error}.") from error
    finally:
        if scratch is not None:
            shutil.rmtree(scratch, ignore_errors=True)
        if is_new:
            with contextlib.suppress(OSError):
                folder.rmdir()  # only if it is empty


def _listed_files(folder: Path) -> set[str]:
    try:
        return set(map(str, read_summary(folder).get("files", [])))
    except (InputError, TypeError):
        return set()


def write_summary(scratch: Path, content: dict[str, Any]) -> None:
    """Write summary.json, with the format, the versions and the names of the other files. Call it last."""
    versions = {"jaxorb": __version__} | {name: version(name) for name in ("jax", "diffrax", "astropy-iers-data")}
    files = sorted(path.name for path in scratch.iterdir())
    summary = plain({"format": SUMMARY_FORMAT, **content, "versions": versions, "files": files})
    (scratch / "summary.json").write_text(json.dumps(summary, indent=1, allow_nan=False) + "\n", encoding="utf-8")


def read_summary(path: str | Path) -> dict[str, Any]:
    """Open a summary.json, or the folder that holds one."""
    path = Path(path) / "summary.json" if Path(path).is_dir() else Path(path)
    text = read_text(path)
    with located(path):
        try:
            summary = json.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(f"this is not valid JSON: {error}.") from None
        if not isinstance(summary, dict) or not isinstance(summary.get("format"), int):
            raise InputError("this is not a jaxorb summary: it has no format number.")
        if summary["format"] > SUMMARY_FORMAT:
            raise InputError(f"format {summary['format']} comes from a newer jaxorb. Upgrade to open it.")
    return summary


def plain(value: Any) -> Any:
    """Arrays as lists and non-finite numbers as None, as JSON needs."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Numbers keep every digit. Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def cell(value: Any) -> Any:
        return "'" + value if isinstance(value, str) and re.match(r"\s*[=+@-]|[\t\r]", value) else value

    with path.open("w", newline="", encoding="utf-8") as stream:
        csv.writer(stream).writerows([cell(value) for value in plain(row)] for row in (header, *rows))


def file_stems(names: Sequence[str]) -> list[str]:
    """A file name for each name: without a path, and distinct even where letter case is ignored."""
    stems: list[str] = []
    for name in names:
        stem = re.sub(r"[^\w-]+", "_", unicodedata.normalize("NFC", name)).strip("_-")[:50] or "satellite"
        stem = base = stem + "_" * bool(_RESERVED_ON_WINDOWS.fullmatch(stem))
        copies = 1
        while stem.casefold() in map(str.casefold, stems):
            copies += 1
            stem = f"{base}_{copies}"
        stems.append(stem)
    return stems
