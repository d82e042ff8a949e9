"""The tables of a scenario that ask for a shape, and for its optimisation, upkeep and change."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from jaxorb import limits
from jaxorb.constants import DAY
from jaxorb.errors import InputError
from jaxorb.study.scenario.quantities import (
    NOT_NEGATIVE,
    POSITIVE,
    WORD,
    Angle,
    Count,
    Duration,
    Length,
    Number,
    Section,
    Speed,
)

# For each shape, the keys that it needs and those that it may have.
SHAPE_KEYS: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "projected-circle": (("radius",), ("phase",)),
    "space-circle": (("radius",), ("phase",)),
    "in-plane-ellipse": (("radius",), ("phase",)),
    "string": (("spacing",), ()),
    "helix": (("radial", "cross_track"), ("phase", "in_track")),
    "chao-wheel": (("radial",), ("phase", "cross_track", "original")),
    "eccentric-wheel": (("radial",), ("phase", "cross_track", "centred_in")),
    "perch": (("spacing",), ()),
    "tetrahedron": (("side",), ()),
    "explicit": ((), ()),
}
Size = Annotated[Length, POSITIVE]


class FormationSection(Section):
    shape: Annotated[Literal[tuple(SHAPE_KEYS)], WORD]  # type: ignore[valid-type]
    deputies: Annotated[Count, Field(ge=1, lt=limits.SATELLITES)] | None = None
    radius: Size | None = None
    spacing: Length | None = None
    side: Size | None = None
    radial: Size | None = None
    cross_track: Annotated[Length, NOT_NEGATIVE] | None = None
    in_track: Length | None = None
    phase: Angle | None = None
    original: bool | None = None
    centred_in: Annotated[Literal["space", "time"], WORD] | None = None
    first_guess: Annotated[
        Literal["auto", "hcw", "plain", "drift-free", "epicycle", "schaub-alfriend", "in-plane"], WORD
    ] = "auto"
    root_found: bool = False
    trim: bool = False

    @property
    def sizes(self) -> dict[str, object]:
        keys = {key for needed, optional in SHAPE_KEYS.values() for key in (*needed, *optional)}
        return {key: getattr(self, key) for key in sorted(keys) if getattr(self, key) is not None}

    @model_validator(mode="after")
    def _check(self) -> Self:
        needed, optional = SHAPE_KEYS[self.shape]
        for key in self.sizes:
            if key not in (*needed, *optional):
                raise InputError(f"a {self.shape} has no {key}. It takes: {', '.join(needed + optional) or 'nothing'}.")
        for key in needed:
            if key not in self.sizes:
                raise InputError(f'a {self.shape} needs {key}. Add {key} = "1 km", for one.')
        return self


class OptimizeSection(Section):
    objective: Annotated[Literal["shape", "drift", "delta-v", "quality"], WORD] = "shape"
    horizon: Annotated[Duration, POSITIVE] | None = None
    min_separation: Size | None = None
    max_separation: Size | None = None
    starts: Annotated[Count, Field(ge=1, le=256)] = 1
    robust_samples: Annotated[Count, Field(ge=0, le=4096)] = 0
    position_sigma: Annotated[Length, NOT_NEGATIVE] = 0.0
    velocity_sigma: Annotated[Speed, NOT_NEGATIVE] = 0.0
    seed: Annotated[Count, Field(ge=0, lt=2**63)] = 0
    max_iterations: Annotated[Count, Field(ge=1, le=1000)] = 30


class MaintenanceSection(Section):
    law: Annotated[Literal["auto", "schaub-alfriend", "modified", "dead-band"], WORD] = "auto"
    dead_band: Annotated[Length, NOT_NEGATIVE] | None = None
    position_sigma: Annotated[Length, NOT_NEGATIVE] = 0.0
    velocity_sigma: Annotated[Speed, NOT_NEGATIVE] = 0.0
    magnitude_sigma: Annotated[Number, Field(ge=0, le=1)] = 0.0
    pointing_sigma: Annotated[Angle, NOT_NEGATIVE] = 0.0
    least_impulse: Annotated[Speed, NOT_NEGATIVE] = 0.0
    isp: Annotated[Duration, POSITIVE] = 220.0
    look_ahead: Annotated[Duration, POSITIVE] = DAY
    seed: Annotated[Count, Field(ge=0, lt=2**63)] = 0


class ReconfigurationSection(Section):
    duration: Annotated[Duration, POSITIVE]
    formation: FormationSection
