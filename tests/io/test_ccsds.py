from dataclasses import replace

import ccsds_ndm
import numpy as np
import oem
import orbit_files as files
import pytest
from numpy.testing import assert_allclose

import jaxorb as jo

COVARIANCE = "COVARIANCE_START\nEPOCH = 2024-02-16T12:00:00\nCOV_REF_FRAME = {}\n1\n0 4\n0 0 9\n0 0 0 1e-6\n0 0 0 0 1e-6\n0 0 0 0 0 1e-6\nCOVARIANCE_STOP\n"  # noqa: E501


@pytest.fixture
def manoeuvred():
    """Two segments that meet at 300 s, where the velocity jumps."""
    times = np.array([0, 100, 200, 300, 300, 400.25, 500])
    states = files.circle(times)
    states[4:, 3] += 0.5
    root = np.tril(np.arange(1.0, 37).reshape(6, 6)) * np.repeat([1, 1e-3], 3)[:, None]
    craft = {"mass": 250.0, "drag_area": 1.5, "drag_coefficient": 2.3}
    return jo.Ephemeris("PROBE", "2024-02-16T12:00Z", times, states, root @ root.T, craft, (0, 4), "2024-001A")


def test_the_oem_package_reads_what_we_write(tmp_path, manoeuvred):
    jo.write_oem(tmp_path / "a.oem", manoeuvred)
    theirs = oem.OrbitEphemerisMessage.open(tmp_path / "a.oem")
    assert [len(list(segment.states)) for segment in theirs] == [4, 3]
    assert_allclose([1e3 * state.vector for state in theirs.states], manoeuvred.states, atol=1e-6, rtol=0)
    assert theirs.states[5].epoch.isot.startswith("2024-02-16T12:06:40.25")
    assert_allclose(1e6 * theirs.covariances[0].matrix, manoeuvred.covariance, rtol=1e-12)
    assert "\t" not in (tmp_path / "a.oem").read_text()


def test_ccsds_ndm_reads_what_we_write(tmp_path, manoeuvred):
    jo.write_opm(tmp_path / "a.opm", manoeuvred)
    jo.write_oem(tmp_path / "a.oem", manoeuvred)
    data = ccsds_ndm.from_file(str(tmp_path / "a.opm")).segment.data
    assert_allclose([data.state_vector.x, data.state_vector.z_dot], manoeuvred.states[0, [0, 5]] / 1e3, rtol=1e-14)
    assert data.spacecraft_parameters.mass == 250
    assert data.covariance_matrix.cy_dot_z == pytest.approx(manoeuvred.covariance[4, 2] / 1e6)
    assert len(ccsds_ndm.from_file(str(tmp_path / "a.oem")).segments) == 2


@pytest.mark.parametrize(("frame", "scale"), [("ITRF", "GPS"), ("EME2000", "TDB"), ("TEME", "UT1"), ("TOD", "TT")])
@pytest.mark.parametrize("write", [jo.write_oem, jo.write_opm])
def test_round_trip_through_other_frames_and_scales(tmp_path, manoeuvred, write, frame, scale):
    write(tmp_path / "a", manoeuvred, frame=frame, time_system=scale)
    back = jo.read_orbit(tmp_path / "a")
    assert abs(back.epoch - manoeuvred.epoch) < 2e-9
    assert_allclose(back.states, manoeuvred.states[: len(back.times)], atol=1e-5, rtol=0)
    assert_allclose(back.covariance, manoeuvred.covariance, rtol=1e-8)
    assert (back.segments, back.spacecraft) in (((0, 4), {}), ((0,), manoeuvred.spacecraft))


def test_a_leap_second_is_written_and_read(tmp_path):
    times = np.arange(4.0)
    jo.write_oem(tmp_path / "a", jo.Ephemeris("A", "2016-12-31T23:59:58Z", times, files.circle(times)))
    assert "\n2016-12-31T23:59:60.000000 " in (tmp_path / "a").read_text()
    assert_allclose(jo.read_orbit(tmp_path / "a").times, times)


def test_a_name_cannot_add_lines(tmp_path, manoeuvred):
    jo.write_oem(tmp_path / "a", replace(manoeuvred, name="<b>é</b>\nREF_FRAME = TEME [km]"))
    assert jo.read_orbit(tmp_path / "a").name == "<b>e</b> REF_FRAME = TEME (km)"


def test_covariance_in_the_orbit_frame(read):
    orbit = read(files.oem() + COVARIANCE.format("RTN"))
    radial, along = (vector / np.linalg.norm(vector) for vector in orbit.states[0].reshape(2, 3))
    variances = [axis @ orbit.covariance[:3, :3] @ axis for axis in (radial, along, np.cross(radial, along))]
    assert_allclose(variances, [1e6, 4e6, 9e6])
    with pytest.warns(UserWarning, match="not positive"):
        assert read(files.oem() + COVARIANCE.format("RTN").replace("0 4", "3 4")).covariance is None


def test_units_and_useable_times_are_honoured(read):
    in_metres = read(files.opm().replace("4200.000000000", "4200000 [m]").replace("[m**2]", "[m²]"))
    assert_allclose(in_metres.states, read(files.opm()).states)
    assert in_metres.spacecraft == {"mass": 250, "drag_area": 1.5}
    useable = read(files.oem().replace("META_STOP", "USEABLE_START_TIME = 2024-047T12:02:00\nMETA_STOP"))
    assert (str(useable.epoch), len(useable.times)) == ("2024-02-16T12:02:00Z", 10)


def test_a_frame_of_date_can_be_frozen(read):
    # The mean equator and equinox of J2000 are EME2000 by definition.
    frozen = read(files.opm().replace("GCRF", "MOD\nREF_FRAME_EPOCH = 2000-01-01T11:58:55.816"))
    assert_allclose(frozen.states, read(files.opm().replace("GCRF", "EME2000")).states, atol=1e-4, rtol=0)


def swapped(text, first, second):
    lines = text.split("\n")
    lines[first - 1], lines[second - 1] = lines[second - 1], lines[first - 1]
    return "\n".join(lines)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (files.oem().replace("EARTH", "MOON"), "line 7: the orbit is about 'MOON'"),
        (files.oem().replace("GCRF", "MCI"), "line 8: The frame 'MCI'"),
        (files.oem().replace("UTC", "MET"), "line 9: The time system 'MET'"),
        (files.oem().replace("-02-16T12:03", "-13-16T12:03"), "line 16: .*month"),
        (files.oem().replace("12:03:00 ", "12:03:00 x"), "line 16: X must be a number"),
        (files.oem().replace("12:03:00 ", "12:03:00 1 "), "line 16: a row holds"),
        (swapped(files.oem(), 15, 16), "line 16: the epochs must rise.*line 15"),
        (files.oem().rsplit("\n", 2)[0], "line 23: the file is cut short"),
        (files.oem()[:-4], "line 24: the file seems cut short"),
        (files.oem().split("META_STOP")[0], "META_STOP is missing"),
        (files.oem() + files.oem(), "line 37: this segment starts"),
        (files.oem() + COVARIANCE.format("LVLH"), "line 27: The frame 'LVLH'"),
        (files.oem() + COVARIANCE.format("RTN").replace("0 4\n", ""), "line 29: a covariance has six rows"),
        (files.opm() + "X = 1\n", "X was already given on line 10"),
        (files.opm().replace("[kg]", "[km]"), "line 16: the unit 'km'"),
        (files.opm().replace("4200.000000000", "4200000000"), "line 10: .*Check the units"),
        (files.opm().replace("OPM", "CDM"), "CCSDS 'CDM'"),
        (files.oem_xml()[:-40], "cut short"),
        (files.oem_xml().replace("<X>4200.", "<X>x."), "line 17: X must be a number"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><opm>&b;</opm>', "line 1: .*entities are not expanded"),
        ("<a>" * 100, "nested deeper"),
    ],
    ids=lambda value: value[:24],
)
def test_faults_are_named(read, text, message):
    with pytest.raises(jo.InputError, match=message):
        read(text)


def test_an_option_cannot_overrule_the_file(read):
    assert read(files.oem(), frame="icrf").name == "PROBE"
    with pytest.raises(jo.InputError, match="frame is GCRF, but ITRF was stated"):
        read(files.oem(), frame="ITRF")
