"""The truth comes from SciPy's DOP853 with forces written here, so a fit must find what no code of ours produced."""

import json
from dataclasses import replace

import numpy as np
import orbit_files
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import jaxorb as jo
from jaxorb.cli import main
from jaxorb.cli.orbit_options import ModelOptions
from validation.random_ephemerides import Case

MU, EPOCH, TIMES = 3.986004415e14, jo.Epoch("2024-02-16T12:00Z"), np.arange(0, 21601.0, 60)
OPTIONS = {"duration": 14400.0, "predict": 7200.0}


def forces(_=None):
    density = jo.Exponential(4e-12, 400e3, 60e3)
    return [jo.PointMassGravity(), jo.Drag(density, flattening=0.0, rotation_rate=0.0)]


def truth(drag_coefficient=3.0, radius=6.78e6, lead=0.0, name="A"):
    def rate(_, y):
        r, v = np.linalg.norm(y[:3]), np.linalg.norm(y[3:])
        density = 4e-12 * np.exp((6778137 - r) / 60e3)
        return np.r_[y[3:], -MU * y[:3] / r**3 - 0.5 * density * drag_coefficient * 0.01 * v * y[3:]]

    solution = solve_ivp(rate, (0, TIMES[-1]), orbit_files.circle(lead, radius), "DOP853", TIMES, rtol=1e-13, atol=1e-9)
    return jo.Ephemeris(name, EPOCH, TIMES, solution.y.T)


def noisy(orbit, seed, sigma=0.3):
    noise = np.random.default_rng(seed).normal(size=orbit.states.shape) * sigma * np.repeat([1, 0.01], 3)
    return replace(orbit, states=orbit.states + noise)


@pytest.fixture(scope="module")
def exact():
    return truth()


@pytest.fixture
def command(monkeypatch, tmp_path, capsys):
    """The command under this file's forces, which are already compiled."""
    monkeypatch.setattr(ModelOptions, "forces", forces)
    monkeypatch.setattr("jaxorb.cli.console.use_compilation_cache", lambda: None)
    monkeypatch.chdir(tmp_path)
    return lambda line: (main(line.split()), "".join(capsys.readouterr()))


def test_exact_samples_give_back_the_state_and_the_drag(exact):
    fit = jo.fit_orbit(exact, forces=forces(), **OPTIONS)
    assert fit.estimated == ("drag_coefficient",)
    assert_allclose(fit.state0, exact.states[0], atol=1e-3, rtol=0)
    assert fit.area_to_mass("drag_coefficient")[0] == pytest.approx(0.03, rel=1e-5)
    assert (fit.used.sum(), fit.predicted.sum()) == (241, 120)
    assert max(fit.rms, fit.prediction_rms) < 2e-3


def test_the_covariance_describes_the_scatter(exact):
    distances = []
    for seed in range(12):
        fit = jo.fit_orbit(noisy(exact, seed), forces=forces(), **OPTIONS)
        error = np.r_[fit.state0 - exact.states[0], fit.ephemeris.spacecraft["drag_coefficient"] - 3.0]
        distances.append(error @ np.linalg.solve(fit.covariance[:7, :7], error))
        assert not fit.rejected.any()
    assert 53 < sum(distances) < 123  # the central 99.6 % of χ² with 84 degrees of freedom


@pytest.mark.filterwarnings("error")
def test_outliers_are_rejected_even_the_first_sample(exact):
    orbit, bad = noisy(exact, 0), [0, 50, 51, 200]
    orbit.states[bad] += np.outer([3e4, 20, -500, 1e5], [1, 0, 0, 0.01, 0, 0])
    with pytest.warns(jo.AccuracyWarning, match="rejects every sample before 2024-02-16T12:01:00Z, 1 in all"):
        fit = jo.fit_orbit(orbit, forces=forces(), **OPTIONS)
    assert list(np.flatnonzero(fit.rejected)) == bad
    assert fit.rms == pytest.approx(0.3 * np.sqrt(3), rel=0.1)
    assert jo.fit_orbit(orbit, forces=forces(), reject_outliers=False, **OPTIONS).rms > 1000


def test_drag_is_held_where_it_does_not_show_unless_it_is_demanded():
    high = noisy(truth(radius=7.4e6), 1)
    held = jo.fit_orbit(high, forces=forces(), **OPTIONS)
    assert (held.estimated, held.area_to_mass("drag_coefficient")) == ((), pytest.approx((0.022, 0)))
    demanded = jo.fit_orbit(high, forces=forces(), estimate={"drag_coefficient": True}, **OPTIONS)
    assert demanded.ephemeris.spacecraft["drag_coefficient"] != 2.2


def test_thrust_is_not_passed_off_as_negative_drag():
    fit = jo.fit_orbit(truth(-1.0), forces=forces(), **OPTIONS)
    assert (fit.estimated, fit.ephemeris.spacecraft["drag_coefficient"]) == ((), 0.0)


def test_the_arc_ends_where_a_segment_may_hide_a_burn(exact):
    with pytest.warns(UserWarning, match="Only 1.65 h .* new segment"):
        fit = jo.fit_orbit(replace(exact, segments=(0, 110)), start=EPOCH + 590, forces=forces(), **OPTIONS)
    assert (fit.epoch - EPOCH, len(fit.times), fit.prediction_rms) == (600, 100, None)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"duration": 100}, "needs 4 samples"),
        ({"start": "2025-01-01"}, "It covers 2024-02-16T12:00:00Z to 2024-02-16T18:00:00Z"),
        ({"estimate": {"reflectivity": True}}, "need SolarPressure"),
        ({"estimate": {"mass": True}}, "not 'mass'"),
    ],
)
def test_refusals(exact, options, message):
    with pytest.raises(jo.InputError, match=message):
        jo.fit_orbit(exact, forces=forces(), **options)


def test_the_command_fits_a_pair(command, tmp_path, exact):
    deputy = truth(2.0, lead=0.1, name="../<b>B</b>")
    jo.write_oem("a.oem", exact)
    jo.write_oem("b.oem", replace(deputy, times=TIMES[5:], states=deputy.states[5:]))
    assert command("fit a.oem b.oem --hours 4")[0] == 0
    summary = json.loads((tmp_path / "fit" / "summary.json").read_text())
    assert (summary["format"], summary["epoch"]) == (1, "2024-02-16T12:05:00Z")
    assert summary["rms_m"] < 2e-3
    assert_allclose(summary["state0"], exact.states[5], atol=1e-3, rtol=0)
    relative, apart = summary["relative"], np.linalg.norm((deputy.states - exact.states)[5:246, :3], axis=1)
    assert relative["distance_m"]["min"] == pytest.approx(apart.min(), abs=0.01)
    assert relative["elements_m"]["dlambda"] == pytest.approx(apart.mean(), rel=0.01)
    assert relative["ballistic_difference_m2_kg"] == pytest.approx(-0.01, rel=1e-3)
    assert relative["drag_difference_m_s2"] == pytest.approx(
        -0.005 * 4e-12 * np.exp(-1863 / 60e3) * MU / 6.78e6, rel=5e-3
    )
    assert "<b>B" not in (tmp_path / "fit" / "report.html").read_text(encoding="utf-8")
    assert jo.read_orbit("fit/b_B_b.fit.opm").spacecraft["drag_coefficient"] == pytest.approx(2.0, rel=1e-4)


def test_a_fit_that_does_not_converge_exits_with_1(command, tmp_path, exact):
    turned = jo.convert_frame(exact.states, EPOCH, "ITRF", times=TIMES)
    jo.write_oem(
        "wrong_frame.oem",
        replace(exact, states=np.hstack([turned[:, :3], np.gradient(turned[:, :3], TIMES, axis=0, edge_order=2)])),
    )
    jo.write_oem("good.oem", exact)
    for line in ("fit wrong_frame.oem", "fit good.oem --max-steps 1"):
        status, output = command(line)
        assert (status, "did not converge" in output) == (1, True)
    assert not (tmp_path / "fit").exists()


@pytest.mark.parametrize("hours", [2, -2])
def test_the_propagate_command(command, exact, hours):
    jo.write_oem("a.oem", exact)
    line = f"propagate a.oem --start 2024-02-16T15:00Z --hours {hours} --step 2min --drag-coefficient 1.5 --mass 50kg"
    assert command(line + " --out-frame itrf")[0] == 0
    for name in ("A.oem", "A.csv"):
        flown = jo.read_orbit(f"ephemeris/{name}")
        assert (flown.epoch - EPOCH, len(flown.times)) == (3600 * min(3, 3 + hours), 61)
        assert_allclose(flown.states, exact.sample(flown.epoch - EPOCH + flown.times), atol=2e-3, rtol=0)


def test_the_propagate_command_follows_sgp4_and_refuses_bad_input(command, tmp_path):
    (tmp_path / "iss.tle").write_text(orbit_files.tle())
    assert command("propagate iss.tle --sgp4 --hours 1")[0] == 0
    flown, elements = jo.read_orbit("ephemeris/SAT_0.oem"), jo.read_orbit("iss.tle")
    assert_allclose(flown.states[-1], elements.state_at(elements.epoch + 3600), atol=1e-5, rtol=0)
    for options, message in (("--step 0.01", "the limit is"), ("--hours nan", "finite"), ("--mass 3m", "--mass")):
        status, output = command(f"propagate iss.tle {options}")
        assert (status, message in output) == (2, True)


def manoeuvred(*burns):
    """Kepler's equation between impulses along the track, with 5 cm of noise."""
    changes, case = [], Case("even", orbit_files.circle(0.0, 7.4e6), TIMES, [], 6, True, 0.0)
    for time, size in burns:
        velocity = case._replace(burns=changes).truth(np.array([time]))[0, 3:]
        changes.append((time, size * velocity / np.linalg.norm(velocity)))
    return noisy(jo.Ephemeris("A", EPOCH, TIMES, case._replace(burns=changes).truth(TIMES)), 0, 0.05)


@pytest.mark.parametrize(
    ("burns", "message"),
    [
        ([(70.0, 0.05)], "rejects every sample before 2024-02-16T12:02:00Z.* manoeuvre"),
        ([(610.0, 0.05)], r"manoeuvre of about 0.0[45]\d* m/s.* near 2024-02-16T12:(09|10|11)"),
        ([(7210.0, 0.005)], r"manoeuvre of about 0.00[45]\d* m/s.* near 2024-02-16T1(3:5|4:0)"),
        ([(14110.0, 0.05)], "manoeuvre .* One orbit cannot follow both sides"),
        ([(3010.0, 0.05), (10010.0, -0.08)], "manoeuvre .* One orbit cannot follow both sides"),
        ([(18010.0, 0.05)], "manoeuvre .* after the arc"),
    ],
)
def test_a_manoeuvre_among_the_samples_is_named(burns, message):
    with pytest.warns(jo.AccuracyWarning, match=message):
        jo.fit_orbit(manoeuvred(*burns), forces=forces(), **OPTIONS)


def test_a_fit_that_a_manoeuvre_defeats_names_it():
    with pytest.raises(jo.ComputationError, match=r"manoeuvre of about 30 m/s.* near 2024-02-16T14:00:00Z"):
        jo.fit_orbit(manoeuvred((7210.0, 30.0)), forces=forces(), **OPTIONS)


@pytest.mark.filterwarnings("error")
def test_noise_outliers_and_drag_that_is_held_are_not_taken_for_manoeuvres(exact):
    orbit = noisy(exact, 3)
    orbit.states[[50, 51, 240], 0] += 500
    jo.fit_orbit(orbit, forces=forces(), **OPTIONS)
    jo.fit_orbit(orbit, forces=forces(), reject_outliers=False, **OPTIONS)
    assert jo.fit_orbit(exact, forces=forces(), estimate={"drag_coefficient": False}, **OPTIONS).rms > 10


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("gap", [46, 92, 200], ids=["half a revolution", "one", "over two"])
def test_a_lone_first_fix_is_fitted(command, tmp_path, exact, gap):
    rows = np.r_[0, gap : len(TIMES)]
    lines = ["{},{:.3f},{:.3f},{:.3f}\n".format(EPOCH + TIMES[k], *exact.states[k, :3]) for k in rows]
    (tmp_path / "fixes.csv").write_text("# frame = GCRF\nepoch_utc,x_m,y_m,z_m\n" + "".join(lines))
    assert_allclose(jo.fit_orbit("fixes.csv", forces=forces()).state0, exact.states[0], atol=5e-3, rtol=0)
    status, output = command("fit fixes.csv")
    assert (status, "warning" in output) == (0, False)


def test_the_command_reports_a_manoeuvre(command, tmp_path):
    jo.write_oem("a.oem", manoeuvred((3010.0, 0.05)))
    status, output = command("fit a.oem")
    assert (status, "warning: The samples of A show a manoeuvre" in output) == (0, True)
    assert "manoeuvre" in json.loads((tmp_path / "fit" / "summary.json").read_text())["cautions"][0]
    assert "show a manoeuvre" in (tmp_path / "fit" / "report.html").read_text(encoding="utf-8")
