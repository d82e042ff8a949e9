"""Monte Carlos that take too long to compile for the test suite, each checked against something outside it.

python -m validation.monte_carlo_missions
"""

from pathlib import Path

import numpy as np

import jaxorb as jo
from jaxorb.constants import EARTH_MU

RADIUS = 7000e3
RATE = np.sqrt(EARTH_MU / RADIUS**3)
STATE = jo.elements_to_state([RADIUS, 0.001, 1.7, 0.5, 0.0, 0.0])


def burns_and_density():
    """The in-track spread after whole orbits, against Hill's 3 Δv t for a burn and 3/2 a t² for drag."""
    end, atmosphere = 6 * np.pi / RATE, jo.Exponential(1e-12, scale_height=1e12)
    dynamics = jo.Dynamics([jo.PointMassGravity(), jo.Drag(atmosphere, rotation_rate=0.0)])
    drag = 0.5 * 1e-12 * 2.2 / 100 * (RADIUS * RATE) ** 2
    burn = jo.FreeFlight(dynamics, STATE, [0.0, end], burns=jo.Burns([0.0], [[0.0, 0.1, 0.0]], frame="RTN"))
    for mission, error, expected in (
        (burn, jo.ParameterDispersion("burns.delta_v", relative=0.02), 3 * 0.002 * end),
        (
            jo.FreeFlight(dynamics, STATE, [0.0, end]),
            jo.ParameterDispersion("density", relative=0.1),
            0.15 * drag * end**2,
        ),
    ):
        result = jo.monte_carlo(mission, error, 1024, sampler="sobol", ranking=False)
        spreads = [np.trace(own.covariance[0, -1, :3, :3]) ** 0.5 for own in (result, result.linear)]
        print(f"{error.name}: samples {spreads[0]:.2f} m, linear {spreads[1]:.2f} m, Hill {expected:.2f} m")
        np.testing.assert_allclose(spreads, expected, rtol=0.02)


def maintenance():
    """Navigation errors alone spread the delta-v, and the sample with the highest Δv flies again alone."""
    scenario = {
        "duration": "12 h",
        "chief": {
            "epoch": "2026-05-30T00:00:00Z",
            "state": [f"{x} {'m' if k < 3 else 'm/s'}" for k, x in enumerate(STATE)],
        },
        "forces": {"gravity": "J2"},
        "formation": {"shape": "projected-circle", "radius": "500 m"},
        "maintenance": {"position_sigma": "1 m", "magnitude_sigma": 0.02},
        "monte_carlo": {"samples": 64, "delta_v_limit": "1 m/s"},
    }
    study = jo.run_scenario(scenario)
    summary, result = study.summary["monte_carlo"], study.results["monte_carlo"]
    spent = summary["delta_v_m_s"]
    print(f"maintenance: delta-v from {spent['min']:.4f} to {spent['max']:.4f} m/s")
    assert 0 < spent["min"] < spent["max"] < 1
    assert summary["ranking"]["delta_v"] == {"navigation and burns": 1.0}
    np.testing.assert_allclose(summary["propellant_kg"]["max"], 100 * spent["max"] / (9.80665 * 220), rtol=1e-3)
    np.testing.assert_allclose(result.fly(spent["worst_samples"][0]).total_delta_v, spent["max"], rtol=1e-3)


def example():
    """Importance sampling resolves the example's risk, which plain sampling can only bound."""
    found = jo.run_scenario(Path(__file__).parents[1] / "examples" / "risk.toml").summary["monte_carlo"][
        "probabilities"
    ]
    plain, weighted = found["collision"], found["collision_by_importance"]
    print(f"example: {weighted['value']:.3g} by importance, {plain['low']:.3g} to {plain['high']:.3g} plainly")
    assert plain["low"] <= weighted["high"] < 1.2 * weighted["low"] < plain["high"]


if __name__ == "__main__":
    burns_and_density()
    maintenance()
    example()
