"""The verdict, on two-body flights whose figures have closed forms, and through the command."""

import csv
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from truth import integrate

import jaxorb as jo
from jaxorb.cli import main
from jaxorb.constants import EARTH_J2, EARTH_MU, EARTH_RADIUS
from jaxorb.study.report.page import Chapter
from jaxorb.study.run import steps
from jaxorb.study.run.safety.watch import watch
from jaxorb.study.run.step import Step, StepResult

BASE = """
duration = "12000 s"
[chief]
epoch = "2020-01-01T00:00:00Z"
state = ["7000 km", "0 m", "0 m", "0 m/s", "5 km/s", "5.65 km/s"]
[forces]
gravity = "J2"
"""
HELIX = '[formation]\nshape = "helix"\nradial = "300 m"\ncross_track = "400 m"\n'
STRING = '[formation]\nshape = "string"\nspacing = "{}"\n'


def scenario(folder, text):
    (folder / "s.toml").write_text(BASE + text)
    return str(folder / "s.toml")


def test_a_helix_is_passively_safe_and_holds_a_limit_below_its_size(tmp_path):
    study = jo.run_scenario(scenario(tmp_path, HELIX + '[safety]\nmin_separation = "250 m"'))
    verdict = study.summary["verdict"]
    assert_allclose([verdict["closest_approach_m"], verdict["least_radial_cross_track_m"]], 300, rtol=0.02)
    assert verdict["passively_safe"]
    assert verdict["cautions"] == verdict["violations"] == []


def test_a_broken_limit_is_said_first_and_leaves_the_files(tmp_path, capsys):
    path = scenario(tmp_path, HELIX + '[safety]\nmin_separation = "350 m"')
    assert main(["run", path, "--out", str(tmp_path / "out")]) == 1
    (violation,) = (verdict := jo.read_summary(tmp_path / "out")["verdict"])["violations"]
    assert "min_separation of 350 m is broken" in violation
    assert verdict["cautions"][0] == violation
    assert capsys.readouterr().err.splitlines()[0] == f"error: {violation}"
    assert (tmp_path / "out" / "report.html").read_text().split("<p", 2)[1].endswith(f"{violation}</p>")


@pytest.mark.slow
def test_a_string_200_km_long_is_not_passively_safe(tmp_path):
    verdict = jo.run_scenario(scenario(tmp_path, STRING.format("200 km"))).summary["verdict"]
    assert verdict["least_radial_cross_track_m"] < 10  # straight axes would show s²/2a, 2.9 km
    assert not verdict["passively_safe"]
    assert ["not passively safe" in line for line in verdict["cautions"]] == [True]


def test_a_new_step_is_one_entry_and_its_flights_and_cautions_join_the_verdict(tmp_path, monkeypatch):
    def shrink(run, section):
        flight = run.written.flight
        halved = replace(flight, states=(flight.states + flight.states[0]) / 2)
        watched = watch(run, "half-size flight", halved, "Do not.")
        return StepResult({"scale": 0.5}, lambda: Chapter("Half", []), cautions=["Mind it."], flights=[watched])

    monkeypatch.setattr("jaxorb.study.run.study.STEPS", [*steps.STEPS, Step("half", shrink, always=True)])
    summary = jo.run_scenario(scenario(tmp_path, HELIX)).summary
    assert summary["verdict"]["closest_approach_m"] == pytest.approx(summary["closest_approach_m"] / 2, rel=1e-3)
    assert (summary["scale"], summary["verdict"]["cautions"]) == (0.5, ["Mind it."])


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ('passive = "1 d"', "safety.min_separation: this is missing"),
        ('min_separation = "-1 m"', "safety.min_separation"),
        ('min_separation = "1 m"\npassive = "20 yr"', "safety.passive: .*the limit is"),
    ],
)
def test_a_bad_safety_table_is_refused(tmp_path, table, message):
    with pytest.raises(jo.InputError, match=message):
        jo.load_scenario(scenario(tmp_path, f"{HELIX}[safety]\n{table}"))


@pytest.mark.slow
def test_a_transfer_past_the_chief_sets_the_verdict_as_scipy_flies_it(tmp_path):
    transfer = '[reconfiguration]\nduration = "12000 s"\nformation = {shape = "string", spacing = "-1 km"}'
    summary = jo.run_scenario(scenario(tmp_path, STRING.format("1 km") + transfer), tmp_path).summary
    with (tmp_path / "reconfiguration.csv").open(newline="") as stream:
        burns = np.array([row[1:5] for row in list(csv.reader(stream))[1:]], dtype=float)

    constants, fine = {"zonals": (EARTH_J2,), "mu": EARTH_MU, "radius": EARTH_RADIUS}, np.arange(0.5, 12000, 1.0)
    (chief, state), now, legs = (satellite["state0"] for satellite in summary["satellites"]), 0.0, []
    for time, *change in [*burns, (12000.0, 0, 0, 0)]:
        if time > now:
            *leg, state = integrate(state, np.append(fine[(fine > now) & (fine < time)], time), start=now, **constants)
            legs += leg
        state, now = state + np.r_[0, 0, 0, change], time
    chief = integrate(chief, np.append(fine, 12000.0), **constants)
    assert_allclose(jo.to_rtn(chief[-1], state)[1], -1000, atol=5)

    verdict, apart = summary["verdict"], np.linalg.norm((np.array(legs) - chief[:-1])[:, :3], axis=1)
    assert summary["closest_approach_m"] > 990
    assert_allclose(verdict["closest_approach_m"], apart.min(), atol=0.05)
    assert verdict["cautions"][0].startswith("Close approach: in the transfer")
    assert "[reconfiguration]" in verdict["cautions"][0]
    assert "[optimize]" not in " ".join(verdict["cautions"])


@pytest.mark.slow
def test_a_chief_above_the_geostationary_ring_is_said_to_leave_its_slot():
    """20 km too high, it drifts west by 1.5 ω Δa/a, which is 0.26° a day."""
    elements = {"a": "42186 km", "e": 0.0, "i": "0 deg", "raan": "0 deg", "argp": "0 deg", "true_anomaly": "0 deg"}
    study = jo.run_scenario(
        {
            "duration": "1 d",
            "chief": {"epoch": "2020-01-01T00:00:00Z", "elements": elements},
            "forces": {"gravity": "J2"},
            "formation": {"shape": "helix", "radial": "5 km", "cross_track": "8 km"},
        }
    )
    (caution,) = study.cautions
    assert "leaves its geostationary slot" in caution
    assert "drifts 0.2" in caution
