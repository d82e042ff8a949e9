"""What is written is read back by the `oem` and `ccsds-ndm` packages, and held against an exact circle."""

import ccsds_ndm
import numpy as np
import pytest
from astropy.time import Time
from numpy.testing import assert_allclose
from oem import OrbitEphemerisMessage
from orbit_files import circle

import jaxorb as jo

EPOCH = jo.Epoch("2024-02-16T12:00Z")


@pytest.fixture
def written(tmp_path):
    def write(times, states=None, **options):
        times = np.asarray(times, dtype=float)
        orbit = jo.Ephemeris("A", EPOCH, times, circle(times) if states is None else states)
        jo.write_oem(tmp_path / "a.oem", orbit, **options)
        return tmp_path / "a.oem"

    return write


@pytest.mark.parametrize(
    ("times", "rows", "error"),
    [
        (np.r_[0:3001:300], 11, 0.1),
        (np.r_[0:601:60, 600.01], 11, 1e-3),
        (np.r_[0, 0.01, 60:300:60, 240.5, 300:601:60], 11, 1e-3),
        ([0, 60, 120], 3, 1e-3),
        ([0, 10], 2, 1e-3),
    ],
    ids=["300 s", "a short last step", "near duplicates", "three rows", "two rows"],
)
def test_another_reader_interpolates_it_well(written, times, rows, error):
    message = OrbitEphemerisMessage.open(written(times))
    assert len(message.states) == rows
    for time in np.linspace(0.001, 0.999, 9) * times[-1]:
        at = round(time, 3)
        assert np.linalg.norm(1e3 * message(Time((EPOCH + at).iso())).position - circle(at)[:3]) < error


def test_an_impulse_between_two_near_rows_starts_a_segment(written):
    times = np.r_[0:241:60, 240.001, 300:541:60]
    states = circle(times) + np.outer(times > 240, [0, 0, 0, 0.5, 0, 0])
    back = jo.read_orbit(written(times, states))
    assert back.segments == (0, 5)
    assert_allclose(back.states, states, atol=1e-6, rtol=0)


@pytest.mark.parametrize("version", ["1.0", "2", 3.0])
def test_each_version_is_read_by_others(written, version):
    path = written(np.r_[0:300:60], version=version, frame="EME2000")
    assert OrbitEphemerisMessage.open(path).version == f"{float(version)}"
    metadata = ccsds_ndm.from_file(str(path)).segments[0].metadata
    assert (metadata.ref_frame, metadata.interpolation, metadata.interpolation_degree) == ("EME2000", "HERMITE", 7)


def test_what_a_version_cannot_hold_is_said(written, tmp_path):
    with pytest.raises(jo.InputError, match=r"Use one of 1\.0, 2\.0, 3\.0"):
        written([0, 60], version="4.0")
    with pytest.warns(UserWarning, match="no covariance"):
        jo.write_oem(tmp_path / "b.oem", jo.Ephemeris("A", EPOCH, [0.0], [circle(0.0)], np.eye(6)), version="1.0")
    assert "COVARIANCE" not in (tmp_path / "b.oem").read_text()


@pytest.mark.parametrize(("start", "stop", "rows"), [(200, 410, 3), (70, 110, 1)])
def test_rows_outside_the_useable_times_serve_to_interpolate_and_are_written_again(written, read, start, stop, rows):
    useable = f"USEABLE_START_TIME = {(EPOCH + start).iso()}\nUSEABLE_STOP_TIME = {(EPOCH + stop).iso()}\nSTOP_TIME"
    path = written(np.r_[0:601:60])
    first = read(path.read_text().replace("STOP_TIME", useable))
    jo.write_oem(path, first)
    for orbit in (first, jo.read_orbit(path)):
        assert len(orbit.times) == rows
        assert_allclose(
            [orbit.state_at(EPOCH + start), orbit.state_at(EPOCH + stop)],
            circle(np.array([start, stop])),
            atol=1e-5,
            rtol=0,
        )
        for outside in (start - 1, stop + 1):
            with pytest.raises(jo.InputError, match=f"covers {EPOCH + start} to {EPOCH + stop}"):
                orbit.state_at(EPOCH + outside)
