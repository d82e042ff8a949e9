"""Which column is the time, the satellite and the state. The truth is the exact circle that the tables are made of."""

import datetime

import numpy as np
import orbit_files as files
import pytest
from numpy.testing import assert_allclose

import jaxorb as jo

pytestmark = pytest.mark.filterwarnings("error")

TIMES = 60.0 * np.arange(8)
NOON = jo.Epoch("2024-02-16T12:00Z")
STATE = "x_km,y_km,z_km,vx_km/s,vy_km/s,vz_km/s"


def dated(pattern="%Y-%m-%dT%H:%M:%S", lead=0.0):
    return lambda t: format(files.START + datetime.timedelta(seconds=t + lead), pattern)


def table(columns, *, times=TIMES, state=STATE, notes="# frame = GCRF\n"):
    def row(t):
        cells = (cell(t) if callable(cell) else cell for cell in columns.values())
        return ",".join([*map(str, cells), *(f"{x:.9f}" for x in files.circle(t) / 1e3)]) + "\n"

    return notes + ",".join([*columns, state]) + "\n" + "".join(map(row, times))


DAY, CLOCK, UTC = dated("%Y-%m-%d"), dated("%H:%M:%S"), {"time_system": "UTC"}
CALENDAR = dict(zip(("year", "month", "day", "hour", "min", "sec"), (dated(f"%{c}") for c in "YmdHMS"), strict=True))


@pytest.mark.parametrize("times", [TIMES, TIMES[:1]], ids=["rows", "one row"])
@pytest.mark.parametrize(
    ("columns", "options"),
    [
        ({"gps_seconds": lambda t: 1392120018 + t, "utc": dated()}, {}),
        ({"gps_week": 2301, "gps_sow": lambda t: 475218 + t, "epoch": dated()}, UTC),
        ({"gps_week": 2301, "gps_sow": lambda t: 475218 + t}, {"epoch": "1980-01-06"}),
        ({"time_gps": dated(lead=18), "time_utc": dated()}, {}),
        ({"time_gps": dated(lead=18), "time_utc": dated()}, UTC),
        ({"date_created": "2024-03-01T00:00:00", "epoch_utc": dated()}, {}),
        ({"time_local": dated(lead=3600), "UTC": dated()}, {}),
        ({"tail_number": 7, "time_step": 3, "epochUtc": dated()}, {}),
        ({"date": DAY, "time_s": lambda t: 43200 + t}, UTC),
        ({"date": DAY, "seconds_of_day": lambda t: 43200 + t}, UTC),
        ({"date": DAY, "sod_gps": lambda t: 43218 + t}, {}),
        ({"date": dated("%Y%m%d"), "time": CLOCK}, UTC),
        ({"time": CLOCK, "date": DAY}, UTC),
        ({"date": DAY, "Uhrzeit": CLOCK}, UTC),
        ({"day": DAY, "time": CLOCK}, UTC),
        ({"date": DAY, "time_gps": dated("%H:%M:%S", 18), "time_utc": CLOCK}, {}),
        ({"date": DAY, "hour": 12, "minute": dated("%M")}, UTC),
        (CALENDAR, UTC),
        ({"year": 2024, "day_of_year": 47, "sod": lambda t: 43200 + t}, UTC),
        ({"gps_time_utc": dated()}, UTC),
        ({"time_tai": dated("%Y-%m-%d %H:%M"), "sec": 37}, {}),
        ({"utc": dated("%Y-%m-%d %H:%M"), "sod": lambda t: 43200 + t}, {}),
        ({"date_utc": DAY, "mjd": lambda t: f"{60356.5 + t / 86400:.11f}"}, UTC),
        ({"date": DAY, "time_s": str}, {"epoch": "2024-02-16T12:00Z"}),
        ({"utc": dated(), "time_zone": "+01:00", "launch_date": "2020-01-01"}, {}),
        ({"mjd": 60356, "sod": lambda t: 43200 + t}, UTC),
        ({"Epoch (UTC MJD)": lambda t: f"{60356.5 + t / 86400:.11f}"}, {}),
        ({"unix_time": lambda t: 1708084800 + t}, {}),
        ({"t_tt_s": str}, {"epoch": "2024-02-16T12:01:09.184"}),
        ({"epoch": dated(lead=18), "time_scale": "GPS"}, {}),
        ({"id": lambda t: int(t / 60), "utc": dated(), "x_sigma_km": 0.1, "centre": "Earth"}, {}),
    ],
    ids=lambda value: "+".join(value),
)
def test_the_time_comes_from_the_columns_that_hold_it(read, columns, options, times):
    orbit = read(table(columns, times=times), **options)
    assert_allclose(orbit.epoch - NOON + orbit.times, times, atol=1e-6)
    assert_allclose(orbit.states, files.circle(times), atol=1e-5, rtol=0)


@pytest.mark.parametrize(("name", "value"), [("ms", 900), ("epoch_microseconds", 900000)])
def test_a_fraction_of_a_second_in_a_column_of_its_own(read, name, value):
    assert read(table({"utc": dated(), name: value})).epoch - NOON == pytest.approx(0.9)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table({"time": dated(), "epoch": dated(lead=18)}), "'time' or 'epoch', which differ by 18 s"),
        (table({"utc": dated(), "mjd": lambda t: f"{60356.6 + t / 86400:.8f}"}), "differ by 8640 s"),
        (table({"date": DAY, "time": lambda t: 120000 + t}), "unit of 'time' is not named"),
        (table({"date": DAY, "time_s": lambda t: 1e5 + t}), "not a time of day"),
        (table({"mjd": lambda t: 2460357 + t / 86400}), "not a modified Julian date"),
        (table({"time_tcb": dated()}), "time system that is not supported"),
        (table({"time_gps": dated()}, notes="# frame = GCRF\n# time_system = UTC\n"), "different time systems"),
        (table({"utc": dated()}, state=STATE.replace("_km", "_itrf_km")), "different frames"),
        (table({"utc": dated(), "frame": "TEME"}), "frame changes from 'GCRF' to 'TEME'"),
        (table({"utc": dated()}) + table({"utc": dated()}, notes="# frame = ITRF\n"), "line 11: the frame changes"),
        (table({"utc": dated()}, notes="# frame = GCRF\n# Central body: Moon\n"), "about 'Moon'"),
        (table({"utc": dated()}) + "2024-02-16T12:08:00,-9999,-9999,-9999,0,0,0\n", "line 11: -9999 marks a missing"),
        ("epoch,a_km,e,i_deg,node,w,nu\n2024-02-16T12:00Z,6900,0.001,97.5,10,20,30\n", "are orbital elements"),
        ("epoch,lon,lat,alt\n2024-02-16T12:00Z,10,20,35786\n", "are geodetic"),
    ],
    ids=lambda value: value[:24],
)
def test_what_a_table_leaves_in_doubt_is_refused(read, text, message):
    with pytest.raises(jo.InputError, match=message):
        read(text, **UTC)


@pytest.mark.parametrize("angles", ["97.5,10,20,30", "1.7,0.2,3.1,4.0"], ids=["degrees", "radians"])
def test_elements_without_a_header_do_not_pass_for_a_state(read, angles):
    with pytest.raises(jo.InputError, match="look like orbital elements"):
        read(f"2024-02-16T12:00Z,6900,0.001,{angles}\n", units="km", frame="GCRF")
    assert read("2024-02-16T12:00Z,7000,0,0,0,7.55,0\n", units="km", frame="GCRF").states[0, 4] == 7550


def test_what_is_passed_over_is_pointed_out(read):
    with pytest.warns(jo.AccuracyWarning, match=r"headings .* are not known"):
        read(table({"Zeit": dated()}, state="r1,r2,r3,v1,v2,v3"), units="km", **UTC)
    with pytest.warns(jo.AccuracyWarning, match=r"line 4 'time_s' differs by 0.4 s"):
        read(table({"utc": dated(), "time_s": lambda t: f"{t + 0.4 * (t == 60):.3f}"}))
    with pytest.warns(jo.AccuracyWarning, match="'unix' has more digits"):
        read(table({"utc": dated(), "unix": lambda t: f"{1708084800.4 + t:.3f}"}))
    with pytest.warns(jo.AccuracyWarning, match="come from 'launch_date' with 'time_s'"):
        read(table({"launch_date": DAY, "time_s": str}), **UTC)
    with pytest.warns(jo.AccuracyWarning, match="at midnight"):
        read(table({"date": DAY, "Sekunde": 43200}, times=TIMES[:1]), **UTC)
    with pytest.warns(jo.AccuracyWarning, match="'Flugkörper' alternates"):
        read(table({"utc": dated(), "Flugkörper": lambda t: "AB"[int(t / 60) % 2]}))


@pytest.mark.parametrize(("column", "names"), [("satellite", "AB"), ("NORAD_CAT_ID", (5, 6)), ("id", (0, 1))])
def test_a_column_tells_satellites_apart(read, column, names):
    text = table({"utc": dated(), column: lambda t: names[int(t / 60) % 2]})
    with pytest.raises(jo.InputError, match="Choose one"):
        read(text)
    for offset, name in enumerate(names):
        assert_allclose(read(text, object=name).states, files.circle(TIMES[offset::2]), atol=1e-5, rtol=0)


def test_a_snapshot_of_numbered_satellites(read):
    text = table({"id": lambda t: int(t / 60), "utc": "2024-02-16T12:00:00"})
    assert_allclose(read(text, object=3).states, files.circle(TIMES[3:4]), atol=1e-5, rtol=0)


def test_a_note_of_some_other_epoch_does_not_count_beside_dates(read):
    assert read(table({"utc": dated(), "time_s": str}, notes="# frame = GCRF\n# epoch: J2000\n")).epoch == NOON


def test_notes_tell_the_satellites_of_joined_files_apart(read):
    first, second = (table({"utc": dated()}, times=TIMES + 600 * k, notes=f"# name = S{k}\n") for k in (0, 1))
    with pytest.raises(jo.InputError, match=r"'S0', 'S1'. Choose one"):
        read(first + second, frame="GCRF")
    assert read(first + second, frame="GCRF", object="S1").epoch == NOON + 600


@pytest.mark.parametrize("pattern", ["{}_eci_{}", "eci_{}_{}", "{} ECI ({})"])
def test_eci_is_inertial_and_the_option_says_which_frame(read, pattern):
    state = ",".join(pattern.format(*name.split("_")) for name in STATE.split(","))
    text = table({"utc": dated()}, state=state, notes="")
    assert_allclose(read(text, frame="GCRF").states, files.circle(TIMES), atol=1e-5, rtol=0)
    for frame, message in ((None, "State which of GCRF, EME2000, TEME"), ("ITRF", "ECI, but ITRF was stated")):
        with pytest.raises(jo.InputError, match=message):
            read(text, frame=frame)


def test_the_option_chooses_between_states_in_two_frames(read):
    fixed = {"x_ecef_km": 7000, "y_ecef_km": 0, "z_ecef_km": 0}
    text = table({"utc": dated(), **fixed}, state=STATE.replace("_km", "_eci_km"), notes="")
    assert_allclose(read(text, frame="GCRF").states, files.circle(TIMES), atol=1e-5, rtol=0)
    with pytest.raises(jo.InputError, match="states in ECEF and ECI"):
        read(text)


def test_a_speed_without_its_slash(read):
    orbit = read(table({"utc": dated()}, state=STATE.replace("km/s", "kms")))
    assert_allclose(orbit.states, files.circle(TIMES), atol=1e-5, rtol=0)


def test_the_tandem_x_pair(flight_data):
    path = flight_data.parent / "operator-data" / "tandem-x-2019.csv"
    if not path.exists():
        pytest.skip("there is no operator-data beside the flight data")
    chief, deputy = (jo.read_orbit(path, object=name, frame="GCRF") for name in ("TSX", "TDX"))
    assert (len(chief.times), chief.epoch) == (11, deputy.epoch)
    assert_allclose((deputy.states - chief.states)[0, :3], [142.214, -257.451, -530.0], atol=1e-6)  # its first rows
