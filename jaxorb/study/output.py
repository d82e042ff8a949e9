"""Writing results so that a failure damages nothing, and so that users' text stays text."""

import contextlib
import csv
import json
import math
import re
import shutil
import tempfile
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

from jaxorb import __version__
from jaxorb.errors import ComputationError, InputError
from jaxorb.study.inputs import InputFile
from jaxorb.study.ownership import SUMMARY, make_room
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
def staged(folder: str | Path, inputs: Iterable[Path] = ()) -> Iterator[Path]:
    """Give a scratch folder, whose files move into `folder` only once all of them are whole.

    They replace the earlier results of the same job, so two runs never mix. The `inputs`, the results of other jobs
    and the user's own files are kept.
    """
    folder = Path(folder)
    check_writable(folder)
    is_new, scratch = not folder.exists(), None
    try:
        folder.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=".partial-", dir=folder))
        yield scratch
        fresh = sorted(filter(Path.is_file, scratch.rglob("*")), key=lambda path: path == scratch / SUMMARY)
        make_room(folder, scratch, fresh, inputs)
        for path in fresh:
            target = folder / path.relative_to(scratch)
            target.parent.mkdir(parents=True, exist_ok=True)
            path.replace(target)
    except OSError as error:
        raise ComputationError(f"Cannot write results to {folder}: {error.strerror or error}.") from error
    finally:
        if scratch is not None:
            shutil.rmtree(scratch, ignore_errors=True)
        if is_new:
            with contextlib.suppress(OSError):
                folder.rmdir()  # only if it is empty


def write_summary(scratch: Path, content: dict[str, Any], inputs: Mapping[str, InputFile] | None = None) -> None:
    """Write summary.json and a copy of each input. Call it last: it lists the other files."""
    versions = {"jaxorb": __version__} | {name: version(name) for name in ("jax", "diffrax", "astropy-iers-data")}
    files = sorted(path.name for path in scratch.iterdir())
    summary = plain({"format": SUMMARY_FORMAT, **content, "versions": versions, "files": files})
    for name, file in (inputs or {}).items():
        (scratch / file.copy).parent.mkdir(parents=True, exist_ok=True)
        (scratch / file.copy).write_bytes(file.content)
        summary.setdefault("inputs", {})[name] = file.copy
    (scratch / SUMMARY).write_text(json.dumps(summary, indent=1, allow_nan=False) + "\n", encoding="utf-8")


def read_summary(path: str | Path) -> dict[str, Any]:
    """Open a summary.json, or the folder that holds one."""
    path = Path(path) / SUMMARY if Path(path).is_dir() else Path(path)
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
