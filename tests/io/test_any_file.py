"""What holds for every reader."""

import contextlib
import gzip
import re
import subprocess
import sys

import orbit_files as files
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import jaxorb as jo
from jaxorb import limits
from jaxorb.environment.gravity_field import read_icgem
from jaxorb.environment.space_weather import read_space_weather

FORMS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 unmarked": lambda text: text.encode("utf-16-be"),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "no last line end": str.rstrip,
    "blank lines and trailing spaces": lambda text: "\n" + text.replace("\n", "  \n\n"),
    "indented": lambda text: "  " + text.replace("\n", "\n  "),
    "lower case": str.lower,
    "no-break spaces": lambda text: text.replace(" ", "\u00a0"),
    "fenced": lambda text: f"```\n{text}```\n",
}
READERS = [(write(), jo.read_orbit) for write in (*files.STATE_FILES, *files.ELEMENT_FILES)] + [
    (files.space_weather(3), read_space_weather),
    (files.space_weather_csv(3), read_space_weather),
    (files.icgem(), read_icgem),
]
WORDS = ["", "0", "-1", "1e308", "1e-320", "9999", "nan", "\n", '"', "<", "[m]", "²", "META_START", "EOF", "9" * 400]


@pytest.mark.parametrize("write", files.STATE_FILES)
def test_each_format_gives_the_orbit_it_was_written_from(read, write):
    orbit = read(write())
    assert orbit.epoch == jo.Epoch("2024-02-16T12:00Z")
    assert_allclose(orbit.states, files.circle(orbit.times), atol=1e-3, rtol=0)


@pytest.mark.parametrize("form", FORMS)
def test_the_way_a_file_was_saved_does_not_matter(read, form):
    for write in (*files.STATE_FILES, *files.ELEMENT_FILES):
        plain, saved = read(write()), read(FORMS[form](write()))
        assert saved.epoch == plain.epoch
        assert_array_equal(saved.states, plain.states)


def test_legacy_code_pages(read):
    with pytest.warns(UserWarning, match="Windows-1252"):
        assert read(files.opm().replace("PROBE", "Ørsted").encode("cp1252")).name == "Ørsted"
    assert read(files.opm_xml().replace("UTF-8", "GBK").replace("PROBE", "天宫").encode("gbk")).name == "天宫"


@pytest.mark.parametrize(
    ("content", "message"), [(b" \n", "empty"), (gzip.compress(b"1"), "gzip"), (b"\0\1\0\0\2", "text")]
)
def test_what_is_not_text(read, content, message):
    with pytest.raises(jo.InputError, match=message):
        read(content)


def test_a_file_past_the_limit_is_not_opened(tmp_path):
    with (tmp_path / "huge").open("wb") as stream:
        stream.truncate(limits.FILE_BYTES + 1)
    with pytest.raises(jo.InputError, match="the limit is"):
        jo.read_orbit(tmp_path / "huge")


@pytest.mark.parametrize("write", [files.oem, files.oem_xml, files.sp3, files.tle, files.opm_xml, files.omm_json])
def test_a_file_cut_anywhere_is_refused(read, write):
    text = write()
    for length in range(1, len(text) - 1, 7):
        with pytest.raises(jo.InputError):
            read(text[:length])


@pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning")
@settings(max_examples=400)
@given(
    st.sampled_from(READERS),
    st.lists(st.tuples(st.floats(0, 0.999), st.sampled_from(WORDS) | st.text(max_size=3)), max_size=3),
)
def test_damaged_files_raise_only_input_errors(tmp_path_factory, sample, edits):
    words, path = re.split(r"([\s,<>=]+)", sample[0]), tmp_path_factory.getbasetemp() / "damaged"
    for place, word in edits:
        words[int(place * len(words))] = word
    path.write_bytes("".join(words).encode())
    with contextlib.suppress(jo.InputError):
        sample[1](path)


def test_reading_does_not_import_jax():
    code = "import sys, jaxorb; jaxorb.read_orbit; sys.exit('jax' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_every_real_file_is_read_or_refused_for_its_true_reason(flight_data):
    grace = {"frame": "ITRF", "time_system": "GPS", "units": "km,dm/s"}
    options = {"grc": grace, "swarm_mms": {"object": "MMS 2"}, "terrasar": {"object": "TANDEM-X"}}
    refused = {
        "OEMExample": "MARS BARYCENTER",
        "grc_kb": "this row has 1",
        ".gfc": "gravity",
        "sw_from": "space weather",
    }
    orbits = {}
    for path in sorted(flight_data.glob("*/*")):
        stated = next((value for key, value in options.items() if key in path.name), {})
        reason = next((value for key, value in refused.items() if key in path.name), None)
        with pytest.raises(jo.InputError, match=reason) if reason else contextlib.nullcontext():
            orbits[path.name] = jo.read_orbit(path, **stated)
    for kvn, xml in (("iss_2024-02-16_2d.oem", "iss_2024-02-16_2d.oem.xml"), ("32275.omm", "32275.omm.xml")):
        assert_allclose(orbits[kvn].states, orbits[xml].states, atol=1e-5, rtol=0)
    assert str(orbits["sentinel3a_2018-12-24_2d.sp3"].epoch) == "2018-12-24T21:55:23Z"  # 21:56:00 TAI


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("stk.v.11.0\n\nBEGIN Ephemeris\nEphemerisTimePos\n0 7e6 0 0\n", "STK ephemeris"),
        ("Time (UTCG)  x (km)\n----------  ------\n1 Mar 2025 12:00:00.000 7000 0 0\n", "STK text report"),
        ("JDTDB, X, Y, Z,\n$$SOE\n2460736.0, 7000, 0, 0,\n$$EOE\n", "Horizons"),
        ("created:2025-03-01\nephemeris_start:2025-03-01\nUVW\n2025060120000.000 7000 0 0 0 7.5 0\n", "Starlink"),
        ("H1 CPF 2 SGF 2025 3 1 12 60 1 stella\n10 0 60735 0.0 0 7e6 0 0\n", "CPF"),
        ("Sat.UTCModJulian Sat.X Sat.Y Sat.Z\n30736.0 7000 0 0\n", "GMAT"),
        ("CCSDS_CDM_VERS = 1.0\nOBJECT = OBJECT1\nOBJECT = OBJECT2\n", "conjunction data message"),
        ("<!DOCTYPE html>\n<html><body>Sign in</body></html>\n", "web page"),
        (b"DAF/SPK \2\0\0\0", "SPICE"),
    ],
    ids=lambda value: value[:12],
)
def test_other_formats_are_refused_by_name(read, text, name):
    with pytest.raises(jo.InputError, match=name):
        read(text, frame="GCRF", time_system="UTC", units="km")


def test_a_remark_on_where_a_file_came_from_is_no_signature(read):
    assert read(files.oem().replace("META_START", "COMMENT From Sat.UTCGregorian\nMETA_START")).name == "PROBE"


def test_tdr_is_earth_fixed_without_polar_motion(read):
    # Vallado, Crawford, Hujsak and Kelso, AIAA 2006-6753, appendix C: one position in both frames, 17 m apart.
    def position(name, kilometres, **options):
        text = files.opm().replace("GCRF", name).replace("2024-02-16T12:00:00", "2004-04-06T07:51:28.386009")
        for axis, value in zip("XYZ", kilometres, strict=True):
            text = re.sub(f"\n{axis} = .*", f"\n{axis} = {value}", text)
        return read(text, **options).states[0, :3]

    itrf, pef = (-1033.4793830, 7901.2952754, 6380.3565958), (-1033.4750313, 7901.3055856, 6380.3445328)
    assert_allclose(position("TDR", pef), position("ITRF", itrf), atol=0.05, rtol=0)
    assert_array_equal(position("TDR", itrf, frame="ITRF"), position("ITRF", itrf))


@pytest.mark.parametrize(
    ("name", "frame"), [("TDR", "GCRF"), ("EARTH_FIXED", "GCRF"), ("MCI", "GCRF"), ("ECI", "ITRF")]
)
def test_the_option_cannot_turn_a_frame_into_another_kind(read, name, frame):
    with pytest.raises(jo.InputError, match=name):
        read(files.opm().replace("GCRF", name), frame=frame)


def test_messages_that_share_a_designator_are_not_merged(read):
    with pytest.raises(jo.InputError, match="Choose one"):
        read(files.oem() + files.oem().replace("PROBE", "DEPUTY"))
    with pytest.raises(jo.InputError, match="no object 0"):
        read(files.opm().replace("2024-001A", "UNKNOWN"), object=0)


@pytest.mark.parametrize(
    ("line", "message"),
    [("DRAG_COEF = 2.5", "Is it DRAG_COEFF"), ("MAN_EPOCH_IGNITION = 2024-02-16T13:00:00", "are not flown")],
)
def test_keywords_that_have_no_effect_are_pointed_out(read, line, message):
    with pytest.warns(jo.AccuracyWarning, match=message):
        read(files.opm() + line + "\n")
