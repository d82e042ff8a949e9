"""A scenario: the whole description of a study, read from TOML. docs/scenario.md lists its keys."""

import difflib
import math
import re
import tomllib
import typing
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, Field, PrivateAttr, ValidationError, model_validator

from jaxorb import limits
from jaxorb.constants import DAY
from jaxorb.environment.frames import frame_name
from jaxorb.errors import InputError
from jaxorb.io.oem_writer import checked_version
from jaxorb.study.inputs import find_inputs, named_files
from jaxorb.study.output import read_summary
from jaxorb.study.ownership import command_of
from jaxorb.study.scenario.attitude_section import AttitudeSection
from jaxorb.study.scenario.design_sections import (
    FormationSection,
    MaintenanceSection,
    OptimizeSection,
    ReconfigurationSection,
)
from jaxorb.study.scenario.monte_carlo_section import MonteCarloSection
from jaxorb.study.scenario.quantities import POSITIVE, Count, Duration, Length, Section
from jaxorb.study.scenario.safety_section import SafetySection
from jaxorb.study.scenario.sections import (
    BurnSection,
    ChiefSection,
    DeputySection,
    ForcesSection,
    SpacecraftSection,
    Text,
)
from jaxorb.text import located, quoted, read_text

SCENARIO_FORMAT = 1
_LONGEST_SAMPLE_STEP = 300.0
_MAX_OUTPUT_ROWS = 5_000_000  # about 0.8 GB of OEM text


class Scenario(Section):
    """A checked scenario, in SI units. Make one with `load_scenario`."""

    format: Count = SCENARIO_FORMAT
    name: Text = "Formation"
    duration: Annotated[Duration, POSITIVE]
    output_step: Annotated[Duration, POSITIVE] = 300.0
    out_frame: Annotated[Text, AfterValidator(frame_name)] | None = None
    oem_version: Annotated[str, BeforeValidator(checked_version)] | None = None
    tolerance: Annotated[Length, POSITIVE] | None = None
    chief: ChiefSection
    deputy: Annotated[tuple[DeputySection, ...], Field(max_length=limits.SATELLITES - 1)] = ()
    spacecraft: SpacecraftSection = SpacecraftSection()
    forces: ForcesSection = ForcesSection()
    formation: FormationSection | None = None
    burn: Annotated[tuple[BurnSection, ...], Field(max_length=1000)] = ()
    optimize: OptimizeSection | None = None
    maintenance: MaintenanceSection | None = None
    reconfiguration: ReconfigurationSection | None = None
    attitude: AttitudeSection | None = None
    monte_carlo: MonteCarloSection | None = None
    safety: SafetySection | None = None

    _folder: Path = PrivateAttr(default_factory=Path.cwd)
    _copies: dict[str, Path] = PrivateAttr(default_factory=dict)

    @property
    def deputy_count(self) -> int:
        if self.formation is None or self.formation.shape == "explicit":
            return len(self.deputy)
        return self.formation.deputies or self.formation.usual_deputies or len(self.deputy) or 1

    def resolved(self) -> dict[str, Any]:
        """Every key that has a value, defaults included, in SI with its unit. `load_scenario` reads this back."""
        return self.model_dump(mode="json", exclude_none=True)

    def with_keys(self, **keys: Any) -> "Scenario":
        """A copy with other values for some top-level keys. None leaves a key as it is."""
        given = {key: value for key, value in keys.items() if value is not None}
        checked = _validated(self.resolved() | given)
        return self.model_copy(update={key: getattr(checked, key) for key in given})

    @property
    def sample_step(self) -> float:
        """The step at which a flight is judged: the output step, divided until it is 300 s or less."""
        return self.output_step / math.ceil(self.output_step / _LONGEST_SAMPLE_STEP)

    def path(self, file: str) -> Path:
        """Where a file that the scenario names is. Paths are relative to the scenario; a summary has copies."""
        return self._copies.get(file) or self._folder / Path(file.replace("\\", "/")).expanduser()

    @property
    def files(self) -> dict[str, Path]:
        """Each file that the scenario names, and where it is."""
        return {name: self.path(name) for name in named_files(self.resolved())}

    @model_validator(mode="after")
    def _check(self) -> Self:
        limits.require_at_most(self.duration / DAY, limits.DURATION / DAY, "duration: the number of days")
        rows = (self.deputy_count + 1) * self.duration / self.sample_step
        limits.require_at_most(rows, _MAX_OUTPUT_ROWS, "The number of output rows", "Shorten the duration.")
        explicit = self.formation is None or self.formation.shape == "explicit"
        if explicit and not self.deputy:
            raise InputError('there are no deputies. Add a [formation] with shape = "projected-circle", for one.')
        if len(self.deputy) > self.deputy_count:
            raise InputError(f"there are {len(self.deputy)} [[deputy]] tables, but only {self.deputy_count} deputies.")
        if explicit and self.formation and self.formation.deputies not in (None, len(self.deputy)):
            raise InputError("formation.deputies differs from the number of [[deputy]] tables. Remove it.")
        for number, deputy in enumerate(self.deputy, start=1):
            if deputy.has_orbit != explicit:
                fix = "needs file, rtn or relative_elements" if explicit else "has an orbit, but [formation] places it"
                raise InputError(f"deputy[{number}] {fix}.")
        for key in ("optimize", "maintenance", "monte_carlo", "attitude"):
            if self.burn and getattr(self, key):
                raise InputError(f"[[burn]] tables fly a fixed plan, so they cannot be used with [{key}].")
        return self


def load_scenario(source: str | Path | Mapping[str, Any] | Scenario) -> Scenario:
    """Read a scenario from a TOML file, from an earlier run's summary.json, or from a dictionary of the same keys."""
    if isinstance(source, Scenario):
        return source
    if isinstance(source, Mapping):
        return _validated(dict(source))
    path = Path(source)
    summary = read_summary(path) if path.suffix.lower() == ".json" else None
    tables = _read_toml(path) if summary is None else summary.get("scenario", {})
    with located(path):
        if summary and (command := command_of(summary)) in ("fit", "propagate"):
            raise InputError(
                f"this is a summary of `jaxorb {command}`, which has no scenario. If `jaxorb run` used this folder "
                "before, its summary is run.summary.json."
            )
        scenario = _validated(tables)
    scenario._folder = path.absolute().parent
    if summary:
        scenario._copies = find_inputs(summary, scenario._folder, scenario.files)
    return scenario


def _read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path, max_bytes=limits.SCENARIO_BYTES)
    with located(path):
        # The parser takes quadratic time on a long dotted key, and recurses on brackets.
        if re.search(rf"^[ \t\[]*(?:[\w\"' -]{{1,100}}\.){{{limits.NESTING}}}", text, re.MULTILINE):
            raise InputError(f"keys are nested more than {limits.NESTING} deep.")
        try:
            return tomllib.loads(text)
        except RecursionError:
            raise InputError(f"values are nested more than {limits.NESTING} deep.") from None
        except ValueError as error:
            raise InputError(f"this is not valid TOML: {error}.{_toml_hint(text, str(error))}") from None


def _toml_hint(text: str, message: str) -> str:
    place = re.search(r"at line (\d+)", message)
    line = text.split("\n")[int(place[1]) - 1] if place else ""
    hints = (
        ("[“”‘’„]", 'Replace the curly quotes with straight ones (").'),
        (r"=\s*[+-]?\d+,\d", "Use a decimal point, not a comma."),
        (r"=\s*[+-]?[\d.]+(e[+-]?\d+)?\s*[^\d\s#,.}e:-]", 'Put a number and its unit in quotes, like "7 d".'),
        (r"=\s*(True|False|TRUE|FALSE)", "Write true or false in lower case."),
        (r"=\s*[A-Za-z]", 'Put text in quotes, like "J2".'),
        (r"\\", "Write paths with / instead of \\."),
        (r"^[^=\[]+$", "Start a title or a remark with #."),
    )
    return next((f" {hint}" for pattern, hint in hints if re.search(pattern, line[:500])), "")


def _validated(tables: Any) -> Scenario:
    stated = tables.get("format") if isinstance(tables, dict) else None
    if stated not in (None, SCENARIO_FORMAT, str(SCENARIO_FORMAT)):
        raise InputError(f"format: this jaxorb reads format {SCENARIO_FORMAT}, not {quoted(stated)}. Upgrade it.")
    try:
        return Scenario.model_validate(tables)
    except ValidationError as error:
        # A misspelt key also makes the right one go missing; the first is the cause.
        raise InputError(_explain(min(error.errors(), key=lambda item: item["type"] != "extra_forbidden"))) from None


def _explain(error: Any) -> str:
    place = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in error["loc"])[1:]
    place = place if place.isprintable() and len(place) < 80 else quoted(place)
    if error["type"] == "extra_forbidden":
        known = _keys_at(error["loc"][:-1])
        close = difflib.get_close_matches(str(error["loc"][-1])[:50], known, n=1)
        return f"{place}: unknown key. " + (f"Did you mean {close[0]}?" if close else f"Use {', '.join(known)}.")
    if error["type"] == "missing":
        return f"{place}: this is missing. Add it; `jaxorb init` writes an example."
    if error["input"] == "":
        return f"{place}: this is empty. Give it a value, or remove it."
    if error["type"] == "value_error":
        return f"{place}: " * bool(place) + str(error["ctx"]["error"])
    if error["type"] == "tuple_type" and isinstance(error["input"], dict):
        return f"{place}: this is a list of tables. Write each one under [[{place}]], with double brackets."
    wanted = "should be a table" if error["type"] == "model_type" else error["msg"].removeprefix("Input ")
    return f"{place}: {wanted}, but it is {quoted(error['input'])}."


def _keys_at(place: tuple[str | int, ...]) -> list[str]:
    def section_in(annotation: Any) -> Any:
        if isinstance(annotation, type) and issubclass(annotation, BaseModel):
            return annotation
        return next(filter(None, map(section_in, typing.get_args(annotation))), None)

    section: Any = Scenario
    for key in place:
        if key in section.model_fields:
            section = section_in(section.model_fields[str(key)].annotation) or section
    return list(section.model_fields)
