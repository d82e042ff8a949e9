"""The [monte_carlo] table of a scenario. docs/monte-carlo.md lists its keys."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PlainSerializer, model_validator

from jaxorb import limits
from jaxorb.errors import InputError
from jaxorb.study.scenario.quantities import (
    NOT_NEGATIVE,
    POSITIVE,
    WORD,
    Angle,
    AngularRate,
    Count,
    Length,
    Mass,
    Number,
    Section,
    Speed,
)
from jaxorb.study.scenario.sections import FilePath
from jaxorb.text import parse_number, quoted
from jaxorb.uncertainty.dispersions.covariance_factor import covariance_factor

PARAMETERS = ("mass", "drag_area", "drag_coefficient", "solar_area", "reflectivity", "density")


def _percent(value: Any) -> float:
    if not isinstance(value, str) or not value.strip().endswith("%"):
        raise InputError(f'write this as a percentage of the value, like "5 %", not {quoted(value)}.')
    number = value.strip()[:-1]
    return parse_number(number, "the percentage", decimal_comma="," in number)


def _three(value: Any) -> Any:
    if isinstance(value, list | tuple) and len(value) != 3:
        raise InputError(f"give one value for all axes or a list of three, not of {len(value)}.")
    return value if isinstance(value, list | tuple) else [value] * 3


def _six_by_six(rows: tuple[tuple[float, ...], ...]) -> tuple[tuple[float, ...], ...]:
    if [len(row) for row in rows] != [6] * 6:
        raise InputError("give six rows of six numbers, in metres and seconds.")
    covariance_factor(rows)
    return rows


Percent = Annotated[float, BeforeValidator(_percent), Field(ge=0, le=1000), PlainSerializer(lambda x: f"{x!r} %")]
Lengths = Annotated[tuple[Annotated[Length, NOT_NEGATIVE], ...], BeforeValidator(_three)]
Speeds = Annotated[tuple[Annotated[Speed, NOT_NEGATIVE], ...], BeforeValidator(_three)]
Angles = Annotated[tuple[Annotated[Angle, NOT_NEGATIVE], ...], BeforeValidator(_three)]
Rates = Annotated[tuple[Annotated[AngularRate, NOT_NEGATIVE], ...], BeforeValidator(_three)]
Samples = Annotated[Count, Field(ge=2, le=limits.SAMPLES)]
_NONE = (0.0, 0.0, 0.0)


class MonteCarloSection(Section):
    samples: Samples = 1000
    seed: Annotated[Count, Field(ge=0, lt=2**63)] = 0
    sampler: Annotated[Literal["random", "sobol"], WORD] = "random"

    position_sigma: Lengths = _NONE
    velocity_sigma: Speeds = _NONE
    common_position_sigma: Lengths = _NONE
    common_velocity_sigma: Speeds = _NONE
    covariance: Annotated[tuple[tuple[Number, ...], ...], AfterValidator(_six_by_six)] | None = None
    covariance_file: FilePath | None = None
    covariance_is_common: bool = False
    covariance_from_orbits: bool = False
    disperse_chief: bool = True
    mass_sigma: Percent = 0.0
    drag_area_sigma: Percent = 0.0
    drag_coefficient_sigma: Percent = 0.0
    solar_area_sigma: Percent = 0.0
    reflectivity_sigma: Percent = 0.0
    density_sigma: Percent = 0.0
    attitude_sigma: Angles = _NONE
    rate_sigma: Rates = _NONE

    collision_distance: Annotated[Length, POSITIVE] = 10.0
    importance_samples: Samples | None = None
    shape_error_limit: Annotated[Length, POSITIVE] | None = None
    delta_v_limit: Annotated[Speed, POSITIVE] | None = None
    propellant_limit: Annotated[Mass, POSITIVE] | None = None

    linear: bool = True
    ranking: bool = True
    chunk_size: Samples | None = None

    @property
    def disperses_attitude(self) -> bool:
        return any(self.attitude_sigma + self.rate_sigma)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.covariance and self.covariance_file:
            raise InputError("give covariance or covariance_file, not both.")
        if self.covariance_is_common and not (self.covariance or self.covariance_file):
            raise InputError("covariance_is_common needs covariance or covariance_file.")
        return self
