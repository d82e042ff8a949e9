"""The [safety] table of a scenario. docs/safety.md explains it."""

from typing import Annotated

from pydantic import AfterValidator

from jaxorb import limits
from jaxorb.constants import DAY
from jaxorb.study.scenario.quantities import POSITIVE, Duration, Length, Section


def _within_limit(seconds: float) -> float:
    limits.require_at_most(seconds / DAY, limits.LOOK_AHEAD / DAY, "the number of days")
    return seconds


class SafetySection(Section):
    min_separation: Annotated[Length, POSITIVE]
    passive: Annotated[Duration, POSITIVE, AfterValidator(_within_limit)] | None = None
