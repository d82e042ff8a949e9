"""Finished work on disk. docs/monte-carlo.md describes the format."""

import io
import time
import warnings
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from jaxorb.errors import ComputationError, InputError
from jaxorb.files import replaced
from jaxorb.uncertainty.statistics.totals import Totals
from jaxorb.uncertainty.storage.identity import LABEL, RECORD, Record, label_of

FORMAT = 1
_PATIENCE = 20  # the totals can be large, so fly for this many times as long as the last save took

Arrays = dict[str, np.ndarray]


class Checkpoint:
    """One study's folder: a file of rows for each chunk, and the last two states of the totals.

    `found` is the latest totals that could be read, and `lost` lists the chunks in them whose rows could not. A
    scenario's store has a `label`. While it is empty, `others` are the folders beside it that hold samples.
    """

    def __init__(self, root: str | Path, name: str, chunk_size: int, record: Record, label: str | None = None) -> None:
        self.folder, self.saved, self._due = Path(root).absolute() / name, 0, 0.0
        self._kept: list[Path] = []
        if Path(root).exists() and not Path(root).is_dir():
            raise InputError(f"The checkpoint {root} is a file. Name a folder.")
        with self._writing():
            self.folder.mkdir(parents=True, exist_ok=True)
        totals = () if any(self.folder.iterdir()) else self.folder.parent.glob("*/totals-*.npz")
        self.record, self.label, self.others = record, label, sorted({path.parent for path in totals})
        self.found = self._latest_totals()
        self.lost = [first for first in range(0, self.saved, chunk_size) if self._rows(first) is None]

    def settle(self, earlier: "Checkpoint | None" = None) -> None:
        """Go on in this folder, or in that of `earlier`, and record whose it is."""
        if earlier is not None:
            with suppress(OSError):
                self.folder.rmdir()
            self.folder, self.found, self.saved = earlier.folder, earlier.found, earlier.saved
            self._kept = earlier._kept
        elif self.others:
            warnings.warn(
                f"{self.folder.parent} holds Monte Carlo samples of a different scenario. They are kept but not used, "
                "and this one starts from its first sample.",
                stacklevel=2,
            )
        if self.label not in (None, label_of(self.folder)):
            self._write_text(LABEL, f"{self.label}\n")
        if self.record != Record.read(self.folder):
            self._write_text(RECORD, self.record.text())

    def _write_text(self, name: str, text: str) -> None:
        with self._writing(), replaced(self.folder / name) as partial:
            partial.write_text(text, encoding="ascii")

    def _latest_totals(self) -> Totals | None:
        for path in sorted(self.folder.glob("totals-*.npz"), reverse=True):
            if (arrays := self._read(path)) is not None:
                totals = Totals.from_arrays(arrays)
                self.saved, self._kept = totals.done, [path]
                return totals
        return None

    def _rows(self, first: int) -> Arrays | None:
        return self._read(self._path("rows", first))

    def all_rows(self, firsts: Iterable[int]) -> Iterator[Arrays]:
        for first in firsts:
            if (rows := self._rows(first)) is None:
                raise ComputationError(f"{self.folder} has been changed. Run the same command to repair it.")
            yield rows

    def save_rows(self, first: int, rows: Arrays) -> None:
        self._write(self._path("rows", first), rows)

    def save_totals(self, totals: Totals, *, now: bool = False) -> None:
        began = time.monotonic()
        if totals.done == self.saved or not (now or began >= self._due):
            return
        path = self._path("totals", totals.done)
        self._write(path, totals.to_arrays())
        self.saved, self._kept = totals.done, [*self._kept[-1:], path]
        with self._writing():
            for old in set(self.folder.glob("totals-*.npz")) - set(self._kept):
                old.unlink(missing_ok=True)
        self._due = began + _PATIENCE * (time.monotonic() - began)

    def _path(self, kind: str, number: int) -> Path:
        return self.folder / f"{kind}-{number:010d}.npz"

    def _read(self, path: Path) -> Arrays | None:
        try:
            with zipfile.ZipFile(path) as archive:  # reading a whole member verifies its checksum
                members = {name.removesuffix(".npy"): io.BytesIO(archive.read(name)) for name in archive.namelist()}
            arrays = {name: np.lib.format.read_array(member) for name, member in members.items()}
        except (OSError, ValueError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error):
            arrays = {}
        version, place, count = (np.asarray(arrays.pop(key, FORMAT)).tolist() for key in ("format", "place", "arrays"))
        if version != FORMAT:
            raise InputError(
                f"{path} has checkpoint format {version}, and this jaxorb reads format {FORMAT}. Upgrade jaxorb, or "
                "use another folder."
            )
        if place == self._place(path) and count == len(arrays):
            return arrays
        warnings.warn(
            f"The checkpoint file {path} is damaged or missing. The samples that only it held are flown again, and the "
            "rest are kept.",
            stacklevel=2,
        )
        return None

    def _write(self, path: Path, arrays: Arrays) -> None:
        header = {"format": np.array(FORMAT), "place": np.array(self._place(path)), "arrays": np.array(len(arrays))}
        with self._writing(), replaced(path) as partial, zipfile.ZipFile(partial, "w") as archive:
            for name, array in (header | arrays).items():
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    np.lib.format.write_array(member, np.asarray(array), allow_pickle=False)

    def _place(self, path: Path) -> str:
        return f"{self.folder.name}/{path.name}"

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise ComputationError(
                f"Cannot write the checkpoint in {self.folder.parent}: {error.strerror or error}. {self.saved:,} "
                "finished samples are kept. Free some space or repair the folder, and run the same command to resume."
            ) from error
