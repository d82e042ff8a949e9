"""The sweeps of `jaxorb compare`: four values varied one at a time about a scenario, in one batch."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxorb.fitting.comparison.compare import Comparison
from jaxorb.fitting.comparison.sweep import own_values, sweep_models
from jaxorb.geometry.elements import mean_motion
from jaxorb.study.plots.comparison import plot_model_sweep
from jaxorb.study.report.page import Chapter
from jaxorb.study.setup import Setup, set_up


class _Axis(NamedTuple):
    values: np.ndarray
    key: str
    label: str
    unit: float
    log: bool


_AXES = {
    "eccentricity": _Axis(
        np.array([1e-4, 1e-3, 3e-3, 0.01, 0.03, 0.1, 0.3, 0.7]), "eccentricity", "Eccentricity [-]", 1, True
    ),
    "altitude": _Axis(np.geomspace(3e5, 3.6e7, 8), "perigee_altitude_m", "Perigee altitude [km]", 1e3, True),
    "inclination": _Axis(
        np.radians([1, 15, 30, 45, 63.4, 80, 98, 120]), "inclination_rad", "Inclination [deg]", np.pi / 180, False
    ),
    "separation": _Axis(np.geomspace(10, 1e5, 8), "separation_m", "Separation [m]", 1, True),
}
_CASES = {name: slice(8 * place, 8 * place + 8) for place, name in enumerate(_AXES)}


@dataclass(frozen=True)
class ScenarioSweep:
    """The cases of `comparison` are eight each of eccentricity, altitude, inclination and separation."""

    comparison: Comparison

    def summary(self) -> dict[str, Any]:
        def errors(cases: slice) -> dict[str, Any]:
            return {name: own.largest()[cases] for name, own in self.comparison.errors.items()}

        return {
            name: {axis.key: axis.values, "largest_fitted_error_m": errors(_CASES[name])}
            for name, axis in _AXES.items()
        }

    def chapter(self, limit: float) -> Chapter:
        method = (
            "The chief and its first deputy are flown for one revolution, with one value changed at a time. As the "
            "eccentricity grows, the perigee keeps its altitude. A gap is a case out of range, or a re-entry."
        )
        plots = [
            plot_model_sweep(self.comparison, _CASES[name], axis.values / axis.unit, axis.label, limit, log=axis.log)
            for name, axis in _AXES.items()
        ]
        return Chapter("Other orbits and sizes", [method, *plots])


def sweep_scenario(setup: Setup, **options: Any) -> ScenarioSweep:
    dynamics, states, radius = setup.dynamics, setup.first_guess.states[:2], float(setup.dynamics.gravity.radius)
    own = own_values(dynamics, states)
    own["altitude"] = (radius + own["altitude"]) * (1 - own["eccentricity"]) - radius
    swept: dict[str, Any] = {name: np.full(8 * len(_AXES), value) for name, value in own.items()}
    for name, axis in _AXES.items():
        swept[name][_CASES[name]] = axis.values
    a = (radius + swept["altitude"]) / (1 - swept["eccentricity"])
    longest = 2.01 * np.pi / float(mean_motion(a.max(), dynamics.gravity.mu))
    if longest > setup.scenario.duration:
        dynamics = set_up(setup.scenario.model_copy(update={"duration": longest})).dynamics
    pair = dynamics.with_spacecraft(jax.tree.map(lambda values: values[:2], dynamics.spacecraft))
    return ScenarioSweep(sweep_models(pair, states, **(swept | {"altitude": a - radius}), **options))
