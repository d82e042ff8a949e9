import numpy as np
import orbit_files as files
import pytest
from numpy.testing import assert_allclose
from sgp4.api import Satrec

import jaxorb as jo


@pytest.mark.parametrize("write", files.ELEMENT_FILES)
def test_every_notation_gives_the_published_gcrf_position(read, write):
    orbit = read(write())
    assert abs(orbit.epoch - jo.Epoch("2019-12-09T16:38:29.363424Z")) < 1e-9
    # In TEME it would be 17 km away, at (3469.948, -2690.388, 5175.832) km.
    assert_allclose(orbit.states[0, :3], [3467758, -2705903, 5169207], atol=2, rtol=0)


@pytest.mark.parametrize("motion", ["15.50103472", " 2.00603472"], ids=["near", "deep space"])
def test_later_states_match_the_sgp4_package_own_parser(read, motion):
    text = files.with_checksums(files.ISS_TLE.replace("15.50103472", motion).replace(" 38792-4", "-38792-4"))
    orbit, times = read(text), np.array([-5e4, 2e5])
    expected = [np.ravel(Satrec.twoline2rv(*text.splitlines()).sgp4_tsince(t / 60)[1:]) * 1e3 for t in times]
    assert_allclose(
        jo.convert_frame(orbit.sample(times), orbit.epoch, "GCRF", "TEME", times=times), expected, atol=2e-3, rtol=0
    )


@pytest.mark.parametrize(("field", "number"), [("T0000", 270000), (" 4859", 4859), ("04859", 4859)])
def test_catalogue_numbers(read, field, number):
    text = files.tle() + files.with_checksums(files.ISS_TLE.replace("25544", field))
    assert read(text, object=number).name == read(text, object=field).name == str(number)


def test_choosing_among_objects(read):
    assert read(files.tle(3), object=" sat  1").name == read(files.tle(3), object=25545).name == "SAT 1"
    assert read("0 " + files.tle()).name == "SAT 0"
    with pytest.raises(jo.InputError, match=r"'SAT 0' \(25544\), 'SAT 1'.*Choose one"):
        read(files.tle(3))
    with pytest.raises(jo.InputError, match=r"no object 'X'.*SAT 0"):
        read(files.tle(3), object="X")
    with pytest.raises(jo.InputError, match="Choose one"):
        read(files.tle(2).replace("SAT 1", "SAT 0"), object="SAT 0")


def test_the_latest_of_a_history_is_used(read):
    later = files.with_checksums(files.ISS_TLE.replace("19343", "19345"))
    assert read(later + files.ISS_TLE).epoch - read(files.ISS_TLE).epoch == pytest.approx(2 * 86400)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (files.tle().replace("9991", "9992"), "line 2: the checksum is 2, but the line adds up to 1"),
        (files.tle()[:-10], "line 3: a TLE line has 69"),
        (files.tle(2)[:-70], "line 5: the file is cut short"),
        (files.tle() + "SAT 1\n", "line 4: the file is cut short"),
        (files.with_checksums(files.ISS_TLE.replace("2 25544", "2 25545")), "line 2: .* for object 25545"),
        (files.with_checksums(files.ISS_TLE.replace("19343", "19366")), "line 1: 2019 has no day 366"),
        (files.with_checksums(files.ISS_TLE.replace("-4 0 ", "-4 4 ")), "line 1: .*SGP4-XP"),
        (files.with_checksums(files.ISS_TLE.replace("15.501", "19.501")), "line 2: SGP4 cannot place"),
        (files.omm().replace("SGP4", "DSST"), "line 9: .*'DSST'"),
        (files.omm().replace("TEME", "EME2000"), "line 7: SGP4 elements are in TEME"),
        (files.omm().split("BSTAR")[0], "BSTAR is missing"),
        (files.omm_json()[:-4], "cut short"),
    ],
    ids=lambda value: value[:24],
)
def test_faults_are_named(read, text, message):
    with pytest.raises(jo.InputError, match=message):
        read(text)


def test_old_elements_warn_and_decayed_ones_are_refused(read):
    with pytest.warns(jo.AccuracyWarning, match="53 days"):
        read(files.tle()).state_at("2020-01-31T12:00Z")
    with pytest.raises(jo.InputError, match="SGP4 cannot place"):
        read(files.with_checksums(files.ISS_TLE.replace("38792-4", "38792-1"))).state_at("2020-06-01")


def named(*sets):
    """Element sets from a name, a number, a designator and a day of 2019 each."""
    lines = (
        files.ISS_TLE.replace("25544", n).replace("98067A", d).replace("19343", f"19{day}") for _, n, d, day in sets
    )
    return "".join(f"{name}\n{files.with_checksums(text)}" for (name, *_), text in zip(sets, lines, strict=True))


@pytest.mark.parametrize(
    ("number", "designator"), [("99999", "      "), ("99999", "25001A"), ("00000", "25001A"), ("25544", "      ")]
)
def test_names_that_share_a_placeholder_are_different_satellites(read, number, designator):
    text = named(("A", number, designator, 343), ("B", number, designator, 344))
    for wanted in (None, int(number)):
        with pytest.raises(jo.InputError, match="Choose one"):
            read(text, object=wanted)
    assert str(read(text, object="A").epoch).startswith("2019-12-09")


def test_a_renamed_satellite_is_one_object_and_a_copied_one_is_not(read):
    with pytest.warns(jo.AccuracyWarning, match="taken for one satellite"):
        assert read(named(("OBJECT A", "25544", "98067A", 343), ("ISS", "25544", "98067A", 344))).name == "ISS"
    copy = files.with_checksums(files.ISS_TLE.replace("85.6398", "85.7398"))
    with pytest.raises(jo.InputError, match="at one epoch"):
        read(f"CHIEF\n{files.ISS_TLE}DEPUTY\n{copy}")
    with pytest.warns(jo.AccuracyWarning, match="only the last"):
        read(files.ISS_TLE + copy)


@pytest.mark.parametrize("written", ["29", "29.363424", "29.363"])
def test_microseconds_in_a_field_of_their_own_count_once(read, written):
    text = files.omm_json().replace('29.363424"', f'{written}", "EPOCH_MICROSECONDS": "363424"')
    assert abs(read(text).epoch - jo.Epoch("2019-12-09T16:38:29.363424Z")) < 1e-9


def test_what_a_catalogue_record_says_against_itself(read):
    with pytest.raises(jo.InputError, match="does not fit the epoch"):
        read(files.omm() + "EPOCH_MICROSECONDS = 900000\n")
    with pytest.raises(jo.InputError, match="ephemeris type 6"):
        read(files.omm() + "EPHEMERIS_TYPE = 6\n")
    with pytest.raises(jo.InputError, match="re-entered by 2019-12-13"):
        read(files.omm() + "DECAY_DATE = 2019-12-12\n").state_at("2019-12-14")
    with pytest.warns(jo.AccuracyWarning, match="no seconds"):
        read(files.omm_csv().replace("2019-12-09T16:38:29.363424", "2019-12-09 16:38"))


@pytest.mark.filterwarnings("ignore::jaxorb.AccuracyWarning")
@pytest.mark.parametrize("direction", [1, -1], ids=["forwards", "backwards"])
@pytest.mark.parametrize("bstar", [" 10000-1", "-10000-1"])
@pytest.mark.parametrize("motion", ["16.10000000", "16.30000000"], ids=["full drag terms", "simplified"])
def test_no_state_is_given_beyond_a_decay_or_a_runaway(read, motion, bstar, direction):
    text = files.with_checksums(files.ISS_TLE.replace("15.50103472", motion).replace(" 38792-4", bstar))
    orbit, theirs, ended = read(text), Satrec.twoline2rv(*text.splitlines()), False
    assert orbit.sample([direction * 600.0]).shape == (1, 6)
    for days in direction * np.geomspace(0.05, 29, 40):
        code, position, _ = theirs.sgp4_tsince(1440 * days)
        ended = ended or code != 0 or np.linalg.norm(position) > 7100
        if ended:
            with pytest.raises(jo.InputError, match="SGP4 cannot place"):
                orbit.sample([86400 * days])
    assert ended


def test_strong_drag_warns_before_the_decay(read):
    orbit = read(files.with_checksums(files.ISS_TLE.replace("15.501", "16.101").replace("38792-4", "10000-1")))
    with pytest.warns(jo.AccuracyWarning, match="drag has changed the orbit"):
        orbit.sample([86400.0])
