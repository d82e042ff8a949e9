"""What jaxorb 0.1.0 stored still opens. make.py wrote the files, and with them every expected value."""

import importlib
import json
import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest
from release import studies

import jaxorb as jo
from jaxorb.uncertainty.statistics.events import MetricEvent
from jaxorb.uncertainty.statistics.experiment import Experiment
from jaxorb.uncertainty.storage.fingerprint import fingerprint
from jaxorb.uncertainty.storage.recognition import open_checkpoint

HERE = Path(__file__).parent
EXAMPLES = json.loads((HERE / "examples" / "resolved.json").read_text(encoding="utf-8"))


def holds(new, old):
    """Whether every key of `old` has its value in `new`, which may have more keys."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], value) for key, value in old.items())
    return len(new) == len(old) and all(map(holds, new, old)) if isinstance(old, list) else new == old


def unpacked(name, folder):
    """The stored files of rows, with what would show that they were written again."""
    shutil.unpack_archive(HERE / "checkpoints" / f"{name}.zip", folder)
    return {path: (path.stat().st_ino, path.read_bytes()) for path in folder.rglob("rows-*.npz")}


def assert_continued(stored, folder, starts, greatest, metric):
    assert starts[0] == studies.STORED
    assert stored == {path: (path.stat().st_ino, path.read_bytes()) for path in stored}
    rows = list(folder.rglob("rows-*.npz"))
    assert len(rows) == studies.SAMPLES // studies.CHUNK
    assert {path.parent for path in rows} == {path.parent for path in stored}
    assert greatest == max(np.load(path)[metric].max() for path in rows)


@pytest.mark.parametrize("name", ["free", "six_dof"])
def test_a_study_finds_its_checkpoint_by_name(tmp_path, monkeypatch, name):
    def open_only(mission, errors, samples, *, seed, chunk_size, sampler="random", events=None, **_):
        experiment = Experiment.of(mission, errors, samples, seed, sampler, None, chunk_size)
        return open_checkpoint(tmp_path, experiment, [MetricEvent.parse(text) for text in (events or {}).values()])

    unpacked(name, tmp_path)
    monkeypatch.setattr(jo, "monte_carlo", open_only)
    assert studies.fly(name).found.done == studies.STORED


@pytest.mark.slow
@pytest.mark.parametrize("name", ["free", "maintained", "six_dof"])
def test_a_checkpoint_resumes_in_its_own_folder(tmp_path, name):
    stored, starts = unpacked(name, tmp_path), []
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*(different scenario|damaged)")
        result = studies.fly(name, checkpoint=tmp_path, progress=lambda done, samples: starts.append(done))
    assert_continued(stored, tmp_path, starts, result.metrics["final_position_error"].greatest, "final_position_error")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*only its samples can show")
@pytest.mark.parametrize("other_jax", [False, True])
def test_a_checkpoint_with_a_function_as_its_metric_resumes(tmp_path, monkeypatch, other_jax):
    if other_jax:
        monkeypatch.setattr("jaxorb.uncertainty.storage.identity.program_of", lambda *_: "other text")
    stored, starts = unpacked("own_metric", tmp_path), []
    result = studies.fly("own_metric", checkpoint=tmp_path, progress=lambda done, samples: starts.append(done))
    assert_continued(stored, tmp_path, starts, result.metrics["rise"].greatest, "rise")


@pytest.mark.slow
def test_the_checkpoint_of_a_run_resumes_and_its_summary_keeps_its_keys(tmp_path):
    stored, starts = unpacked("run", tmp_path), []

    def progress(task, done, total):
        if task == "Monte Carlo" and total:
            starts.append(done)

    summary = jo.run_scenario(HERE / "monte_carlo.toml", tmp_path, progress=progress).summary
    assert_continued(stored, tmp_path, starts, summary["monte_carlo"]["shape_error_m"]["max"], "shape_error")
    old = jo.read_summary(HERE / "summaries" / "run.json")
    assert set(old) <= set(jo.read_summary(tmp_path))
    assert set(old["monte_carlo"]) <= set(summary["monte_carlo"])
    for name in ("shape_error_m", "closest_approach_m"):
        assert summary["monte_carlo"][name]["mean"] == pytest.approx(old["monte_carlo"][name]["mean"], abs=0.05)


def test_the_scenario_of_a_run_keeps_the_label_of_its_checkpoint(tmp_path):
    unpacked("run", tmp_path)
    (label,) = tmp_path.rglob("scenario.txt")
    assert fingerprint(jo.load_scenario(HERE / "monte_carlo.toml").resolved()) == label.read_text().strip()


def test_missions_hold_the_classes_and_fields_that_name_their_checkpoints():
    assert studies.layouts() == json.loads((HERE / "layouts.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_means_what_it_meant(name):
    assert holds(jo.load_scenario(HERE / "examples" / name).resolved(), EXAMPLES[name])
    assert holds(jo.load_scenario(EXAMPLES[name]).resolved(), EXAMPLES[name])


@pytest.mark.filterwarnings("ignore:.*has no copy of")
@pytest.mark.parametrize("command", ["run", "compare", "fit", "propagate"])
def test_a_summary_opens_whole(command):
    path = HERE / "summaries" / f"{command}.json"
    stored = json.loads(path.read_text(encoding="utf-8"))
    assert jo.read_summary(path) == stored
    if "scenario" in stored:
        assert holds(jo.load_scenario(path).resolved(), stored["scenario"])


@pytest.mark.parametrize(
    ("module", "names"),
    [
        ("jaxorb.study.figures", ["add_legend", "new_plot"]),
        ("jaxorb.study.plots", ["distances", "formation_view"]),
        ("jaxorb.geometry.quaternions", ["angle_between", "from_rotation_vector", "multiply", "to_body"]),
    ],
)
def test_the_modules_that_the_manual_and_notebooks_imported_still_import(module, names):
    assert all(callable(getattr(importlib.import_module(module), name)) for name in names)
