"""A Monte Carlo in words: the lines of the verdict, the command's table and the report's chapter."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from jaxorb.study.figures import Plot
from jaxorb.study.plots.monte_carlo import (
    monte_carlo_covariance,
    monte_carlo_envelope,
    monte_carlo_ranking,
    monte_carlo_tail,
)
from jaxorb.study.report.page import Chapter, Table, duration_text, length_text
from jaxorb.study.scenario.monte_carlo_section import MonteCarloSection
from jaxorb.study.scenario.safety_section import SafetySection
from jaxorb.uncertainty.result import MonteCarloResult
from jaxorb.uncertainty.statistics.events import Probability, standing_estimate
from jaxorb.uncertainty.storage.netcdf import can_write_netcdf

PERCENTS = (1, 5, 50, 95, 99)
_NOTABLE_RISK = 1e-4  # the probability of collision at which operators commonly manoeuvre


class Shown(NamedTuple):
    label: str
    unit: str  # as the end of a key in summary.json
    text: Callable[[float], str]


_METRICS = {
    "shape_error": Shown("Shape error", "m", length_text),
    "closest_approach": Shown("Closest approach", "m", length_text),
    "final_relative_error": Shown("Final relative error", "m", length_text),
    "delta_v": Shown("Delta-v", "m_s", "{:.3g} m/s".format),
    "propellant": Shown("Propellant", "kg", "{:.3g} kg".format),
    "greatest_attitude_error": Shown("Attitude off its nominal", "rad", lambda angle: f"{math.degrees(angle):.3g}°"),
}


@dataclass(frozen=True)
class MonteCarloFindings:
    names: tuple[str, ...]
    section: MonteCarloSection
    result: MonteCarloResult
    probabilities: dict[str, Probability]
    samples_file: str | None

    @property
    def metrics(self) -> dict[str, Shown]:
        return {name: shown for name, shown in _METRICS.items() if name in self.result.metrics}

    @property
    def failed(self) -> int:
        return sum(self.result.failed.values())

    def worst(self, name: str) -> dict[int, float]:
        found = self.result.metrics[name]
        return found.lowest if name == "closest_approach" else found.highest

    @property
    def rows(self) -> list[tuple[str, str]]:
        rows = [("Monte Carlo", f"{self.result.samples:,} samples, {self.failed:,} failed")]
        share = "90 %" + " of those that did not fail" * bool(self.failed)
        for name in ("shape_error", "closest_approach", "delta_v"):
            if name in self.metrics:
                low, median, high = self._percentiles(name, (5, 50, 95))
                rows.append((self.metrics[name].label + ", dispersed", f"{median} ({low} to {high} for {share})"))
        return rows + [(f"Chance of {self._event(name)}", _chance(found)) for name, found in self._best().items()]

    @property
    def verdict(self) -> list[str]:
        # A failed sample keeps nothing, so 95 % of all samples are a greater share of the others.
        samples = self.result.samples
        percent = 95 * samples / (samples - self.failed)
        if percent > 100:
            line = f"With dispersions, {self.failed:,} of {samples:,} samples fail, so no bound holds for 95 % of them."
        else:
            (shape,) = self._percentiles("shape_error", (percent,))
            (closest,) = self._percentiles("closest_approach", (100 - percent,))
            line = (
                f"With dispersions, 95 % of {samples:,} samples keep the shape error under {shape}, and 95 % keep all "
                f"satellites more than {closest} apart."
            ) + f" The {self.failed:,} that failed count as keeping neither." * bool(self.failed)
        return [line, *(f"The chance of {self._event(name)} is {_chance(x)}." for name, x in self._best().items())]

    def cautions(self, safety: SafetySection | None) -> list[str]:
        found, risk, event = [], self._best()["collision"], self._event("collision")
        if self.failed:
            found.append(
                f"{self.failed:,} of {self.result.samples:,} Monte Carlo samples failed ({self._reasons()}). Means and "
                "percentiles are of the others."
            )
        plain, weighted = self.probabilities["collision"], self.probabilities.get("collision_by_importance")
        if weighted and not weighted.overlaps(plain):
            found.append(
                f"The two estimates of the chance of {event} disagree: plain sampling gives {_chance(plain)}, and "
                f"importance sampling {_chance(weighted)}. The higher stands."
            )
        if risk.value >= _NOTABLE_RISK:
            found.append(f"With dispersions, the chance of {event} is {_chance(risk)}.")
        if safety and (least := float(self.result.metrics["closest_approach"].least)) < safety.min_separation:
            found.append(
                f"With dispersions, satellites pass as close as {length_text(least)}, within [safety] min_separation."
            )
        return found

    def chapter(self) -> Chapter:
        tables = self._statistics(), self._risks()
        rankings = [name for name in ("shape_error", "closest_approach", "delta_v") if name in self.result.ranking]
        plots = [
            monte_carlo_covariance(self.result, self.names),
            *(monte_carlo_ranking(self.result, name) for name in rankings),
        ]
        return Chapter("Monte Carlo", [self._introduction(), *tables, *self._spreads(), self._linear(), *plots])

    def _introduction(self) -> str:
        kind = "scrambled Sobol" if self.section.sampler == "sobol" else "pseudo-random"
        reasons = self._reasons()
        failures = f"Some failed ({reasons}); the statistics are of the others." if reasons else "None failed."
        kept = f"{self.samples_file} holds each sample's figures." if self.samples_file else ""
        missing = "" if can_write_netcdf() else "With the netcdf extra, each sample's figures are written too."
        fuel = "Delta-v and propellant are those of the deputy with the highest Δv." * ("delta_v" in self.metrics)
        flown = f"{self.result.samples:,} {kind} samples were flown, with seed {self.section.seed}."
        return " ".join(filter(None, (flown, failures, fuel, kept, missing)))

    def _reasons(self) -> str:
        return ", ".join(f"{n:,} by {why.name.lower().replace('_', ' ')}" for why, n in self.result.failed.items())

    def _statistics(self) -> Table:
        rows = []
        for name, shown in self.metrics.items():
            number, value = next(iter(self.worst(name).items()))
            rows.append([shown.label, *self._percentiles(name, PERCENTS), f"{shown.text(value)} (sample {number})"])
        return Table(["Percentile", *(f"{percent} %" for percent in PERCENTS), "Worst"], rows)

    def _risks(self) -> Table:
        rows = [
            [
                "Chance of " + self._event(name) + ", by importance sampling" * name.endswith("importance"),
                f"{found.value:.3g}",
                f"{found.low:.3g} to {found.high:.3g}",
                f"{found.hits:,} of {found.samples:,}",
            ]
            for name, found in self.probabilities.items()
        ]
        return Table(["Event", "Probability", "95 % interval", "Samples that met it"], rows)

    def _spreads(self) -> list[Plot]:
        result, section = self.result, self.section
        plots = [
            monte_carlo_envelope(result, "shape_error_history", label="Shape error"),
            monte_carlo_tail(result, "closest_approach", limit=section.collision_distance),
        ]
        if "delta_v" in result.metrics:
            plots.append(monte_carlo_tail(result, "delta_v", unit="m/s", upper=True, limit=section.delta_v_limit))
        if "attitude_error" in result.metrics:
            plots.append(monte_carlo_envelope(result, "attitude_error", label="Attitude off its nominal", unit="rad"))
        return plots

    def _linear(self) -> str:
        linear = self.result.linear
        if linear is None:
            reason = "it is turned off" if not self.section.linear else "a control law is not linear in its errors"
            return f"There is no linear covariance, because {reason}."
        relative, inertial = (
            "holds throughout" if end is None else f"stops being valid after {duration_text(end)}"
            for end in (linear.relative_valid_until, linear.valid_until)
        )
        return f"The linear covariance of the relative states {relative}, and that of the inertial states {inertial}."

    def _percentiles(self, name: str, percents: tuple[float, ...]) -> list[str]:
        return [_METRICS[name].text(value) for value in self.result.metrics[name].percentile(percents)]

    def _best(self) -> dict[str, Probability]:
        """Of two estimates of the collision probability, only the one that stands."""
        best = dict(self.probabilities)
        if weighted := best.pop("collision_by_importance", None):
            best["collision"] = standing_estimate(best["collision"], weighted)
        return best

    def _event(self, name: str) -> str:
        if name.startswith("collision"):
            return f"a pass within {length_text(self.section.collision_distance)}"
        metric = name.removesuffix("_over_limit")
        limit = _METRICS[metric].text(getattr(self.section, f"{metric}_limit"))
        return f"{_METRICS[metric].label.lower()} over {limit}"


def _chance(found: Probability) -> str:
    if not found.low:
        return f"under {found.high:.2g}, with 95 % confidence"
    return f"{found.value:.2g} ({found.low:.2g} to {found.high:.2g}, with 95 % confidence)"
