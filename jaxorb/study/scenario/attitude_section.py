"""The [attitude] table of a scenario. docs/attitude.md lists its keys."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from jaxorb.attitude.inertia_check import check_inertia
from jaxorb.errors import InputError
from jaxorb.study.scenario.quantities import (
    NOT_NEGATIVE,
    POSITIVE,
    WORD,
    Angle,
    AngularRate,
    Area,
    Duration,
    Inertia,
    Length,
    Number,
    Section,
    Torque,
)

_PANELS = 32
_FASTEST_RATE = 2 * np.pi  # rad/s
_CONTROL_KEYS = ("natural_frequency", "damping_ratio", "max_torque")
_MOTION_KEYS = ("initial_error", "initial_rate", "settling_time")


def _three(values: Any) -> Any:
    if not isinstance(values, list | tuple) or len(values) != 3:
        raise InputError("expected a list of three values, one for each body axis.")
    return values


def _matrix(values: Any) -> Any:
    """Three principal moments stand for a diagonal matrix."""
    if any(isinstance(row, list | tuple) for row in _three(values)):
        return values
    return [[moment if i == j else "0 kg m^2" for j in range(3)] for i, moment in enumerate(values)]


THREE = BeforeValidator(_three)
Edge = Annotated[Length, POSITIVE]
Share = Annotated[Number, Field(ge=0, le=1)]
Direction = Annotated[tuple[Number, Number, Number], THREE]
Place = Annotated[tuple[Length, Length, Length], THREE]
Row = Annotated[tuple[Inertia, Inertia, Inertia], THREE]


class PanelSection(Section):
    area: Annotated[Area, POSITIVE]
    normal: Direction
    centre: Place

    @model_validator(mode="after")
    def _check(self) -> Self:
        _require_direction(self.normal, "normal")
        return self


class AttitudeSection(Section):
    mode: Annotated[Literal["prescribed", "controlled", "free"], WORD] = "prescribed"
    pointing: Annotated[Literal["nadir", "sun", "inertial", "leader"], WORD] = "nadir"
    axis: Direction | None = None
    secondary: Direction | None = None
    quaternion: tuple[Number, Number, Number, Number] | None = None

    box: Annotated[tuple[Edge, Edge, Edge], THREE]
    panel: Annotated[tuple[PanelSection, ...], Field(max_length=_PANELS)] = ()
    centre_of_mass: Place = (0.0, 0.0, 0.0)
    specular: Share = 0.0
    diffuse: Share = 0.0
    inertia: Annotated[tuple[Row, Row, Row], BeforeValidator(_matrix)] | None = None
    gravity_gradient: bool = True

    # None stands for the default, so that a key which the mode would ignore can be refused.
    natural_frequency: Annotated[AngularRate, Field(gt=0, le=10)] | None = None
    damping_ratio: Annotated[Number, Field(gt=0, le=10)] | None = None
    max_torque: Annotated[Torque, POSITIVE] | None = None
    initial_error: Annotated[tuple[Angle, Angle, Angle], THREE] | None = None
    initial_rate: Annotated[tuple[AngularRate, AngularRate, AngularRate], THREE] | None = None
    settling_time: Annotated[Duration, NOT_NEGATIVE] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        unused = {"prescribed": _CONTROL_KEYS + _MOTION_KEYS, "free": _CONTROL_KEYS, "controlled": ()}[self.mode]
        for key in unused:
            if getattr(self, key) is not None:
                raise InputError(f'{key} does nothing with mode = "{self.mode}". Write mode = "controlled".')
        for key in ("axis", "secondary") if self.pointing == "inertial" else ("quaternion",):
            if getattr(self, key) is not None:
                raise InputError(f'{key} does nothing with pointing = "{self.pointing}". Remove it.')
        for key in ("axis", "secondary", "quaternion"):
            _require_direction(getattr(self, key), key)
        if self.secondary and not np.cross(self.axis or (0, 0, 1), self.secondary).any():
            raise InputError("axis and secondary are parallel, which leaves the roll about them open. Change one.")
        if self.specular + self.diffuse > 1 + 1e-12:
            raise InputError("specular and diffuse are shares of the light, so they cannot add up to more than 1.")
        if self.initial_rate and max(map(abs, self.initial_rate)) > _FASTEST_RATE:
            raise InputError("initial_rate is above the limit of 360 deg/s. Check its unit.")
        if self.inertia is not None:
            check_inertia(np.array(self.inertia))
        return self


def _require_direction(values: tuple[float, ...] | None, key: str) -> None:
    if values is not None and not any(values):
        raise InputError(f"{key} is zero, so it has no direction.")
