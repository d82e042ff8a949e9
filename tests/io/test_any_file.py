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
