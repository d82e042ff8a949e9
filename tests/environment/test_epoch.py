import datetime

import erfa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxorb import Epoch, InputError
from jaxorb.environment.dates import SCALES


def test_a_leap_second_counts():
    before, during, after = map(Epoch, ("2016-12-31T23:59:59Z", "2016-12-31T23:59:60.5Z", "2017-01-01T00:00:00Z"))
    assert (after - before, during - before) == (2, 1.5)
    assert during.iso(digits=1) == "2016-12-31T23:59:60.5"


def test_a_microsecond_is_kept():
    epoch = Epoch("2023-06-01T12:00:00Z")
    assert (epoch + 1e-6) - epoch == pytest.approx(1e-6, abs=1e-15)
    assert str(epoch + 1e-6) == "2023-06-01T12:00:00.000001Z"


def test_scales_match_the_sofa_cookbook():
    # "SOFA Time Scale and Calendar Tools", worked example. Its TDB is for an observer on Mauna Kea, 2 µs from ours.
    epoch = Epoch("2006-01-15T21:24:37.5Z")
    for scale, seconds, slack in (
        ("TAI", 70.5, 0),
        ("TT", 102.684, 0),
        ("TDB", 102.684373, 3e-6),
        ("UT1", 37.8341, 2e-4),
    ):
        reading = epoch.iso(scale, digits=9)
        assert 60 * (int(reading[14:16]) - 24) + float(reading[17:]) == pytest.approx(seconds, abs=slack + 1e-9)
    assert epoch.iso("GPS", digits=1) == "2006-01-15T21:24:51.5"


@given(st.datetimes(datetime.datetime(1974, 1, 1), datetime.datetime(2025, 1, 1)), st.sampled_from(SCALES))
def test_readings_round_trip_and_agree_with_erfa(moment, scale):
    assert Epoch(moment, scale).iso(scale) == moment.isoformat(timespec="microseconds")
    utc = erfa.dtf2d("UTC", *moment.timetuple()[:5], moment.second + moment.microsecond / 1e6)
    ours, theirs = Epoch(moment, "UTC").julian_date("TAI"), erfa.utctai(*utc)
    assert abs((ours[0] - theirs[0]) + (ours[1] - theirs[1])) * 86400 < 1e-9


@pytest.mark.parametrize(
    "text",
    [
        "2024-02-16 13:30",
        "2024-047T13:30:00.000Z",
        "20240216T133000Z",
        "16 Feb 2024 13:30:00,0",
        "february 16, 2024 1:30 pm",
        "16.02.2024 13:30",
        "2/16/2024 13:30",
        "2024-02-16T10:00-03:30",
        "2024-02-16 13:30:18 GPS",
    ],
)
def test_spellings(text):
    assert Epoch(text) == Epoch("2024-02-16T13:30:00Z")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2023-02-29", "not a date"),
        ("2023-366", "no day 366"),
        ("01/02/2024", "day/month or month/day"),
        ("2017-12-31T23:59:60Z", "no second 60"),
        ("2024-02-16 13:30 CET", "'CET' is not supported"),
        ("1969-07-20T20:17Z", "from 1972"),
        (datetime.datetime(2024, 1, 1), "no time zone"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=message):
        Epoch(text)


def test_an_instant_before_1972_is_shown_in_tt():
    epoch = Epoch("1965-03-01T00:00:00 TT")
    assert (str(epoch), Epoch(str(epoch))) == ("1965-03-01T00:00:00 TT", epoch)
    assert str(Epoch("1972-01-01T00:00Z")) == "1972-01-01T00:00:00Z"
    with pytest.raises(InputError, match="1965-03-01T00:00:00 TT cannot be given in UTC"):
        epoch.iso()


def test_seconds_of_the_day_do_not_pass_for_a_clock():
    with pytest.raises(InputError, match="not a date"):
        Epoch("2024-02-16 12000")
