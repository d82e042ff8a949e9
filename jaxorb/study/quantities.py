"""Numbers with units, as scenarios write them. They become SI, and are written back with their unit."""

import math
import re
import unicodedata
from functools import partial
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainSerializer, model_validator

from jaxorb.errors import InputError
from jaxorb.text import parse_number, quoted

_DEGREE = math.pi / 180
_LENGTHS = {"m": 1.0, "km": 1e3, "cm": 1e-2, "mm": 1e-3}
_ANGLES = {"rad": 1.0, "deg": _DEGREE, "mrad": 1e-3, "arcmin": _DEGREE / 60, "arcsec": _DEGREE / 3600}
_TIMES = {"s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0, "week": 604800.0, "yr": 31557600.0}
# The first unit of each kind is the SI one, and the second is the example in messages.
UNITS: dict[str, dict[str, float]] = {
    "length": _LENGTHS,
    "duration": {"s": 1.0, "h": 3600.0} | _TIMES,
    "speed": {"m/s": 1.0, "mm/s": 1e-3, "km/s": 1e3, "cm/s": 1e-2},
    "mass": {"kg": 1.0, "g": 1e-3, "t": 1e3},
    "area": {"m^2": 1.0, "cm^2": 1e-4},
    "angle": _ANGLES,
    "angular rate": {f"{a}/{t}": size / _TIMES[t] for t in ("s", "min", "h", "d") for a, size in _ANGLES.items()},
    "density": {"kg/m^3": 1.0, "g/cm^3": 1e3},
    "inertia": {"kg m^2": 1.0},
    "force": {"N": 1.0, "mN": 1e-3},
    "torque": {"N m": 1.0, "mN m": 1e-3},
}
_SPELLINGS = {
    r"(kilo|centi|milli)?met(?:er|re)s?": lambda match: (match[1] or "")[:1] + "m",
    r"°|degrees?|degs": "deg",
    r"radians?": "rad",
    r"kilograms?|kgs": "kg",
    r"seconds?|secs?": "s",
    r"minutes?|mins": "min",
    r"hours?|hrs?": "h",
    r"days?": "d",
    r"weeks|wk": "week",
    r"years?|yrs|y": "yr",
}
_QUANTITY = re.compile(r"\s*([+-]?[\d.,_]+(?:[eE][+-]?\d+)?)\s*(.*?)\s*", re.ASCII | re.DOTALL)


class Section(BaseModel):
    """A table of a scenario. Keys may be in any letter case and use hyphens; unknown ones are errors."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _tidy_keys(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        tidy = {str(key).strip().lower().replace("-", "_").replace(" ", "_"): value for key, value in table.items()}
        if len(tidy) < len(table):
            raise InputError("a key is given twice, in different spellings. Remove one.")
        return tidy


def parse_quantity(value: Any, kind: str) -> float:
    units = UNITS[kind]
    if isinstance(value, int | float) and not isinstance(value, bool):
        if not math.isfinite(value):
            raise InputError(f"the value must be finite, not {value}.")
        raise InputError(f'{value} has no unit. Write it in quotes with one, like "{value} {next(iter(units))}".')
    match = _QUANTITY.fullmatch(value[:200]) if isinstance(value, str) and len(value) <= 200 else None
    if match is None:
        raise InputError(f'expected a finite number and a unit, like "1.5 {next(iter(units))}", not {quoted(value)}.')
    number, unit = match[1].replace("_", ""), match[2]
    if re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", number):
        raise InputError(f"{quoted(number)} is ambiguous. Use a decimal point and no thousands separator.")
    sizes = {_bare(name): size for name, size in units.items()}
    if _bare(unit) not in sizes or unit.startswith("Mm"):
        problem = f"{quoted(unit)} is not a unit of {kind}" if unit else f"{quoted(value)} has no unit"
        raise InputError(f"{problem}. Use one of {', '.join(list(units)[:6])}.")
    result = parse_number(number, decimal_comma="," in number and "." not in number) * sizes[_bare(unit)]
    if not math.isfinite(result):
        raise InputError(f"{quoted(value)} is too large.")
    return result


def _bare(unit: str) -> str:
    """A unit without the differences in spelling that do not change its meaning."""
    bare = unicodedata.normalize("NFKC", unit.replace("º", "°")).lower().replace(" per ", "/")
    for pattern, short in _SPELLINGS.items():
        bare = re.sub(rf"(?<![a-z])(?:{pattern})(?![a-z])", short, bare)  # type: ignore[call-overload]
    return re.sub(r"[\s^*·.]", "", bare)


def _reads(kind: str) -> BeforeValidator:
    return BeforeValidator(partial(parse_quantity, kind=kind))


def _writes(kind: str) -> PlainSerializer:
    return PlainSerializer(lambda value: f"{value!r} {next(iter(UNITS[kind]))}", return_type=str)


def _word(value: Any) -> Any:
    return value.strip().lower().replace("_", "-").replace(" ", "-") if isinstance(value, str) else value


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise InputError(f"expected a number, not {str(value).lower()}.")
    return value


Length = Annotated[float, _reads("length"), _writes("length")]
Duration = Annotated[float, _reads("duration"), _writes("duration")]
Speed = Annotated[float, _reads("speed"), _writes("speed")]
Mass = Annotated[float, _reads("mass"), _writes("mass")]
Area = Annotated[float, _reads("area"), _writes("area")]
Angle = Annotated[float, _reads("angle"), _writes("angle")]
AngularRate = Annotated[float, _reads("angular rate"), _writes("angular rate")]
Density = Annotated[float, _reads("density"), _writes("density")]
Inertia = Annotated[float, _reads("inertia"), _writes("inertia")]
Thrust = Annotated[float, _reads("force"), _writes("force")]
Torque = Annotated[float, _reads("torque"), _writes("torque")]
Number = Annotated[float, BeforeValidator(_not_boolean)]
Count = Annotated[int, BeforeValidator(_not_boolean)]

# For use in Annotated[...]. WORD makes a choice among lower-case, hyphenated words forgiving.
WORD = BeforeValidator(_word)
POSITIVE = Field(gt=0)
NOT_NEGATIVE = Field(ge=0)
