"""The [monte_carlo] table, from its keys to the summary and the report."""

import json
from dataclasses import replace
from pathlib import Path

import equinox as eqx
import numpy as np
import pytest
from uncertainty_cases import CHIEF, EPOCH, TIMES

import jaxorb as jo
from jaxorb.study.report.page import length_text, render_page
from jaxorb.study.run.monte_carlo.chapter import MonteCarloFindings
from jaxorb.study.run.monte_carlo.inputs import dispersions_of, mission_of
from jaxorb.study.run.monte_carlo.step import check_monte_carlo, monte_carlo_step
from jaxorb.study.run.step import RunOptions
from jaxorb.study.scenario.schema import load_scenario
from jaxorb.study.setup import set_up
from jaxorb.uncertainty.statistics.events import Probability


def scenario(tables=None, **keys):
    return load_scenario(
        {
            "duration": f"{TIMES[-1]} s",
            "output_step": f"{TIMES[1]} s",
            "chief": {"epoch": EPOCH, "state": ["7000 km", "0 m", "0 m", "0 m/s", "5 km/s", "5.65 km/s"]},
            "forces": {"gravity": "J2"},
            "formation": {"shape": "projected-circle", "radius": "100 m", "first_guess": "plain"},
            "monte_carlo": {"samples": 256, "chunk_size": 128, "position_sigma": "1 m"} | keys,
        }
        | (tables or {})
    )


def step(checked, folder=None):
    setup = set_up(checked)
    return monte_carlo_step(setup, checked.monte_carlo, setup.first_guess, RunOptions(checkpoints=folder))


def test_the_summary_and_the_report_agree_with_the_samples(tmp_path):
    xarray = pytest.importorskip("xarray")
    done = step(scenario(collision_distance="40 m", shape_error_limit="50 m"), tmp_path)
    done.files["monte_carlo.nc"](tmp_path / "samples.nc")
    samples, summary = xarray.load_dataset(tmp_path / "samples.nc"), json.loads(json.dumps(done.summary))
    for name, worst in (("shape_error", np.argmax), ("closest_approach", np.argmin)):
        found = summary[f"{name}_m"]
        assert [found["p5"], found["p95"]] == pytest.approx(np.percentile(samples[name], [5, 95]), abs=0.1)
        assert found["worst_samples"][0] == worst(samples[name].values)
    plain, strayed = (summary["probabilities"][name] for name in ("collision", "shape_error_over_limit"))
    assert (plain["hits"], strayed["hits"]) == ((samples.closest_approach < 40).sum(), (samples.shape_error > 50).sum())
    assert plain["hits"] > 0
    assert next(iter(summary["ranking"]["shape_error"])) == "radial position"  # it alone changes the period
    page = render_page("Risk", done.verdict, [done.chapter()])
    assert page.count("<img") == 5
    assert "The chance of a pass within 40.0 m is" in page


@pytest.fixture(scope="module")
def findings():
    checked = scenario(linear=False, ranking=False)
    result = step(checked).result
    return MonteCarloFindings(("a", "b"), checked.monte_carlo, result, result.probabilities, None)


def test_failed_samples_are_a_caution_and_do_not_count_as_keeping_the_shape(findings):
    def with_failures(count):
        return replace(
            findings, result=replace(findings.result, samples=256 + count, failed={jo.Status.REENTRY: count})
        )

    few, many = with_failures(10), with_failures(20)
    assert "10 of 266 Monte Carlo samples failed (10 by reentry)" in few.cautions(None)[0]
    bound = findings.result.metrics["shape_error"].percentile(100 * 0.95 * 266 / 256)  # 252.7 of the 256 others
    assert f"95 % of 266 samples keep the shape error under {length_text(bound)}" in few.verdict[0]
    assert "no bound holds for 95 %" in many.verdict[0]


@pytest.mark.parametrize(("weighted", "disagree", "stands"), [(1e-6, True, "0.02 ("), (0.019, False, "0.019 (")])
def test_of_two_estimates_that_disagree_the_higher_stands(findings, weighted, disagree, stands):
    estimates = {
        "collision": Probability.counted(20, 1000, 0),
        "collision_by_importance": Probability(weighted, 0.99 * weighted, 1.01 * weighted, 500, 1000, 0),
    }
    both = replace(findings, probabilities=estimates)
    assert any("disagree" in line for line in both.cautions(None)) == disagree
    assert f"is {stands}" in both.verdict[1]


def resumed_at(folder, ahead, **keys):
    """Where a run starts whose deputy is `ahead` metres off the place that the scenario gives it."""
    checked, seen = scenario(linear=False, ranking=False, **keys), []
    setup = set_up(checked)
    formation = eqx.tree_at(lambda own: own.states, setup.first_guess, replace_fn=lambda x: x.at[1, 0].add(ahead))
    options = RunOptions(checkpoints=folder, progress=lambda task, done, total: total and seen.append(done))
    monte_carlo_step(setup, checked.monte_carlo, formation, options)
    return seen[0]


@pytest.mark.parametrize("labelled", [True, False])
def test_a_formation_that_differs_by_rounding_resumes_and_another_does_not(tmp_path, labelled):
    assert resumed_at(tmp_path, 0.0) == 0
    (label,) = tmp_path.glob("samples/*/scenario.txt")
    if not labelled:
        label.unlink()
        for keys in ({"seed": 5}, {"collision_distance": "90 m"}, {"samples": 128}):
            with pytest.warns(UserWarning, match="different scenario"):
                assert resumed_at(tmp_path, 1e-6, **keys) == 0
    folders = set(tmp_path.glob("samples/*"))
    assert resumed_at(tmp_path, 1e-6) == 256
    assert set(tmp_path.glob("samples/*")) == folders
    for ahead, keys in ((1.0, {}), (1e-6, {"samples": 384})):
        with pytest.warns(UserWarning, match="different scenario"):
            assert resumed_at(tmp_path, ahead, **keys) == 0


def test_an_opm_covariance_keeps_its_meaning_on_another_orbit(tmp_path):
    # Here GCRF y is radial, z is in-track and x is cross-track.
    variances = np.array([9.0, 1.0, 4.0, 9e-6, 1e-6, 4e-6])
    orbit = jo.Ephemeris("probe", EPOCH, [0.0], [np.roll(CHIEF.reshape(2, 3), 1, axis=1).ravel()], np.diag(variances))
    jo.write_opm(tmp_path / "probe.opm", orbit)
    tables = {"chief": {"file": str(tmp_path / "probe.opm")}}
    checked = scenario(tables, covariance_file=str(tmp_path / "probe.opm"), covariance_from_orbits=True)
    _, shared, own = dispersions_of(set_up(checked), checked.monte_carlo)
    assert (shared.frame, shared.satellites, own.frame, own.satellites) == ("RTN", None, "GCRF", (0,))
    np.testing.assert_allclose(shared.factor, np.diag([1, 2, 3, 1e-3, 2e-3, 3e-3]), atol=1e-9)
    np.testing.assert_allclose(own.factor, np.diag(variances**0.5), atol=1e-9)


def test_the_example_is_read_and_its_resolved_form_reads_back():
    example = load_scenario(Path(__file__).parents[3] / "examples" / "risk.toml")
    assert example.monte_carlo.position_sigma == (0.3, 1.0, 0.5)
    assert load_scenario(example.resolved()).monte_carlo == example.monte_carlo


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"position_sigma": 1}, "position_sigma.*no unit"),
        ({"position_sigma": ["1 m", "2 m"]}, "list of three"),
        ({"mass_sigma": "2 kg"}, "mass_sigma: write this as a percentage"),
        ({"samples": 10**10}, "monte_carlo.samples"),
        ({"covariance": (-np.eye(6)).tolist()}, "monte_carlo.covariance: .*not positive semi-definite"),
        ({"covariance": [[1.0]]}, "six rows of six"),
        ({"position_sigma": "0 m"}, "monte_carlo: Nothing is dispersed"),
        ({"density_sigma": "10 %"}, "drag is off"),
        ({"delta_v_limit": "1 m/s"}, r"needs a \[maintenance\]"),
        ({"attitude_sigma": "1 deg"}, r"need an \[attitude\]"),
        ({"covariance_from_orbits": True}, "no satellite's orbit file holds a covariance"),
        ({"covariance_file": "missing.opm"}, "covariance_file: Cannot read"),
    ],
)
def test_a_bad_table_is_refused_before_anything_flies(keys, message):
    with pytest.raises(jo.InputError, match=message):
        checked = scenario(**keys)
        check_monte_carlo(set_up(checked), checked.monte_carlo)


def test_maintenance_is_a_mission_whose_own_errors_are_enough():
    checked = scenario({"maintenance": {"position_sigma": "3 m"}}, position_sigma="0 m", importance_samples=10)
    setup = set_up(checked)
    mission = mission_of(setup, checked.monte_carlo, setup.first_guess)
    assert (mission.noise, mission.without_noise().noise) == ("navigation and burns", None)
    with pytest.raises(jo.InputError, match="importance_samples needs a linear model"):
        check_monte_carlo(setup, checked.monte_carlo)
