"""What the columns of a state table hold, from its header and the user's statements."""

import re
from typing import NamedTuple

from jaxorb.errors import InputError
from jaxorb.io.units import unit_ratio
from jaxorb.text import quoted

_AXES = ("x", "y", "z", "vx", "vy", "vz")
_NAMES = {
    **{axis: rf"(?:r|p|pos|position)?[ _]?{axis}(?:[ _]?pos(?:ition)?)?" for axis in "xyz"},
    **{f"v{axis}": rf"(?:v|vel|velocity)[ _]?{axis}|{axis}[ _]?(?:dot|vel|velocity)|d{axis}/dt" for axis in "xyz"},
    "mjd": "mjd",
    "jd": "jd|julian[ _]date",
    "time": r"date[ _]?time|time[ _]?stamp|epoch|date|time|elapsed|t|(?=utc|gps|tai|tt\b|tdb|ut1)",
}
_PATTERNS = {role: re.compile(rf"(?:{name})(?:$|[ _\[(/]|(?<!.))(.*)") for role, name in reversed(_NAMES.items())}
_SCALE = re.compile(r"(?<![a-z])(utcg?|gpst?|tai|tt|tdb|ut1|gmt|glo|bdt|gal|tcb|tcg)(?![a-z])")
_FRAME = re.compile(r"(?<![a-z])(gcrf|icrf|eme2000|j2000|itrf\d*|ecef|teme|tod|mod)(?![a-z])")


class Columns(NamedTuple):
    """`clock` is "date", "mjd", "jd" or "elapsed". The labels are what the header says after each name."""

    time: list[int]
    clock: str
    time_label: str
    state: list[int]
    labels: list[str]

    @property
    def time_system(self) -> str | None:
        return match[0] if (match := _SCALE.search(self.time_label)) else None

    @property
    def frame(self) -> str | None:
        frames = {match[0] for label in self.labels if (match := _FRAME.search(label))}
        if len(frames) > 1:
            raise InputError(f"the columns are in different frames: {', '.join(sorted(frames))}.")
        return frames.pop() if frames else None

    def seconds_per_unit(self) -> float:
        if not (unit := _unit(_SCALE.sub("", self.time_label))):
            raise InputError("the times are plain numbers. Name their column time_s, mjd or jd.")
        return unit_ratio(unit, "s")

    def factors(self, stated: str | None) -> list[float]:
        """What turns each state column into SI."""
        length, _, speed = (part.strip() for part in (stated or "").replace(";", ",").partition(","))
        factors = []
        for axis, label in zip(_AXES, self.labels, strict=False):
            si, given = ("m", length) if len(axis) == 1 else ("m/s", speed or (length and f"{length}/s"))
            units = [unit for unit in (_unit(_FRAME.sub("", label)), given) if unit]
            if not units:
                raise InputError(
                    f'the unit of {axis} is not named. Write it in the header, like "x_km" and "vx_km/s", or state it '
                    'with the option `units`, like "km,km/s".'
                )
            if len({unit_ratio(unit, si) for unit in units}) > 1:
                raise InputError(f"{axis} is in {units[0]} by the header, but {units[1]} was stated.")
            factors.append(unit_ratio(units[0], si))
        return factors


def from_header(cells: list[str]) -> Columns | None:
    """None unless the cells name x, y and z."""
    found: dict[str, list[tuple[int, str]]] = {}
    for index, cell in enumerate(cells):
        for role, pattern in _PATTERNS.items():
            if match := pattern.fullmatch(" ".join(cell[:80].lower().split())):
                found.setdefault(role, []).append((index, match[1]))
                break
    if not all(axis in found for axis in "xyz"):
        return None
    axes = _AXES if any(axis in found for axis in _AXES[3:]) else _AXES[:3]
    for axis in axes:
        if len(found.get(axis, [])) != 1:
            raise InputError(f"the header needs one column {axis}, and it has {len(found.get(axis, []))}.")
    clock = next((role for role in ("time", "mjd", "jd") if role in found), None)
    if clock is None:
        raise InputError(f"the header has no column named time, epoch, date, mjd or jd: {quoted(cells)}.")
    state, labels = zip(*(found[axis][0] for axis in axes), strict=True)
    time, time_labels = zip(*found[clock], strict=True)
    return Columns(list(time), "date" if clock == "time" else clock, " ".join(time_labels), list(state), list(labels))


def from_position(cells: list[str], time_cells: int) -> Columns:
    """Without a header, the time comes first, and then three or six numbers."""
    count = len(cells) - time_cells
    if count not in (3, 6):
        raise InputError(
            f"a state table has a time and then 3 or 6 numbers, but this row has {count}. If it does hold an orbit, "
            "name the columns in a header: time, x, y, z, vx, vy, vz."
        )
    return Columns(list(range(time_cells)), "date", "", list(range(time_cells, len(cells))), [""] * count)


def _unit(label: str) -> str:
    return re.sub(r"^in ", "", re.sub(r"[\[\](),]", " ", label).strip(" _"))
