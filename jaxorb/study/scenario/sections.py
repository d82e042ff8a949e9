"""The tables of a scenario that say what flies, and under which forces."""

import datetime
import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from jaxorb import limits
from jaxorb.environment.epoch import Epoch
from jaxorb.errors import InputError
from jaxorb.study.scenario.quantities import (
    NOT_NEGATIVE,
    POSITIVE,
    WORD,
    Angle,
    Area,
    Density,
    Duration,
    Length,
    Mass,
    Number,
    Section,
    Speed,
)
from jaxorb.text import quoted

FILE_KEYS = ("object", "frame", "time_system", "units", "day_first")  # passed on to read_orbit
_GRAVITY = re.compile(r"point-mass|j2(?:-j(?P<zonal>\d{1,6}))?|(?P<degree>\d{1,6})x(?P<order>\d{1,6})")


def _epoch(value: Any) -> str:
    return str(Epoch(value.isoformat() if isinstance(value, datetime.date) else value))


def _gravity(value: str) -> str:
    name = re.sub(r"[\s_]", "", value.lower()).translate(str.maketrans("×–—", "x--"))
    name = "point-mass" if name.replace("-", "") in ("pointmass", "twobody") else name
    match = _GRAVITY.fullmatch(name)
    if not match or int(match["zonal"] or 2) < 2:
        raise InputError(f'{quoted(value)} is not a gravity model. Write "point-mass", "J2", "J2-J12" or "12x12".')
    limits.require_at_most(int(match["zonal"] or match["degree"] or 0), limits.DEGREE, "the degree")
    return name.replace("j", "J")


def _text(value: Any) -> Any:
    return str(value) if type(value) is int else value  # a catalogue number needs no quotes


Text = Annotated[str, BeforeValidator(_text), Field(min_length=1, max_length=200)]
FilePath = Annotated[str, Field(min_length=1, max_length=4096, pattern=r"^[^\x00]*$")]
State = tuple[Length, Length, Length, Speed, Speed, Speed]


class ElementsSection(Section):
    a: Annotated[Length, POSITIVE]
    e: Annotated[Number, Field(ge=0, lt=1)]
    i: Angle
    raan: Angle
    argp: Angle
    true_anomaly: Angle | None = None
    mean_anomaly: Angle | None = None
    kind: Annotated[Literal["osculating", "mean"], WORD] = "osculating"

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.true_anomaly is None) == (self.mean_anomaly is None):
            raise InputError("give exactly one of true_anomaly and mean_anomaly.")
        if not 0 <= self.i <= 3.14159266:
            raise InputError("i must be between 0 deg and 180 deg.")
        return self


class SpacecraftSection(Section):
    mass: Annotated[Mass, POSITIVE] | None = None
    drag_area: Annotated[Area, NOT_NEGATIVE] | None = None
    drag_coefficient: Annotated[Number, NOT_NEGATIVE] | None = None
    solar_area: Annotated[Area, NOT_NEGATIVE] | None = None
    reflectivity: Annotated[Number, NOT_NEGATIVE] | None = None

    def given(self) -> dict[str, float]:
        return {key: value for key in SpacecraftSection.model_fields if (value := getattr(self, key)) is not None}


class SatelliteSection(SpacecraftSection):
    name: Text | None = None
    file: FilePath | None = None
    object: Text | None = None
    frame: Text | None = None
    time_system: Text | None = None
    units: Text | None = None
    day_first: bool | None = None
    file_epoch: Annotated[str, BeforeValidator(_epoch)] | None = None

    def require_one_source(self, *keys: str, or_none: bool = False) -> None:
        count = sum(getattr(self, key) is not None for key in ("file", *keys))
        if count > 1 or not (count or or_none):
            raise InputError(f"give the orbit in exactly one way: file, {' or '.join(keys)}.")
        for key in (*FILE_KEYS, "file_epoch"):
            if self.file is None and getattr(self, key) is not None:
                raise InputError(f"{key} describes a file, but there is no file key.")


class ChiefSection(SatelliteSection):
    epoch: Annotated[str, BeforeValidator(_epoch)] | None = None
    elements: ElementsSection | None = None
    state: State | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.require_one_source("elements", "state")
        if self.file is None and self.epoch is None:
            raise InputError('the orbit needs a date. Add epoch = "2026-05-30T00:00:00Z".')
        return self


class DeputySection(SatelliteSection):
    rtn: State | None = None
    relative_elements: tuple[Length, Length, Length, Length, Length, Length] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.require_one_source("rtn", "relative_elements", or_none=True)
        return self

    @property
    def has_orbit(self) -> bool:
        return any(source is not None for source in (self.file, self.rtn, self.relative_elements))


class ExponentialSection(Section):
    reference_density: Annotated[Density, NOT_NEGATIVE]
    reference_height: Length
    scale_height: Annotated[Length, POSITIVE]


class ForcesSection(Section):
    gravity: Annotated[str, AfterValidator(_gravity)] = "point-mass"
    gravity_file: FilePath | None = None
    tides: bool = False
    drag: Annotated[
        Literal["exponential", "harris-priester", "nrlmsise00"] | None,
        BeforeValidator(
            lambda word: (
                {False: None, "none": None, "nrlmsise-00": "nrlmsise00"}.get(word, word)
                if isinstance(word, str | bool)
                else word
            )
        ),
        WORD,
    ] = None
    exponential: ExponentialSection | None = None
    solar_activity: FilePath = "mean"
    density_scale: Annotated[Number, NOT_NEGATIVE] = 1.0
    solar_pressure: bool = False
    third_body: Annotated[
        tuple[Annotated[Literal["sun", "moon"], WORD], ...],
        BeforeValidator(lambda bodies: [bodies] if isinstance(bodies, str) else bodies),
    ] = ()
    ephemeris: Annotated[Literal["analytic", "de440"], WORD] = "analytic"

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.tides and "x" not in self.gravity:
            raise InputError('tides need an Earth-fixed field. Write gravity = "12x12", or remove tides.')
        if self.gravity_file and self.gravity == "point-mass":
            raise InputError('gravity_file needs a degree. Write gravity = "12x12", for one.')
        if self.exponential and self.drag != "exponential":
            raise InputError('the exponential table needs drag = "exponential".')
        if self.solar_activity != "mean" and self.drag != "nrlmsise00":
            raise InputError('solar_activity needs drag = "nrlmsise00"; the other models are for mean activity.')
        if len(set(self.third_body)) < len(self.third_body):
            raise InputError("third_body names a body twice.")
        return self


class BurnSection(Section):
    satellite: Text
    time: Annotated[Duration, NOT_NEGATIVE]
    delta_v: tuple[Speed, Speed, Speed]
    duration: Annotated[Duration, NOT_NEGATIVE] = 0.0
