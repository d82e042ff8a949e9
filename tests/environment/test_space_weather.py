"""Blank indices and monthly forecasts. The expected values are those written into the files."""

import gzip
from datetime import date

import orbit_files as files
import pytest

import jaxorb as jo
from jaxorb.environment.space_weather import read_space_weather

pytestmark = pytest.mark.filterwarnings("error")

ROWS = files.space_weather().splitlines(keepends=True)[3:-1]


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "weather").write_text(text)
        return read_space_weather(tmp_path / "weather")

    return read


@pytest.mark.parametrize(
    ("old", "new", "title"),
    [(",6,103.5", ",,103.5", "Ap"), ("103.5", "", "F10.7"), ("103.5", "0.0", "F10.7"), ("OBS,123.5", "OBS,", "the 81")],
)
def test_a_blank_index_is_interpolated_and_warns_only_the_flights_that_use_it(read, old, new, title):
    whole, weather = read(files.space_weather_csv()), read(files.space_weather_csv().replace(old, new, 1))
    assert [weather.on(date(2020, 1, day)) for day in (4, 5)] == [whole.on(date(2020, 1, day)) for day in (4, 5)]
    weather.require(date(2020, 1, 6), date(2020, 1, 12))
    with pytest.warns(jo.AccuracyWarning, match=f"does not give {title}.* for 2020-01-04. It is interpolated"):
        weather.require(date(2020, 1, 3), date(2020, 1, 6))


def test_a_blank_daily_ap_is_the_mean_of_its_three_hourly_values(read):
    weather = read(files.space_weather().replace(ROWS[3], ROWS[3][:78] + "    " + ROWS[3][82:]))
    weather.require(date(2020, 1, 3), date(2020, 1, 6))
    assert weather.on(date(2020, 1, 4)).ap == 4


def test_a_blank_ap_does_not_excuse_missing_days(read):
    with pytest.raises(jo.InputError, match="days are missing"):
        read(files.space_weather_csv().replace("2020-01-12,2542,5", "2020-01-20,2542,"))


@pytest.mark.parametrize(("section", "repeated"), [("MONTHLY_PREDICTED", 0), ("MONTHLY_FIT", 5)])
def test_monthly_rows_keep_their_own_ap(read, section, repeated):
    rows = ROWS[:repeated] + [f"2020 {month:02} 01{ROWS[0][10:]}" for month in (2, 3)]
    weather = read(f"{files.space_weather()}BEGIN {section}\n{''.join(rows)}END {section}\n")
    weather.require(date(2020, 1, 5), date(2020, 3, 1))
    assert weather.on(date(2020, 2, 15)) == jo.SolarActivity(100.5, 120.5, 3)


@pytest.mark.parametrize("column", ["F10.7_DATA_TYPE", "REMARK"])
def test_a_monthly_forecast_without_ap_takes_the_long_term_mean_and_says_so(read, column):
    months = "".join(f"2020-0{month}-01,2542,,100,99.0,PRM,120,96.0\n" for month in (2, 3))
    weather = read(files.space_weather_csv().replace("F10.7_DATA_TYPE", column) + months)
    with pytest.warns(jo.AccuracyWarning, match="long-term mean of 15"):
        weather.require(date(2020, 2, 10), date(2020, 2, 11))
    assert weather.on(date(2020, 2, 10)).ap == 15


def test_the_file_that_gmat_and_stk_ship(read, flight_data):
    path = flight_data.parent / "operator-data" / "formats" / "SpaceWeather-All-v1.2.txt.gz"
    if not path.exists():
        pytest.skip("there is no operator-data beside the flight data")
    weather = read(gzip.decompress(path.read_bytes()).decode())
    assert weather.on(date(1957, 10, 2)) == jo.SolarActivity(269.3, 267.4, 12)
    assert weather.on(date(2044, 6, 1)).ap == 8
