"""One run with hostile names, whose files are then read as other programs and a browser would read them."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from oem import OrbitEphemerisMessage
from truth import distance, integrate

import jaxorb as jo
from jaxorb.cli import main
from jaxorb.constants import EARTH_J2, EARTH_MU, EARTH_RADIUS

STORED = Path(__file__).parents[2] / "release" / "format_1"
NAMES = ["../x", "</script><b>A</b> $x^", "=1+1\nMETA_STOP"]


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run") / "results"
    assert main(["run", str(STORED / "scenario.toml"), "--out", str(folder)]) == 0
    return folder


def test_the_summary_and_burns_reproduce_the_ephemeris_in_scipy(out):
    summary = json.loads((out / "summary.json").read_text())
    assert [satellite["name"] for satellite in summary["satellites"]] == NAMES
    with (out / "burns.csv").open(newline="") as stream:
        header, *rows = csv.reader(stream)
    assert header[:5] == ["satellite", "time_s", "dv_x", "dv_y", "dv_z"]
    burns = np.array([row[1:5] for row in rows if row[0] == "'" + NAMES[2]], dtype=float)
    assert_allclose(np.linalg.norm(burns[:, 1:], axis=1).sum(), summary["maintenance"]["satellites"][1]["delta_v_m_s"])

    state, now = summary["satellites"][2]["state0"], 0.0
    for time, *change in [*burns, (21600.0, 0, 0, 0)]:
        state = (
            integrate(state, [time], (EARTH_J2,), start=now, mu=EARTH_MU, radius=EARTH_RADIUS)[0]
            + np.r_[0, 0, 0, change]
        )
        now = time
    message = OrbitEphemerisMessage.open(out / "1_1_META_STOP.oem")
    assert len(message.segments) == len(burns) + 1 > 1
    assert distance(state, 1e3 * message.states[-1].position) < 2e-3


def test_a_stored_scenario_and_summary_of_format_1_still_open(out):
    stored, fresh = jo.read_summary(STORED / "summary.json"), jo.read_summary(out)
    assert jo.load_scenario(STORED / "summary.json").resolved() == jo.load_scenario(STORED / "scenario.toml").resolved()
    assert set(stored) <= set(fresh)
    assert_allclose(fresh["satellites"][1]["state0"], stored["satellites"][1]["state0"], atol=0.01, rtol=0)
    assert sorted(path.name for path in out.iterdir()) == sorted([*stored["files"], "summary.json"])


@pytest.mark.parametrize("width", [1280, 360], ids=["desktop", "phone"])
def test_the_report_works_in_a_browser(out, width):
    chromium = shutil.which("chromium") or shutil.which("chromium-browser") or pytest.skip("Chromium is not installed")
    playwright = pytest.importorskip("playwright.sync_api")
    with playwright.sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=chromium).new_page(viewport={"width": width, "height": 800})
        complaints, requests = [], []
        page.on("console", lambda message: complaints.append(message.text))
        page.on("pageerror", lambda error: complaints.append(error))
        page.on("request", lambda request: requests.append(request.url))
        page.goto((out / "report.html").as_uri())

        def picture():
            page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
            return page.evaluate("document.querySelector('canvas').toDataURL()")

        page.locator("canvas").hover()
        still = picture()
        assert picture() == still
        page.mouse.down()
        page.mouse.move(50, 300)
        page.mouse.up()
        turned = picture()
        assert turned != still
        page.get_by_role("button", name="Play").click()
        assert picture() != turned

        assert not complaints
        assert [url for url in requests if not url.startswith("data:")] == [page.url]
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.locator("b").count() == 0
        assert NAMES[1] in page.inner_text("body")
        assert {text.count("[") for text in page.eval_on_selector_all("img", "all => all.map((x) => x.alt)")} == {2}


def test_bad_input_gets_one_line_and_status_2_and_writes_nothing(tmp_path, capsys):
    lines = (Path(__file__).parents[3] / "examples" / "terrasar-x.tle").read_text().replace("97.4458", "97.4459")
    (tmp_path / "c.tle").write_text(lines)
    (tmp_path / "s.toml").write_text(
        'duration = "1 d"\nchief.file = "c.tle"\nformation = {shape = "string", spacing = "1 km"}'
    )
    assert main(["run", str(tmp_path / "s.toml"), "--out", str(tmp_path / "out")]) == 2
    (message,) = capsys.readouterr().err.splitlines()
    assert "line 3" in message
    assert "checksum" in message
    assert not (tmp_path / "out").exists()


def test_init_writes_a_scenario_and_never_replaces_one(tmp_path):
    assert main(["init", str(tmp_path)]) == 0
    assert jo.load_scenario(tmp_path / "scenario.toml").deputy_count == 3
    (tmp_path / "scenario.toml").write_text("mine")
    assert main(["init", str(tmp_path)]) == 2
    assert (tmp_path / "scenario.toml").read_text() == "mine"


@pytest.mark.slow
def test_planned_burns_and_a_re_entry(tmp_path):
    scenario = jo.load_scenario(STORED / "scenario.toml").resolved()
    del scenario["optimize"], scenario["maintenance"]
    burn = {"satellite": NAMES[1], "time": "1 h", "delta_v": ["0 m/s", "0 m/s", "1 m/s"]}
    jo.run_scenario(scenario | {"burn": [burn]}, tmp_path)
    first, second = OrbitEphemerisMessage.open(tmp_path / "script_b_A_b_x.oem").segments
    assert_allclose(np.linalg.norm(next(second.states).velocity - list(first.states)[-1].velocity), 1e-3, rtol=1e-6)
    with pytest.raises(jo.ComputationError, match="re-enters after"):
        jo.run_scenario(scenario | {"burn": [burn | {"delta_v": ["0 m/s", "-500 m/s", "0 m/s"]}]}, tmp_path)
    assert jo.read_summary(tmp_path)["scenario"]["burn"][0]["delta_v"][2] == "1.0 m/s"
