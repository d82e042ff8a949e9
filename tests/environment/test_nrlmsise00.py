import datetime

import equinox as eqx
import jax
import numpy as np
import orbit_files as files
import pytest

import jaxorb as jo
from jaxorb.environment.space_weather import read_space_weather
from validation.density import CASES, relative_errors


@pytest.fixture
def weather(tmp_path):
    def saved(text):
        (tmp_path / "weather").write_text(text)
        return tmp_path / "weather"

    return saved


@pytest.mark.parametrize("case", ["low", "high", "storm of May 2024"])
def test_within_a_percent_of_pymsis(case):
    heights, errors = relative_errors(*CASES[case], 2000)
    assert np.abs(errors[heights > 130e3]).max() < 0.01
    assert abs(errors.mean()) < 1e-4


def test_a_file_gives_yesterdays_flux_with_todays_average_and_ap(weather):
    heights, errors = relative_errors("2020-01-05", (103.5, 124.5, 7), 2000, weather(files.space_weather()))
    assert np.abs(errors[heights > 130e3]).max() < 0.01


def test_derivatives_match_differences_over_the_pole_too():
    dynamics = jo.Dynamics([jo.PointMassGravity(), jo.Drag(jo.NRLMSISE00())], epoch="2023-02-10T06:00Z", span=3600)

    @jax.jit
    @jax.value_and_grad
    def log_density(x):
        drag = eqx.tree_at(lambda force: force.density_scale, dynamics.forces[1], x[4])
        return jax.numpy.log(drag.airflow(x[3], x[:3], x[:3], dynamics.context(x[3]))[0])

    steps = np.diag([10, 10, 10, 1, 1e-4])
    pole = jo.convert_frame([0, 0, 6.75e6], dynamics.epoch, "ITRF")
    for x in (np.r_[pole, 0, 1.0], np.array([4e6, -3e6, 5e6, 900, 0.7])):
        differences = [(log_density(x + step)[0] - log_density(x - step)[0]) / 2 for step in steps]
        np.testing.assert_allclose(steps @ log_density(x)[1], differences, rtol=1e-5, atol=1e-11)
    for radius in (6.0e6, 2e9):
        assert all(np.isfinite(part).all() for part in log_density(np.array([radius, 0, 0, 0, 1.0])))


def test_other_indices_and_dates_change_only_numbers():
    def built(activity, epoch):
        return jo.Dynamics([jo.PointMassGravity(), jo.Drag(jo.NRLMSISE00(activity))], epoch=epoch, span=60)

    shapes = [jax.eval_shape(lambda x: x, built(*case)) for case in (("low", "2019-06-21"), ("mean", "2023-02-10"))]
    assert eqx.tree_equal(*shapes)


@pytest.mark.parametrize("write", [files.space_weather, files.space_weather_csv])
def test_both_forms_of_the_file(weather, write):
    assert read_space_weather(weather(write())).on(datetime.date(2020, 1, 3)) == jo.SolarActivity(101.5, 122.5, 5)
    with pytest.raises(jo.InputError, match="from 2020-01-02 to 2020-01-12, but 2020-01-10 to 2020-01-13"):
        jo.NRLMSISE00(weather(write())).prepare(jo.Epoch("2020-01-10"), (0.0, 3 * 86400.0))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (files.space_weather()[:-13], "line 15: the file is cut short"),
        (files.space_weather()[:-30], "line 15: a row has 130"),
        (files.space_weather().replace("2020 01 04", "2020 01 02"), "line 7: the dates must rise"),
        (files.space_weather_csv().replace("2020-01-12", "2020-01-15"), "line 13: days are missing"),
        (files.space_weather_csv().replace("103.5", "-1"), "line 5: f107 must be from"),
        (files.tle(), "not a CelesTrak"),
    ],
    ids=range(6),
)
def test_faults_are_named(weather, text, message):
    with pytest.raises(jo.InputError, match=message):
        jo.NRLMSISE00(weather(text))


def test_other_refusals():
    with pytest.raises(jo.InputError, match="'medium' is none of these"):
        jo.NRLMSISE00("medium")
    with pytest.raises(jo.InputError, match="the limit is 4,096"):
        jo.NRLMSISE00().prepare(jo.Epoch("2020-01-01"), (0.0, 5000 * 86400.0))


def test_celestraks_own_file(flight_data):
    weather = read_space_weather(flight_data / "space-weather" / "sw_from_2010.txt")
    assert weather.on(datetime.date(2010, 1, 3)) == jo.SolarActivity(78.0, 79.4, 4)
    assert weather.on(datetime.date(2026, 11, 2)).f107 == 121.1  # a monthly forecast


def test_days_are_counted_across_the_start_of_utc():
    def table(epoch):
        return jo.NRLMSISE00().prepare(jo.Epoch(epoch), (0.0, 86400.0)).profiles

    # The model knows the day of the year alone, and TT - UTC was 42.184 s on 1972-01-01.
    assert eqx.tree_equal(table("1971-12-31T12:00:42.184 TT"), table("1983-12-31T12:00Z"), atol=1e-6)
