"""Each sample's metrics as a NetCDF file, written one chunk at a time."""

import io
from collections.abc import Iterable
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from jaxorb import __version__
from jaxorb.errors import ComputationError, InputError
from jaxorb.extras import require
from jaxorb.files import replaced
from jaxorb.propagation.flight import Status

FORMAT = 1
_UNITS = {
    "closest_approach": "m",
    "final_position_error": "m",
    "final_relative_error": "m",
    "shape_error": "m",
    "delta_v": "m s-1",
    "propellant": "kg",
    "greatest_attitude_error": "rad",
}


class _Stream(io.FileIO):
    """A file that holds back a failure to write until it is closed. HDF5 crashes the process if it meets one."""

    fault: OSError | None = None

    def write(self, content: Any) -> int:
        whole = rest = memoryview(content).cast("B")
        try:
            while rest:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.fault = error.with_traceback(None)
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.fault = error.with_traceback(None)
            return size or 0

    def __exit__(self, *_: object) -> None:
        self.close()
        if self.fault:
            raise self.fault


def can_write_netcdf() -> bool:
    try:
        _library()
    except InputError:
        return False
    return True


def _library() -> ModuleType:
    require("h5py", "netcdf", "Writing NetCDF")
    return require("h5netcdf", "netcdf", "Writing NetCDF")


def write_netcdf(path: Path, chunks: Iterable[dict[str, np.ndarray]], samples: int) -> None:
    try:
        with replaced(path) as partial, _Stream(partial, "w+") as stream, _library().File(stream, "w") as file:
            file.attrs.update({"format": FORMAT, "source": f"jaxorb {__version__}"})
            file.dimensions = {"sample": samples}
            first = 0
            for rows in chunks:
                last = first + len(rows["status"])
                for name, values in ({"sample": np.arange(first, last)} | rows).items():
                    if not first:
                        file.create_variable(name, ("sample",), values.dtype).attrs.update(_attributes(name))
                    file.variables[name][first:last] = values
                if stream.fault:
                    break
                first = last
    except OSError as error:
        reason = error.strerror or error
        raise ComputationError(f"Cannot write {path}: {reason}. Free some space or repair the folder.") from error


def _attributes(name: str) -> dict[str, object]:
    if name == "status":
        meanings = " ".join(status.name.lower() for status in Status)
        return {"flag_values": np.array(list(Status), dtype=np.int8), "flag_meanings": meanings}
    return {"units": _UNITS[name]} if name in _UNITS else {}
