"""`jaxorb compare` as a Python call: from a scenario to a table, a verdict and a report."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from jaxorb.arrays import require_positive
from jaxorb.errors import InputError
from jaxorb.fitting.comparison.candidates import ABSOLUTE, Choice, chosen
from jaxorb.fitting.comparison.compare import Comparison, compare_models, require_few_samples, samples_within
from jaxorb.fitting.comparison.model_errors import ModelErrors
from jaxorb.io.ephemeris import regular_times
from jaxorb.study.compare.sweep import ScenarioSweep, sweep_scenario
from jaxorb.study.inputs import read_inputs
from jaxorb.study.output import check_writable, staged, write_summary
from jaxorb.study.plots.comparison import AXES, model_errors, plot_model_costs
from jaxorb.study.report.page import Chapter, Table, duration_text, length_text, render_page
from jaxorb.study.run.step import Progress, no_progress
from jaxorb.study.scenario.schema import Scenario, load_scenario
from jaxorb.study.setup import set_up

_QUESTIONS = {
    "relative_unfitted": ("the deputies, from their true states", {"relative": True, "fitted": False}),
    "relative_fitted": ("the deputies, fitted", {"relative": True, "fitted": True}),
    "absolute_unfitted": ("the chief's own orbit, from its true state", {"relative": False, "fitted": False}),
    "absolute_fitted": ("the chief's own orbit, fitted", {"relative": False, "fitted": True}),
}


@dataclass(frozen=True)
class ComparisonStudy:
    """The result of `compare_scenario`. `limit` is in metres, on each axis."""

    scenario: Scenario
    comparison: Comparison
    limit: float
    fit_span: float | None
    sweep: ScenarioSweep | None

    @property
    def table(self) -> Table:
        """Each model's largest errors over all deputies, when one first passes the limit, and its cost."""
        header = ("Model", "Start", *map(str.capitalize, AXES), f"Past {length_text(self.limit)} at", "Cost")
        return Table(
            header, [row for name, errors in self.comparison.errors.items() for row in self._rows(name, errors)]
        )

    @property
    def verdict(self) -> list[str]:
        lines = []
        for subject, question in _QUESTIONS.values():
            if any(errors.relative == question["relative"] for errors in self.comparison.errors.values()):
                name = self.comparison.cheapest(self.limit, **question) or "none of these; use Numerical"
                lines.append(f"Cheapest within {length_text(self.limit)} for {subject}: {name}.")
        return lines

    @property
    def cautions(self) -> list[str]:
        lines = [f"{name} was left out. {reason}" for name, reason in self.comparison.skipped.items()]
        for name, errors in self.comparison.errors.items():
            if not errors.converged.all():
                lines.append(f"The fit of {name} did not converge. Its figures are those of the best point found.")
        if self.scenario.burn:
            lines.append("The models have no manoeuvres, so the scenario's burns were not flown.")
        return lines

    def write(self, out: str | Path) -> None:
        """Write summary.json and report.html into a folder."""
        page = render_page(f"{self.scenario.name}: which model?", self.verdict, list(self._chapters()), self.cautions)
        files = self.scenario.files
        with staged(out, files.values()) as scratch:
            (scratch / "report.html").write_text(page, encoding="utf-8")
            write_summary(scratch, {"scenario": self.scenario.resolved(), **self._summary()}, read_inputs(files))

    def _rows(self, name: str, errors: ModelErrors) -> Iterator[tuple[str, ...]]:
        for fitted in (False, True):
            first = errors.time_to(self.limit, fitted=fitted).min()
            yield (
                "" if fitted else name + " (chief)" * (not errors.relative),
                "fitted" if fitted else "unfitted",
                *map(length_text, errors.largest(fitted=fitted).max(axis=0)),
                duration_text(first) if np.isfinite(first) else "never",
                "" if fitted else f"{errors.cost * 1e3:.3g} ms",
            )

    def _summary(self) -> dict[str, Any]:
        def entry(errors: ModelErrors) -> dict[str, Any]:
            figures = {
                key: {
                    "largest_error_m": errors.largest(fitted=fitted).max(axis=0),
                    "time_to_limit_s": errors.time_to(self.limit, fitted=fitted).min(axis=0),
                }
                for key, fitted in (("unfitted", False), ("fitted", True))
            }
            return {"relative": errors.relative, "cost_s": errors.cost, "converged": errors.converged.all(), **figures}

        return {
            "limit_m": self.limit,
            "fit_span_s": min(self.fit_span or np.inf, self.scenario.duration),
            "cheapest": {key: self.comparison.cheapest(self.limit, **ask) for key, (_, ask) in _QUESTIONS.items()},
            "models": {name: entry(errors) for name, errors in self.comparison.errors.items()},
            "skipped": dict(self.comparison.skipped),
            **({"sweep": self.sweep.summary()} if self.sweep else {}),
        }

    def _chapters(self) -> Iterator[Chapter]:
        span = duration_text(min(self.fit_span or np.inf, self.scenario.duration))
        method = (
            f"The truth is a numerical flight of {duration_text(self.scenario.duration)} under the scenario's forces, "
            "from the formation's first guess and without control. An unfitted model starts from the true state. A "
            f"fitted one starts from the state that follows the first {span} best. The cost is the time that the "
            "compiled model took for one satellite."
        )
        kinds = {errors.relative for errors in self.comparison.errors.values()}
        costs = [plot_model_costs(self.comparison, self.limit)] if True in kinds else []
        yield Chapter("Errors and costs", [method, self.table, *costs])
        for relative in sorted(kinds, reverse=True):
            plots = [
                model_errors(self.comparison, axis, fitted=fitted, relative=relative, limit=self.limit)
                for axis in AXES
                for fitted in (False, True)
            ]
            yield Chapter("The deputies about the chief" if relative else "The chief's own orbit", plots)
        if self.sweep:
            yield self.sweep.chapter(self.limit)


def compare_scenario(
    scenario: str | Path | Mapping[str, Any] | Scenario,
    out: str | Path | None = None,
    *,
    limit: float = 10.0,
    fit_span: float | None = None,
    models: Choice = None,
    sweep: bool = False,
    progress: Progress = no_progress,
) -> ComparisonStudy:
    """Run `compare_models` on a scenario's formation, as first guessed, and name the cheapest model that will do.

    Args:
        scenario: A TOML file, or anything else that `load_scenario` takes.
        out: A folder for summary.json and report.html. Without one nothing is written.
        limit: The error [m] allowed on each axis.
        fit_span: Fit only this many seconds, and predict the rest.
        models: The models to try, by default all.
        sweep: Also vary eccentricity, altitude, inclination and separation, for the relative models.
        progress: Called with a task's name, how much of it is done, and the total.
    """
    scenario, builders = load_scenario(scenario), chosen(models)
    require_positive(limit, "limit")
    require_few_samples(scenario.deputy_count, scenario.duration / scenario.sample_step)
    samples_within(regular_times(scenario.duration, scenario.sample_step), fit_span)
    if out is not None:
        check_writable(out)
    progress("Placing the formation", 0, None)
    setup = set_up(scenario)
    options: dict[str, Any] = {"tolerance": scenario.tolerance, "progress": progress}
    states = setup.first_guess.states
    comparison = compare_models(setup.dynamics, states, setup.times, models=builders, fit_span=fit_span, **options)
    if not comparison.errors:
        raise InputError(f"No chosen model applies. {next(iter(comparison.skipped.values()))}")
    relative = {name: build for name, build in builders.items() if name not in ABSOLUTE}
    swept = sweep_scenario(setup, models=relative, **options) if sweep and relative else None
    study = ComparisonStudy(scenario, comparison, float(limit), fit_span, swept)
    if out is not None:
        study.write(out)
    return study
