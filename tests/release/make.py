"""Store what jaxorb 0.1.0 writes. Users have files like these, so never make them again with a later version.

    git worktree add ../jaxorb-0.1.0 52613d9
    PYTHONPATH=../jaxorb-0.1.0 python tests/release/make.py

format_1/ is `jaxorb run` of the scenario in it, and checkpoints/toy.zip is `coast` of tests/uncertainty_cases.py,
interrupted after two chunks.
"""

import json
import shutil
import tempfile
from contextlib import chdir, suppress
from pathlib import Path

import studies

import jaxorb as jo
from jaxorb.cli import main

HERE = Path(__file__).absolute().parent


def interrupt(done, samples):
    if samples and done >= studies.STORED:
        raise KeyboardInterrupt


def store_examples():
    shutil.copytree(Path(jo.__file__).parents[1] / "examples", HERE / "examples", dirs_exist_ok=True)
    main(["init", "template.toml"])
    shutil.copy("template.toml", HERE / "examples")
    resolved = {path.name: jo.load_scenario(path).resolved() for path in sorted(HERE.glob("examples/*.toml"))}
    for name, content in (("examples/resolved.json", resolved), ("layouts.json", studies.layouts())):
        (HERE / name).write_text(json.dumps(content, indent=1) + "\n", encoding="utf-8")


def store_checkpoints():
    for name in ("free", "own_metric", "maintained", "six_dof"):
        with suppress(KeyboardInterrupt):
            studies.fly(name, checkpoint=name, progress=interrupt)
        shutil.make_archive(HERE / "checkpoints" / name, "zip", name)
    with suppress(KeyboardInterrupt):
        jo.run_scenario(HERE / "monte_carlo.toml", "run", progress=lambda task, *done: interrupt(*done))
    shutil.make_archive(HERE / "checkpoints" / "run", "zip", "run")


def store_summaries():
    scenario, simple = str(HERE / "monte_carlo.toml"), ["--degree", "2", "--gravity-only"]
    for command, *arguments in (
        ["run", scenario],
        ["compare", scenario, "--models", "HCW"],
        ["propagate", str(HERE / "examples" / "terrasar-x.tle"), "--hours", "2", "--sgp4"],
        ["fit", str(HERE / "examples" / "terrasar-x.tle"), "--hours", "1", "--predict", "1", *simple],
    ):
        assert main([command, *arguments, "--out", command]) == 0
        shutil.copy(Path(command, "summary.json"), HERE / "summaries" / f"{command}.json")


if __name__ == "__main__":
    assert jo.__version__ == "0.1.0" and Path(jo.__file__).parents[1] != HERE.parents[1], "Run this with the release."
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        store_examples()
        store_checkpoints()
        store_summaries()
