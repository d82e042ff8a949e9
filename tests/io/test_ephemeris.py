"""Expected states are those of an exact circle, of Kepler's equation, or rows that were left out of a real file."""

import gzip
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from orbit_files import circle

import jaxorb as jo
from validation import random_ephemerides
from validation.random_ephemerides import Case, kepler
from validation.truth import integrate

pytestmark = pytest.mark.filterwarnings("error")

EPOCH = jo.Epoch("2024-02-16T12:00Z")


def sampled(times, **details):
    return jo.Ephemeris("A", EPOCH, times, circle(times), **details)


@pytest.mark.parametrize(("step", "error"), [(10, 1e-6), (240, 1e-5), (600, 0.1)])
def test_interpolation_follows_an_exact_circle(step, error):
    times = np.linspace(0, 12 * step, 97)
    assert_allclose(sampled(step * np.arange(13.0)).sample(times), circle(times), atol=error, rtol=0)


def test_rounded_positions_do_not_spoil_the_velocity():
    times = np.arange(20.0)
    states = np.hstack([circle(times)[:, :3].round(3), circle(times)[:, 3:]])
    assert_allclose(
        jo.Ephemeris("A", EPOCH, times, states).state_at(EPOCH + 7.3)[3:], circle(7.3)[3:], atol=1e-8, rtol=0
    )


def test_the_valid_span_is_named():
    orbit = sampled(np.array([0.0, 60, 120, 600, 660]), segments=(0, 3))
    for seconds in (-1, 300, 661):
        with pytest.raises(jo.InputError, match=r"covers 2024-02-16T12:00:00Z to .*12:02:00Z, .*12:10:00Z to"):
            orbit.state_at(EPOCH + seconds)
    assert_allclose(sampled(np.zeros(1)).state_at(EPOCH), circle(0.0))


def test_nothing_is_interpolated_across_a_burn():
    times = np.array([0.0, 30, 60, 90, 90, 120])
    states = circle(times)
    states[4:, 3] += 5
    orbit = jo.Ephemeris("A", EPOCH, times, states, segments=(0, 4))
    assert_allclose(orbit.sample([80, 90]), [circle(80.0), states[4]], atol=1e-5, rtol=0)


def test_wide_gaps_warn_and_then_refuse():
    with pytest.warns(jo.AccuracyWarning, match="far apart"):
        sampled(np.r_[0:600:60, 7000:7600:60].astype(float)).sample(550)
    with pytest.raises(jo.InputError, match="far apart"):
        sampled(np.r_[0:600:60, 20000:20600:60].astype(float)).sample(9000)


@pytest.mark.parametrize("times", [[0, 0], [1, 0], [0, np.nan]])
def test_times_must_rise(times):
    with pytest.raises(jo.InputError, match="times"):
        sampled(np.array(times, dtype=float))


def distances(states, others):
    return np.linalg.norm((states - others).reshape(-1, 2, 3), axis=-1).max(axis=0)


def thirds(times):
    return np.sort(np.r_[times[:-1] + np.diff(times) / 3, times[1:] - np.diff(times) / 3])


def case(times, state=circle(0.0), burns=(), velocities=True):  # noqa: B008
    """A table to a millimetre and a micrometre a second."""
    return Case("", state, np.asarray(times, dtype=float), list(burns), 6, velocities, 0.0)


TRANSFER_ORBIT = np.array([6.65e6, 0, 0, 0, 10100.0, 1200.0])
LAYOUTS = {
    "as NASA's ISS files": np.r_[0:1200:240, 1200:1212:2, 1212:2500:240],
    "a gap": np.r_[0:1501:30, 2400:3100:30],
    "a near duplicate": np.r_[0:601:60, 600.01],
    "two rows": [0, 300],
}


@pytest.mark.parametrize("state", [circle(0.0), TRANSFER_ORBIT], ids=["circle", "transfer orbit"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_uneven_rows_give_the_orbit_to_centimetres(read, layout, state):
    table = case(LAYOUTS[layout], state)
    at = thirds(table.times)
    assert (distances(read(table.text()).sample(at), table.truth(at)) < [0.01, 1e-3]).all()


def test_a_gap_in_an_oblate_field_is_bridged():
    times, at = np.r_[0:1501:30, 2400:3100:30].astype(float), np.linspace(1500, 2400, 9)
    orbit = jo.Ephemeris("A", EPOCH, times, integrate(circle(0.0), times))
    assert (distances(orbit.sample(at), integrate(circle(0.0), at)) < [0.01, 1e-4]).all()


@pytest.mark.parametrize("velocities", [True, False])
def test_a_hidden_burn_is_doubted_in_its_own_interval_alone(read, velocities):
    table = case(np.r_[0:2400:120], burns=[(1250.0, np.array([0.0, 0.3, 0.0]))], velocities=velocities)
    orbit, at = read(table.text()), thirds(table.times)
    with pytest.warns(jo.AccuracyWarning, match="12:20:50Z .* 120 s apart.* a manoeuvre lies between"):
        found = replace(orbit, epoch=EPOCH).sample(1250.0)
    assert (distances(found, table.truth(np.array([1250.0]))) < orbit.interpolation_error(1250.0)[0]).all()
    clear = at[(at < 1200) | (at > 1320)]
    assert distances(orbit.sample(clear), table.truth(clear))[0] < 0.1


@pytest.mark.parametrize(
    ("times", "state"),
    [(np.r_[0:40000:300], TRANSFER_ORBIT), (np.r_[0:9000:600], circle(0.0)), (np.r_[0:600:60, 540.001], circle(0.0))],
    ids=["from perigee", "ten rows a revolution", "a near duplicate"],
)
def test_positions_alone_give_the_velocities(read, times, state):
    table = case(times, state, velocities=False)
    assert distances(read(table.text()).states, table.truth(table.times))[1] < 2e-3


def test_the_velocity_of_a_lone_fix_is_doubted(read):
    table = case(np.r_[0, 3000:4000:30], velocities=False)
    with pytest.warns(jo.AccuracyWarning, match="no velocities, and 1 of the 35 .* line 3"):
        orbit = read(table.text())
    with pytest.warns(jo.AccuracyWarning, match="derived velocity"):
        orbit.state_at(orbit.epoch)
    assert distances(orbit.sample(3000), table.truth(np.array([3000.0])))[1] < 1e-3


def test_motion_that_is_no_orbit_is_still_interpolated():
    times = np.arange(0.0, 100, 10)
    line = np.hstack([np.outer(times, [1, 2, 3]), np.tile([1, 2, 3], (10, 1))])
    assert_allclose(jo.Ephemeris("A", EPOCH, times, line).sample(15)[0], [15, 30, 45, 1, 2, 3])


def test_random_ephemerides_are_right_or_doubted():
    failures, everything, sound, _ = random_ephemerides.run(cases=36, seed=1)
    assert not failures
    assert min(everything["warned"], everything["refused"], sound["silent"]) > 0


def test_the_closed_form_of_that_check_agrees_with_scipy():
    times = np.array([500.0, 30000.0])
    assert_allclose(kepler(TRANSFER_ORBIT, times), integrate(TRANSFER_ORBIT, times, (), mu=3.986004415e14), atol=1e-3)


def test_reading_and_interpolating_need_no_jax(tmp_path):
    (tmp_path / "a.csv").write_text(case(np.r_[0:600:60], velocities=False).text())
    program = "import sys, jaxorb; jaxorb.read_orbit('a.csv').sample(90); sys.exit('jax' in sys.modules)"
    assert (
        subprocess.run([sys.executable, "-c", program.replace("a.csv", (tmp_path / "a.csv").as_posix())]).returncode
        == 0
    )


def test_rows_left_out_of_a_precise_orbit_are_predicted(flight_data):
    orbit = jo.read_orbit(flight_data / "sp3" / "GFZOP_RSO_L65_G_20240218_220000_20240219_120000_v03.sp3")
    thinned = replace(orbit, times=orbit.times[::8], states=orbit.states[::8])
    assert (distances(thinned.sample(orbit.times[4:-8:8]), orbit.states[4:-8:8]) < [0.3, 0.02]).all()


def test_nasas_iss_file_gives_no_warning_around_its_reboost(flight_data, read):
    packed = flight_data.parent / "operator-data" / "formats" / "iss_2023-03-29_15d.oem.gz"
    if not packed.exists():
        pytest.skip("the operators' files are not beside the flight data")
    orbit = read(gzip.decompress(packed.read_bytes()))
    orbit.sample(thirds(orbit.times[np.r_[2100:2140, 2690:2730]]))
    left_out = np.r_[2133, 2400, 2694, 2695]  # the ends of the run of 2 s rows, and one within the burn
    for row in left_out:
        rest = replace(orbit, times=np.delete(orbit.times, row), states=np.delete(orbit.states, row, axis=0))
        assert distances(rest.sample(orbit.times[row]), orbit.states[row])[0] < 0.05
