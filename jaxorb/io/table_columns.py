"""What the columns of a state table hold, from its header and the user's statements."""

import re
from typing import NamedTuple

from jaxorb.environment.frames import frame_name
from jaxorb.errors import InputError
from jaxorb.io.source import frames_meant_by
from jaxorb.io.units import unit_ratio
from jaxorb.text import quoted

_AXES = ("x", "y", "z", "vx", "vy", "vz")
_NAMES = {
    **{f"v{axis}": rf"(?:v|vel|velocity)[ _]?{axis}|{axis}[ _]?(?:dot|vel|velocity)|d{axis}/dt" for axis in "xyz"},
    **{axis: rf"(?:r|p|pos|position)?[ _]?{axis}(?:[ _]?pos(?:ition)?)?" for axis in "xyz"},
}
_PATTERNS = {axis: re.compile(rf"(?:{name})(?:$|[ _\[(/])(.*)") for axis, name in _NAMES.items()}
_FRAME = re.compile(r"(?<![a-z])(gcr[fs]|icrf|eme2000|j2000|itr[fs]\d*|ece?f|eci|teme|tod|mod|tdr|pef)(?![a-z])")
_UNCERTAINTY = re.compile(r"(?<![a-z])(sig(ma)?|std(dev)?|sd|err(or)?|cov|var|rms|unc|residual)(?![a-z])")
_SPEEDS = {"kms": "km/s", "ms": "m/s"}
_OTHER_COORDINATES = {
    "orbital elements": r"a|sma|semi.?major\w*|e|ecc\w*|i|inc\w*|raan|argp|aop|ta|ma|(true|mean).?anom\w*",
    "geodetic or spherical coordinates": r"lat\w*|lon\w*|alt\w*|height|ra|dec\w*|az\w*|el|elev\w*|range|rmag",
}


class Columns(NamedTuple):
    """Where the state is. The labels are what the header says beside each axis."""

    state: list[int]
    labels: list[str]

    @property
    def frames(self) -> list[str]:
        return [match[0].upper() for label in self.labels if (match := _FRAME.search(label))]

    def factors(self, stated: str | None) -> list[float]:
        """What turns each state column into SI."""
        length, _, speed = (part.strip() for part in (stated or "").replace(";", ",").partition(","))
        factors = []
        for axis, label in zip(_AXES, self.labels, strict=False):
            si, given = ("m", length) if len(axis) == 1 else ("m/s", speed or (length and f"{length}/s"))
            named = _unit(_FRAME.sub("", label))
            units = [unit for unit in (_SPEEDS.get(named, named) if si == "m/s" else named, given) if unit]
            if not units:
                raise InputError(
                    f'the unit of {axis} is not named. Write it in the header, like "x_km" and "vx_km/s", or state it '
                    'with the option `units`, like "km,km/s".'
                )
            if len({unit_ratio(unit, si) for unit in units}) > 1:
                raise InputError(f"{axis} is in {units[0]} by the header, but {units[1]} was stated.")
            factors.append(unit_ratio(units[0], si))
        return factors


def names_a_position(cells: list[str]) -> bool:
    return set("xyz") <= _axes(cells).keys()


def from_header(cells: list[str], frame: str | None) -> Columns:
    """`frame` chooses where the table gives the state in several."""
    found = _axes(cells)
    if several := len(found["x"]) > 1 and all(_FRAME.search(label) for _, label in found["x"]):
        if frame is None:
            frames = Columns([], [label for _, label in found["x"]]).frames
            raise InputError(f"the table has states in {' and '.join(frames)}. Choose with the option `frame`.")
        found = {axis: [one for one in columns if _may_be_in(frame, one[1])] for axis, columns in found.items()}
    axes = _AXES if any(found.get(axis) for axis in _AXES[3:]) else _AXES[:3]
    for axis in axes:
        if (count := len(found.get(axis, []))) != 1:
            raise InputError(f"the header needs one column {axis}{f' in {frame}' * several}, and it has {count}.")
    state, labels = zip(*(found[axis][0] for axis in axes), strict=True)
    return Columns(list(state), list(labels))


def from_position(cells: list[str], time_cells: int) -> Columns:
    """Without a header, the time comes first, and then three or six numbers."""
    count = len(cells) - time_cells
    if count not in (3, 6):
        raise InputError(
            f"a state table has a time and then 3 or 6 numbers, but this row has {count}. If it does hold an orbit, "
            "name the columns in a header: time, x, y, z, vx, vy, vz."
        )
    return Columns(list(range(time_cells, len(cells))), [""] * count)


def refuse_other_coordinates(cells: list[str]) -> None:
    for kind, names in _OTHER_COORDINATES.items():
        named = [cell for cell in cells if re.match(rf"(\w+\.)*({names})($|[ _\[(/])", cell[:80], re.IGNORECASE)]
        if len(named) >= 3:
            raise InputError(
                f"the columns {quoted(named)} are {kind}, and a table must hold Cartesian states: x, y, z and, if "
                "known, vx, vy, vz. Elements go into a scenario's `elements`, or through `elements_to_state`."
            )


def _axes(cells: list[str]) -> dict[str, list[tuple[int, str]]]:
    found: dict[str, list[tuple[int, str]]] = {}
    for index, cell in enumerate(cells):
        name = " ".join(cell[:80].lower().split())
        frames = " ".join(_FRAME.findall(name))  # before, inside or after the axis: eci_x, r_eci_x, x_eci
        name = re.sub(r"([ _])[ _]+", r"\1", _FRAME.sub("", name)).strip(" _")
        for axis, pattern in _PATTERNS.items():
            if (match := pattern.fullmatch(name)) and not _UNCERTAINTY.search(match[1]):
                found.setdefault(axis, []).append((index, f"{frames} {match[1]}"))
                break
    return found


def _may_be_in(frame: str, label: str) -> bool:
    return all(frame_name(frame) in frames_meant_by(name) for name in _FRAME.findall(label))


def _unit(label: str) -> str:
    return re.sub(r"^in ", "", re.sub(r"[\[\](),]", " ", label).strip(" _-"))
