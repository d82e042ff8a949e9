"""Numbers with units, as scenarios write them. They become SI, and are written back with their unit."""

import math
import re
from functools import partial
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainSerializer, model_validator

from jaxorb.errors import InputError
from jaxorb.io.units import unit_ratio
from jaxorb.text import parse_number, quoted

# For each kind, the SI unit and then others to suggest in messages.
UNITS = {
    "length": ("m", "km", "cm", "mm"),
    "duration": ("s", "min", "h", "d", "week", "yr"),
    "speed": ("m/s", "km/s", "cm/s", "mm/s"),
    "mass": ("kg", "g", "t"),
    "area": ("m^2", "cm^2"),
    "angle": ("rad", "deg", "mrad", "arcmin", "arcsec"),
    "angular rate": ("rad/s", "deg/s", "deg/h"),
    "density": ("kg/m^3", "g/cm^3"),
    "inertia": ("kg m^2",),
    "torque": ("N m", "mN m"),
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
        raise InputError(f'{value} has no unit. Write it in quotes with one, like "{value} {units[0]}".')
    match = _QUANTITY.fullmatch(value[:200]) if isinstance(value, str) and len(value) <= 200 else None
    if match is None:
        raise InputError(f'expected a finite number and a unit, like "1.5 {units[0]}", not {quoted(value)}.')
    number, unit = match[1].replace("_", ""), match[2]
    if re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", number):
        raise InputError(f"{quoted(number)} is ambiguous. Use a decimal point and no thousands separator.")
    try:
        size = unit_ratio(unit, units[0])
    except InputError:
        problem = f"{quoted(unit)} is not a unit of {kind}" if unit else f"{quoted(value)} has no unit"
        raise InputError(f"{problem}. Use one of {', '.join(units)}.") from None
    result = parse_number(number, decimal_comma="," in number and "." not in number) * size
    if not math.isfinite(result):
        raise InputError(f"{quoted(value)} is too large.")
    return result


def _reads(kind: str) -> BeforeValidator:
    return BeforeValidator(partial(parse_quantity, kind=kind))


def _writes(kind: str) -> PlainSerializer:
    return PlainSerializer(lambda value: f"{value!r} {UNITS[kind][0]}", return_type=str)


def quantity(kind: str) -> Any:
    """The type of a key whose kind is known only at run time."""
    return Annotated[float, _reads(kind), _writes(kind)]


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
Torque = Annotated[float, _reads("torque"), _writes("torque")]
Number = Annotated[float, BeforeValidator(_not_boolean)]
Count = Annotated[int, BeforeValidator(_not_boolean)]

# For use in Annotated[...]. WORD makes a choice among lower-case, hyphenated words forgiving.
WORD = BeforeValidator(_word)
POSITIVE = Field(gt=0)
NOT_NEGATIVE = Field(ge=0)
