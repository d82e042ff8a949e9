"""Several commands in one folder. `propagate --sgp4` is real; the other commands' summaries are the release's."""

import itertools
import json
import shutil
from pathlib import Path

import pytest

import jaxorb as jo
from jaxorb.cli import main
from jaxorb.study.inputs import read_inputs
from jaxorb.study.output import staged, write_summary

RELEASE = Path(__file__).parents[1] / "release"
TLE = RELEASE / "examples" / "terrasar-x.tle"
COMMANDS = ("run", "compare", "fit", "propagate")

pytestmark = pytest.mark.filterwarnings("ignore:.*held other files")


def imitate(command, folder, mark="first", files=None, inputs=(), **keys):
    """Write the files that a command lists, each with its own content, and return those contents."""
    summary = jo.read_summary(RELEASE / "summaries" / f"{command}.json") | {"mark": f"{command} {mark}"} | keys
    with staged(folder, inputs) as scratch:
        for name in summary["files"] if files is None else files:
            (scratch / name).write_text(f"{command} {mark} {name}")
        write_summary(scratch, summary)
        return contents(scratch)


def contents(folder):
    return sorted(path.read_text() for path in folder.rglob("*") if path.is_file())


def propagate(file, out, *options):
    return main(["propagate", str(file), "--hours", "1", "--out", str(out), *options])


def test_commands_in_any_order_keep_each_others_results_and_replace_their_own(tmp_path):
    for order in itertools.permutations(COMMANDS):
        folder, latest = tmp_path / "-".join(order), {}
        for turn, command in enumerate([*order, *order[::-1][1:3]]):
            latest[command] = imitate(command, folder, turn)
            assert contents(folder) == sorted(itertools.chain(*latest.values()))
            assert jo.read_summary(folder)["mark"] == f"{command} {turn}"


def test_a_displaced_file_is_named_after_its_command(tmp_path):
    imitate("run", tmp_path)
    with pytest.warns(UserWarning, match="kept as run.report.html, run.summary.json"):
        imitate("compare", tmp_path)
    assert (tmp_path / "run.report.html").read_text() == "run first report.html"
    assert jo.read_summary(tmp_path / "run.summary.json")["mark"] == "run first"


def test_outdated_files_go_even_after_another_command_but_inputs_and_the_users_files_stay(tmp_path):
    imitate("run", tmp_path, files=["a.oem", "b.oem", "c.oem", "report.html"])
    shutil.copy(tmp_path / "summary.json", tmp_path / "backup.summary.json")
    imitate("compare", tmp_path)
    (tmp_path / "burns.csv").write_text("the user's")
    imitate("run", tmp_path, "second", files=["a.oem", "burns.csv"], inputs=[tmp_path / "c.oem"])
    kept = {"backup.summary.json", "c.oem", "earlier.burns.csv", "compare.summary.json", "report.html"}
    assert {path.name for path in tmp_path.iterdir()} == kept | {"a.oem", "burns.csv", "summary.json"}
    assert (tmp_path / "earlier.burns.csv").read_text() == "the user's"


def test_the_ephemeris_of_another_satellite_is_kept(tmp_path):
    first = imitate("propagate", tmp_path)
    second = imitate("propagate", tmp_path, "second", files=["B.oem"], name="B")
    assert contents(tmp_path) == sorted(first + second)


def test_a_summary_cannot_name_files_outside_its_folder(tmp_path):
    (tmp_path / "outside").write_text("kept")
    imitate("run", tmp_path / "out")
    listed = {"files": ["../outside", str(tmp_path / "outside"), "..", ""], "inputs": {"x": "../outside"}}
    (tmp_path / "out" / "summary.json").write_text(json.dumps(jo.read_summary(tmp_path / "out") | listed))
    imitate("run", tmp_path / "out", "second")
    assert (tmp_path / "outside").read_text() == "kept"


@pytest.mark.parametrize("name", ["TERRASAR-X.oem", "link"])
def test_results_that_would_replace_the_input_are_refused(tmp_path, capsys, name):
    shutil.copy(TLE, tmp_path / "TERRASAR-X.oem")  # the content decides the format
    (tmp_path / "link").symlink_to(tmp_path / "TERRASAR-X.oem")
    assert propagate(tmp_path / name, tmp_path, "--sgp4") == 2
    assert "TERRASAR-X.oem, which is an input" in capsys.readouterr().err
    assert contents(tmp_path) == [TLE.read_text()] * 2


@pytest.mark.slow
def test_a_fit_of_an_ephemeris_in_its_own_folder_loses_nothing(tmp_path):
    assert propagate(TLE, tmp_path, "--sgp4") == 0
    before, options = contents(tmp_path), ["--hours", "1", "--predict", "0", "--degree", "2", "--gravity-only"]
    assert main(["fit", str(tmp_path / "TERRASAR-X.oem"), "--out", str(tmp_path), *options]) == 0
    assert set(before) < set(contents(tmp_path))
    assert (tmp_path / "TERRASAR-X.oem").exists()
    assert "rms_m" in jo.read_summary(tmp_path)
    with pytest.raises(jo.InputError, match="summary of `jaxorb fit`"):
        jo.load_scenario(tmp_path / "summary.json")


def write_with_inputs(scenario, out):
    inputs = read_inputs(scenario.files)
    with staged(out, scenario.files.values()) as scratch:
        write_summary(scratch, {"scenario": scenario.resolved()}, inputs)


def test_a_summary_finds_every_input_after_a_move_and_outdated_copies_go(tmp_path):
    keys = ["chief", "deputy", "gravity", "weather", "covariance"]
    files = {key: tmp_path / key / "same name.txt" for key in keys}
    for key, path in files.items():
        path.parent.mkdir()
        path.write_text(key)
    forces = {"gravity": "J2", "gravity_file": str(files["gravity"]), "drag": "nrlmsise00"}
    tables = {"duration": "1 h", "chief": {"file": str(files["chief"])}, "deputy": [{"file": str(files["deputy"])}]}
    tables |= {"forces": forces | {"solar_activity": str(files["weather"])}}
    scenario = jo.load_scenario(tables | {"monte_carlo": {"covariance_file": str(files["covariance"])}})
    files["chief"].write_text("outdated")
    write_with_inputs(scenario, tmp_path / "out")
    files["chief"].write_text("chief")
    write_with_inputs(scenario, tmp_path / "out")
    files["chief"].write_text("changed since")
    moved = (tmp_path / "out").rename(tmp_path / "moved")
    for _ in range(2):
        again = jo.load_scenario(moved / "summary.json")
        assert again.resolved() == scenario.resolved()
        assert [again.path(str(path)).read_text() for path in files.values()] == keys
        write_with_inputs(again, moved)
    assert contents(moved / "inputs") == sorted(keys)


def test_a_released_summary_finds_its_file_nearby_unless_that_is_ambiguous(tmp_path, monkeypatch):
    summary = jo.read_summary(RELEASE / "summaries" / "run.json")
    summary["scenario"]["chief"]["file"] = TLE.name
    for folder in ("results/demo", "examples", "other"):
        (tmp_path / folder).mkdir(parents=True)
    (path := tmp_path / "results" / "demo" / "summary.json").write_text(json.dumps(summary))
    monkeypatch.chdir(tmp_path / "results")
    shutil.copy(TLE, tmp_path / "examples")
    with pytest.warns(UserWarning, match="examples.terrasar-x.tle is used"):
        assert jo.load_scenario(path).path(TLE.name) == tmp_path / "examples" / TLE.name
    (tmp_path / "other" / TLE.name).write_text("a later element set")
    with pytest.warns(UserWarning, match="they differ. Copy it to"):
        assert jo.load_scenario(path).path(TLE.name) == path.with_name(TLE.name)


@pytest.mark.slow
def test_a_moved_run_resumes_from_its_summary_and_a_changed_input_starts_anew(tmp_path):
    def start(scenario, out):
        done = []
        jo.run_scenario(
            scenario, out, progress=lambda task, n, total: task == "Monte Carlo" and total and done.append(n)
        )
        return done[0]

    (tmp_path / "examples").mkdir()
    scenario, tle = shutil.copy(RELEASE / "monte_carlo.toml", tmp_path), Path(shutil.copy(TLE, tmp_path / "examples"))
    assert start(scenario, tmp_path / "out") == 0
    moved, text = (tmp_path / "out").rename(tmp_path / "moved"), tle.read_text()
    tle.unlink()
    assert start(moved / "summary.json", moved) == 32
    # Two digits of the mean anomaly change places: the checksum holds, and the samples hardly move.
    name, first, second = text.splitlines()
    assert second[49] != second[50]
    tle.write_text("\n".join([name, first, second[:49] + second[50] + second[49] + second[51:]]))
    with pytest.warns(UserWarning, match="different scenario"):
        assert start(scenario, moved) == 0


@pytest.mark.slow
def test_a_run_that_would_replace_its_input_is_refused_before_it_flies(tmp_path):
    tables, tasks = jo.load_scenario(RELEASE / "monte_carlo.toml").resolved(), []
    tables["chief"]["file"] = str(shutil.copy(TLE, tmp_path / "TERRASAR-X.oem"))
    with pytest.raises(jo.InputError, match="which is an input"):
        jo.run_scenario(tables, tmp_path, progress=lambda task, *_: tasks.append(task))
    assert tasks == ["Setting up"]
