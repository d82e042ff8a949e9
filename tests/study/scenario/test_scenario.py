import contextlib
import math
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxorb as jo
from jaxorb.study.output import file_stems, staged, write_csv
from jaxorb.study.scenario.quantities import UNITS, parse_quantity

ROOT = Path(__file__).parents[3]
CLEAN = (ROOT / "jaxorb" / "study" / "scenario" / "template.toml").read_text().replace("Three companions", "Trío 45°")


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "s.toml").write_bytes(text.encode(encoding))
    return jo.load_scenario(tmp_path / "s.toml").resolved()


@pytest.mark.parametrize("example", sorted((ROOT / "examples").glob("*.toml")), ids=lambda path: path.name)
def test_a_resolved_example_reads_back_the_same(example):
    resolved = jo.load_scenario(example).resolved()
    assert jo.load_scenario(resolved).resolved() == resolved


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_encodings_and_line_ends_do_not_matter(tmp_path, encoding, line_end):
    assert load(tmp_path, CLEAN.replace("\n", line_end), encoding) == load(tmp_path, CLEAN)


@pytest.mark.parametrize(
    ("clean", "typed"),
    [
        ('"7 d"', '"1 Week"'),
        ('"7 d"', '"168hours"'),
        ('"1 km"', '"1,0\u00a0KM"'),
        ('"1 km"', '"1000 metres"'),
        ('"1 m^2"', '"1 m²"'),
        ('"1 m^2"', '"1 m2"'),
        ('"98.1794 deg"', '"98.1794°"'),
        ('"2026-05-30T00:00:00Z"', "2026-05-30T02:00:00+02:00"),
        ('"2026-05-30T00:00:00Z"', '"30 May 2026 00:00"'),
        ('"2026-05-30T00:00:00Z"', "2026-05-30"),
        ('"J2-J12" ', '"j2 - j12" '),
        ('"projected-circle" ', '"Projected Circle" '),
        ('["sun", "moon"]', '["Sun", "MOON"]'),
        ("[monte_carlo]", "[Monte-Carlo]"),
    ],
)
def test_other_spellings_mean_the_same(tmp_path, clean, typed):
    assert clean in CLEAN
    assert load(tmp_path, CLEAN.replace(clean, typed)) == load(tmp_path, CLEAN)


@pytest.mark.parametrize(
    ("clean", "typed", "message"),
    [
        ('"1 km"', "1000", 'formation.radius: 1000 has no unit.*"1000 m"'),
        ('"1 km"', "1 km", "line 26.*in quotes"),
        ('"1 km"', '"1 kg"', "formation.radius: 'kg' is not a unit of length"),
        ('"1 km"', '"1,000 m"', "ambiguous"),
        ('"1 km"', '"-1 km"', "formation.radius: should be greater than 0"),
        ('"1 km"', "“1 km”", "curly quotes"),
        ("e = 0.0015961", "e = nan", "chief.elements.e: "),
        ('"7 d"', '"1e999 d"', "duration: .*too large"),
        ('"7 d"', '"900 yr"', "limit"),
        ("radius =", "raduis =", "formation.raduis: unknown key. Did you mean radius"),
        ("radius =", "side =", "a projected-circle has no side"),
        ("deputies = 3", "deputies = 100000", "formation.deputies: should be less than 200"),
        ("deputies = 3", "deputies = true", "formation.deputies: expected a number"),
        ('"J2-J12" ', '"9999x9999" ', "forces.gravity: .*limit is 360"),
        ('"2026-05-30T00:00:00Z"', '"01/02/2026"', "chief.epoch: .*day/month or month/day"),
        ("format = 1", "format = 2", "Upgrade"),
        ("format = 1", "x = " + "[" * 5000, "nested"),
        ("format = 1", "a." * 5000 + "a = 1", "nested"),
        ("format = 1", "#" * 2**21, "size in bytes"),
    ],
    ids=lambda text: text[:20],
)
def test_a_bad_scenario_names_the_place_and_the_fix(tmp_path, clean, typed, message):
    with pytest.raises(jo.InputError, match=f"s.toml: .*{message}") as caught:
        load(tmp_path, CLEAN.replace(clean, typed))
    assert "\n" not in str(caught.value)


@given(st.text() | st.from_regex(r"[-+\d.,e_]{1,9} ?[a-z°/^2]{0,5}", fullmatch=True), st.sampled_from(list(UNITS)))
def test_any_text_is_a_finite_quantity_or_our_own_error(text, kind):
    with contextlib.suppress(jo.InputError):
        assert math.isfinite(parse_quantity(text, kind))


def test_names_stay_plain_text_in_file_names_and_cells(tmp_path):
    assert file_stems(["../x", "X", "<b>A</b>", "a\nb", "...", "CON"]) == [
        "x",
        "X_2",
        "b_A_b",
        "a_b",
        "satellite",
        "CON_",
    ]
    write_csv(tmp_path / "t.csv", ["name"], [["=1+1", -1.5, "a\nb"]])
    assert (tmp_path / "t.csv").read_bytes() == b'name\r\n\'=1+1,-1.5,"a\nb"\r\n'


def test_a_failed_write_leaves_earlier_results_whole(tmp_path):
    (tmp_path / "report.html").write_text("earlier")
    with pytest.raises(jo.ComputationError, match="No space"), staged(tmp_path) as scratch:
        (scratch / "report.html").write_text("half")
        raise OSError(28, "No space left on device")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"report.html": "earlier"}


@pytest.mark.parametrize(
    ("text", "kind", "si"),
    [
        ("2 mNm", "torque", 2e-3),
        ("3600 arcsec", "angle", math.pi / 180),
        ("1 g/cm³", "density", 1e3),
        ("2 kg·m²", "inertia", 2),
    ],
)
def test_compound_units(text, kind, si):
    assert parse_quantity(text, kind) == pytest.approx(si)
