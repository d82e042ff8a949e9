"""The tables of a scenario that ask for a shape, and for its optimisation, station-keeping and change."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from jaxorb import limits
from jaxorb.constants import DAY
from jaxorb.control.catalogue import LAWS, check_law_keys
from jaxorb.design.shapes.catalogue import FIRST_GUESSES, SHAPES
from jaxorb.errors import InputError
from jaxorb.study.scenario.catalogue_keys import example_of, stated_keys, table_of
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

Size = Annotated[Length, POSITIVE]


class _FormationTable(Section):
    shape: Annotated[Literal[(*SHAPES, "explicit")], WORD]  # type: ignore[valid-type]
    deputies: Annotated[Count, Field(ge=1, lt=limits.SATELLITES)] | None = None
    first_guess: Annotated[Literal[FIRST_GUESSES], WORD] = "auto"  # type: ignore[valid-type]
    root_found: bool = False
    trim: bool = False


class FormationSection(table_of(SHAPES), _FormationTable):  # type: ignore[misc]
    @property
    def sizes(self) -> dict[str, Any]:
        """The shape's own keys."""
        return stated_keys(self, SHAPES)

    @property
    def usual_deputies(self) -> int | None:
        return SHAPES[self.shape].deputies if self.shape in SHAPES else None

    @model_validator(mode="after")
    def _check(self) -> Self:
        keys = SHAPES[self.shape].keys if self.shape in SHAPES else {}
        for name in self.sizes:
            if name not in keys:
                raise InputError(f"a {self.shape} has no {name}. It takes: {', '.join(keys) or 'nothing'}.")
        for name, key in keys.items():
            if not key.optional and name not in self.sizes:
                raise InputError(f"a {self.shape} needs {name}. Add {name} = {example_of(key)}, for one.")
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


class MaintenanceSection(table_of(LAWS)):  # type: ignore[misc]
    law: Annotated[Literal[tuple(LAWS)], WORD] = "auto"  # type: ignore[valid-type]
    position_sigma: Annotated[Length, NOT_NEGATIVE] = 0.0
    velocity_sigma: Annotated[Speed, NOT_NEGATIVE] = 0.0
    magnitude_sigma: Annotated[Number, Field(ge=0, le=1)] = 0.0
    pointing_sigma: Annotated[Angle, NOT_NEGATIVE] = 0.0
    least_impulse: Annotated[Speed, NOT_NEGATIVE] = 0.0
    isp: Annotated[Duration, POSITIVE] = 220.0
    look_ahead: Annotated[Duration, POSITIVE] = DAY
    seed: Annotated[Count, Field(ge=0, lt=2**63)] = 0

    @property
    def law_keys(self) -> dict[str, Any]:
        return stated_keys(self, LAWS)

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_law_keys(self.law, self.law_keys)
        return self


class ReconfigurationSection(Section):
    duration: Annotated[Duration, POSITIVE]
    formation: FormationSection
