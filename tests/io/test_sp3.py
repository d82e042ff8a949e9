import numpy as np
import orbit_files as files
import pytest

import jaxorb as jo


@pytest.mark.parametrize("version", "cd")
def test_velocities_come_from_positions_if_they_must(read, version):
    orbit = read(files.sp3(30, velocities=False, version=version))
    errors = np.abs(orbit.states - files.circle(orbit.times))
    assert errors[:, :3].max() < 1e-3
    assert errors[:, 3:].max() < 1e-3
    assert errors[4:-4, 3:].max() < 3e-5


@pytest.mark.parametrize(("scale", "lead"), [("GPS", 18), ("TAI", 37), ("GAL", 18), ("BDT", 4)])
def test_time_systems(read, scale, lead):
    assert jo.Epoch("2024-02-16T12:00:00Z") - read(files.sp3(scale=scale)).epoch == lead


def test_missing_positions_manoeuvres_and_other_satellites(read):
    lines = files.sp3().split("\n")
    lines[9] = "PL01      0.000000      0.000000      0.000000 999999.999999"
    lines[21] = lines[21].ljust(78) + "M"
    lines.insert(8, lines[6].replace("L01", "G07"))
    orbit = read("\n".join(lines), object="l01")
    assert (list(orbit.times[:3]), orbit.segments) == ([0, 120, 180], (0, 4))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (files.sp3()[:-4], "line 41: the file is cut short"),
        (files.sp3()[:-30], "line 41: this record is cut short"),
        (files.sp3().replace("     12 ", "     13 "), "promises 13 epochs"),
        (files.sp3().replace("12  3  0.0", "12  1  0.0"), "line 16: the epochs must rise"),
        (files.sp3().replace("IGS20", "PZ-90"), "line 1: The frame 'PZ-90'"),
        (files.sp3(scale="GLO"), "line 4: The time system 'GLO'"),
        (files.sp3(scale="ccc"), "does not name its time system"),
        (files.sp3(3, velocities=False), "at least 5 positions"),
        (files.sp3() * 2, "more follows this EOF"),
    ],
    ids=lambda value: value[:24],
)
def test_faults_are_named(read, text, message):
    with pytest.raises(jo.InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("written", "late"), [("12 10 60.0", 0), ("11 60  0.0", 0), ("12 60  0.0", 3600), ("24  0  0.0", 43200)]
)
def test_a_time_that_was_rounded_up_without_carrying(read, written, late):
    if written.startswith("12 10"):
        assert read(files.sp3().replace("12 11  0.0", written)).times[-1] == 660
    else:
        orbit = read(files.sp3(1).replace("*  2024  2 16 12  0  0.0", f"*  2024  2 16 {written}"))
        assert orbit.epoch - jo.Epoch("2024-02-16T12:00Z") == late


@pytest.mark.parametrize("flagged", [10, 11])
def test_too_few_positions_after_a_manoeuvre_do_not_spoil_the_file(read, flagged):
    lines = files.sp3(velocities=False).split("\n")
    lines[6 + 2 * flagged] = lines[6 + 2 * flagged].ljust(78) + "M"
    with pytest.warns(jo.AccuracyWarning, match=rf"from line {7 + 2 * flagged} .* left out"):
        assert read("\n".join(lines)).times[-1] == 60 * (flagged - 1)


@pytest.mark.parametrize("flagged", [3, 9])
def test_a_manoeuvre_near_either_end_keeps_every_position(read, flagged):
    lines = files.sp3(velocities=False).split("\n")
    lines[6 + 2 * flagged] = lines[6 + 2 * flagged].ljust(78) + "M"
    orbit = read("\n".join(lines))
    errors = np.abs(orbit.states - files.circle(60.0 * np.arange(12)))
    assert orbit.segments == (0, flagged)
    assert errors[:, :3].max() < 1e-3
    assert errors[:, 3:].max() < 0.01


def test_nines_mark_a_missing_position(read):
    lines = files.sp3().split("\n")
    lines[9] = "PL01" + " 999999.999999" * 4
    assert list(read("\n".join(lines)).times[:2]) == [0, 120]


def test_the_option_settles_a_frame_that_is_not_known(read):
    text = files.sp3().replace("IGS20", "UNDEF")
    with pytest.raises(jo.InputError, match=r"'UNDEF' is not known.*option `frame`"):
        read(text)
    assert np.abs(read(text, frame="ITRF").states - files.circle(60.0 * np.arange(12))).max() < 1e-3
