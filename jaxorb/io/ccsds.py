"""What OEM, OPM and OMM have in common (CCSDS 502.0-B-3): keywords, metadata and covariance."""

import datetime
import re
import unicodedata
import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxorb.environment.dates import parse_date
from jaxorb.environment.epoch import Epoch
from jaxorb.environment.frames import OF_DATE, frame_name, state_transform
from jaxorb.errors import InputError
from jaxorb.files import replaced
from jaxorb.io.ephemeris import Ephemeris
from jaxorb.io.samples import Samples
from jaxorb.io.source import Stated
from jaxorb.io.units import unit_ratio
from jaxorb.text import LineError, at_line, parse_number, quoted

STATE_UNITS = {"X": "km", "Y": "km", "Z": "km", "X_DOT": "km/s", "Y_DOT": "km/s", "Z_DOT": "km/s"}
_AXES = list(STATE_UNITS)
COVARIANCE_UNITS = {
    f"C{_AXES[row]}_{_AXES[column]}": "km**2" + ("", "/s", "/s**2")[row // 3 + column // 3]
    for row, column in zip(*np.tril_indices(6), strict=True)
}
SPACECRAFT_KEYS = {
    "MASS": ("mass", "kg"),
    "SOLAR_RAD_AREA": ("solar_area", "m**2"),
    "SOLAR_RAD_COEFF": ("reflectivity", ""),
    "DRAG_AREA": ("drag_area", "m**2"),
    "DRAG_COEFF": ("drag_coefficient", ""),
}
_LOCAL_FRAMES = ("RTN", "RSW", "RIC", "RSW_INERTIAL", "TNW", "TNW_INERTIAL")

Covariance = Float[np.ndarray, "6 6"]


class Keyword(NamedTuple):
    line: int
    value: str
    unit: str = ""


@dataclass
class Block:
    """Keywords that belong together, starting at `line`."""

    line: int
    entries: dict[str, Keyword] = field(default_factory=dict)

    def __contains__(self, key: str) -> bool:
        return key in self.entries

    def __getitem__(self, key: str) -> Keyword:
        if key not in self:
            last = max((entry.line for entry in self.entries.values()), default=self.line)
            raise LineError(last, f"{key} is missing from the block that ends here. Is the file cut short?")
        return self.entries[key]

    def add(self, key: str, entry: Keyword) -> None:
        if key in self and not key.startswith(("MAN_", "USER_DEFINED")):
            raise LineError(entry.line, f"{key[:40]} was already given on line {self[key].line}.")
        if entry.value:
            self.entries[key] = entry

    def text(self, key: str, default: str = "") -> str:
        return self[key].value if key in self else default

    def number(self, key: str, unit: str = "") -> float:
        """The value in `unit`, the standard's unit for this keyword, from which the file may depart by naming one."""
        line, value, stated = self[key]
        if value.endswith("]") and "[" in value:
            value, _, stated = value[:-1].partition("[")
        with at_line(line):
            return parse_number(value, key) * (unit_ratio(stated, unit) if unit and stated else 1.0)

    def epoch(self, key: str, scale: str, day_first: bool | None = None) -> Epoch:
        line, value, _ = self[key]
        with at_line(line):
            return parse_epoch(value, scale, day_first)


@dataclass
class Segment(Block):
    """An OPM, an OMM, or one segment of an OEM with its rows of words and its covariances."""

    kind: str = ""
    rows: list[tuple[int, list[str]]] = field(default_factory=list)
    covariances: list[Block] = field(default_factory=list)

    def names(self, stated: Stated) -> tuple[str, str]:
        """The object's name, and its designator or nothing."""
        designator = "" if self.text("OBJECT_ID").upper() == "UNKNOWN" else self.text("OBJECT_ID")
        return self.text("OBJECT_NAME", designator or stated.name), designator

    def conventions(self, stated: Stated) -> tuple[Samples, str]:
        """No samples yet in the segment's frame, and its time scale."""
        line, centre, _ = self["CENTER_NAME"]
        if centre.upper() != "EARTH":
            raise LineError(
                line, f"the orbit is about {quoted(centre)}, and only orbits about the Earth are supported."
            )
        with at_line(self.entries.get("TIME_SYSTEM", self).line):
            scale = stated.settle_time_system(self.text("TIME_SYSTEM"))
        with at_line(self.entries.get("REF_FRAME", self).line):
            frame = stated.settle_frame(self.text("REF_FRAME"))
        frozen = frame in OF_DATE and "REF_FRAME_EPOCH" in self
        return Samples(frame, self.epoch("REF_FRAME_EPOCH", scale) if frozen else None), scale

    def spacecraft(self) -> dict[str, float]:
        values = {}
        for key, (name, unit) in SPACECRAFT_KEYS.items():
            if key in self:
                values[name] = self.number(key, unit)
                if values[name] < 0:
                    raise LineError(self[key].line, f"{key} cannot be negative.")
        return {name: value for name, value in values.items() if value or name != "mass"}  # zero stands for unknown


def parse_epoch(text: str, scale: str, day_first: bool | None = None) -> Epoch:
    """In these messages a final Z only ends the date: TIME_SYSTEM names the scale."""
    return Epoch(parse_date(text.upper().removesuffix("Z"), day_first=day_first), scale)


def read_covariance(block: Block, samples: Samples, ephemeris: Ephemeris) -> Covariance | None:
    """The covariance of the first state, turned into GCRF."""
    if not any(key in block for key in ("COV_REF_FRAME", *COVARIANCE_UNITS)):
        return None
    lower = np.zeros((6, 6))
    lower[np.tril_indices(6)] = [1e6 * block.number(key, unit) for key, unit in COVARIANCE_UNITS.items()]
    matrix, line = lower + np.tril(lower, -1).T, block["CX_X"].line
    if not _is_covariance(matrix):
        warnings.warn(f"The covariance on line {line} is not positive semi-definite, so it is left out.", stacklevel=2)
        return None
    frame = block.text("COV_REF_FRAME", samples.frame).upper()
    if frame == block.text("REF_FRAME").upper():  # the option `frame` may have settled this name
        frame = samples.frame
    if frame in _LOCAL_FRAMES:
        to_gcrf = np.kron(np.eye(2), _local_axes(frame, ephemeris.states[0]).T)
    else:
        with at_line(block.entries.get("COV_REF_FRAME", block).line):
            frozen = samples.frame_epoch if frame_name(frame) == samples.frame else None
        to_gcrf = np.linalg.inv(state_transform(frame, frozen or ephemeris.epoch, np.zeros(())))
    return to_gcrf @ matrix @ to_gcrf.T


def _is_covariance(matrix: Covariance) -> bool:
    if not (np.abs(matrix) < 1e30).all() or (np.diag(matrix) < 0).any():
        return False
    sigmas = np.maximum(np.sqrt(np.diag(matrix)), 1e-30)
    return bool(np.linalg.eigvalsh(matrix / np.outer(sigmas, sigmas))[0] > -1e-4)  # files round their digits


def _local_axes(frame: str, state: Float[np.ndarray, "6"]) -> Float[np.ndarray, "3 3"]:
    first, normal = state[3:] if frame.startswith("TNW") else state[:3], np.cross(state[:3], state[3:])
    axes = np.array([first, np.cross(normal, first), normal])
    return axes / np.linalg.norm(axes, axis=1, keepdims=True)


def header_lines(kind: str, version: str = "2.0") -> list[str]:
    now = datetime.datetime.now(datetime.UTC)
    return [f"CCSDS_{kind}_VERS = {version}", f"CREATION_DATE = {now:%Y-%m-%dT%H:%M:%S}", "ORIGINATOR = jaxorb"]


def metadata_lines(ephemeris: Ephemeris, frame: str, scale: str) -> list[str]:
    return [
        f"OBJECT_NAME = {_plain(ephemeris.name)}",
        f"OBJECT_ID = {_plain(ephemeris.object_id or '')}",
        "CENTER_NAME = EARTH",
        f"REF_FRAME = {'ITRF2020' if frame == 'ITRF' else frame}",
        f"TIME_SYSTEM = {scale}",
    ]


def covariance_in(frame: str, ephemeris: Ephemeris) -> Covariance:
    """In the messages' km and km/s."""
    assert ephemeris.covariance is not None
    transform = state_transform(frame, ephemeris.epoch, ephemeris.times[:1])[0]
    return transform @ ephemeris.covariance @ transform.T / 1e6


def write_lines(path: str | Path, lines: list[str]) -> None:
    """A file that is already there is replaced only by a whole one."""
    try:
        with replaced(Path(path)) as partial:
            partial.write_text("\n".join(lines) + "\n", encoding="utf-8", newline="\n")
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from error


def _plain(name: str) -> str:
    """A value is one line of printable ASCII, in which square brackets would be taken for a unit."""
    letters = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    line = " ".join(letters.split()).replace("[", "(").replace("]", ")")
    return re.sub(r"[^ -~]", "?", line)[:200] or "UNKNOWN"
