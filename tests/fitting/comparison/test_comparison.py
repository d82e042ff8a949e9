"""Expected errors are those of the acceptance table for the same formation, measured by another implementation."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxorb as jo
from jaxorb.cli import main
from jaxorb.fitting.comparison.compare import Comparison
from jaxorb.fitting.comparison.model_errors import ModelErrors
from validation.papers.acceptance import MU, RADIUS, field
from validation.papers.fitting import TIMES, A, P, sar_lupe

DYNAMICS, STATES = jo.Dynamics([field()]), np.array([sar_lupe(), jo.from_rtn(sar_lupe(), P)])
SCENARIO = """
name = "<b>Pair</b>"
duration = "6 h"
[chief]
epoch = "2026-05-30T00:00:00Z"
elements = { a = "7000 km", e = 0.0001, i = "0 deg", raan = "0 deg", argp = "0 deg", true_anomaly = "20 deg" }
[forces]
gravity = "J2"
[[deputy]]
rtn = ["100 m", "0 m", "50 m", "0 m/s", "-0.2156 m/s", "0 m/s"]
"""


def test_errors_match_the_table():
    comparison = jo.compare_models(DYNAMICS, STATES, TIMES, models=["hcw", "schweighart-sedwick"])
    assert_allclose(comparison.errors["HCW"].largest(), [[0.485, 1.04, 1.24]], rtol=0.05)
    assert_allclose(comparison.errors["SchweighartSedwick"].largest(), [[0.087, 0.110, 0.167]], rtol=0.05)
    assert comparison.cheapest(0.5) == "SchweighartSedwick"
    assert comparison.cheapest(0.01) is None


@pytest.mark.slow
def test_sweep_matches_the_table_and_marks_a_case_that_hits_the_ground():
    own = {"HCW": lambda chief, _: jo.models.HCW(chief, mu=MU)}
    swept = {"eccentricity": [0, 0.01, 0.05, 0.3], "altitude": A - RADIUS}
    largest = jo.sweep_models(DYNAMICS, STATES, **swept, periodic=False, models=own).errors["HCW"].largest()
    assert_allclose(largest, [[0.164, 0.087, 0.387], [0.793, 0.680, 1.68], [4.62, 3.93, 9.50], [np.nan] * 3], rtol=0.05)


def test_cheapest_weighs_cost_and_time_to_limit_finds_the_first_crossing():
    def errors(sizes, cost):
        values = np.outer(sizes, [1, -2, 0])[None]
        return ModelErrors(True, np.array([[0.0, 10, 20]]), values, values, np.array([True]), cost)

    entries = {"slow": errors([0, 0, 0], 9), "simple": errors([0, 1, 1], 1.2), "quick": errors([0, 1, 1], 1)}
    comparison = Comparison(entries | {"rough": errors([0, 3, 6], 0.1)})
    assert [comparison.cheapest(limit) for limit in (1, 5, 20)] == ["slow", "simple", "rough"]
    assert comparison.errors["rough"].time_to(5).tolist() == [[20, 10, np.inf]]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"models": ["Hill"]}, "Choose from HCW"),
        ({"times": TIMES[1:]}, "start at 0"),
        ({"states": STATES[0]}, "at least one deputy"),
        ({"fit_span": 1.0}, "only the first sample"),
        ({"times": np.arange(1e6)}, "the limit is"),
    ],
)
def test_bad_input_names_the_fix(changes, message):
    with pytest.raises(jo.InputError, match=message):
        jo.compare_models(DYNAMICS, **({"states": STATES, "times": TIMES} | changes))


def test_command_names_a_model_and_leaves_out_those_that_do_not_apply(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("jaxorb.cli.console.use_compilation_cache", lambda: None)
    (tmp_path / "pair.toml").write_text(SCENARIO)
    command = ["compare", str(tmp_path / "pair.toml"), "--out", str(tmp_path / "out")]
    assert main([*command, "--limit", "2 parsecs"]) == 2
    assert main([*command, "--limit", "1km", "--models", "HCW,RelativeEpicycle"]) == 0
    printed, summary = capsys.readouterr(), json.loads((tmp_path / "out" / "summary.json").read_text())
    assert "fitted: HCW" in printed.out
    assert "RelativeEpicycle was left out" in printed.err
    assert (summary["limit_m"], summary["cheapest"]["relative_fitted"]) == (1000, "HCW")
    assert "<b>Pair" not in (tmp_path / "out" / "report.html").read_text()
