"""The checks of validation/ can fail, `make check` runs them, and the commands that the project gives exist."""

import importlib
import inspect
import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from truth import MU, distance

from validation import __main__ as runner
from validation import step_size, truth
from validation.papers import acceptance

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize("integrator", sorted({"SciPy", truth.INTEGRATOR}))
def test_the_truth_follows_keplers_equation_for_a_day(integrator, monkeypatch):
    if integrator == "SciPy":
        monkeypatch.setattr(truth, "hy", None)
    a, e, anomaly = 8e6, 0.1, np.linspace(0, 76, 50)
    rate, root = np.sqrt(MU / a**3), np.sqrt(1 - e**2)
    start = [a * (1 - e), 0, 0, 0, 0, a * rate * root / (1 - e)]
    exact = a * np.c_[np.cos(anomaly) - e, 0 * anomaly, root * np.sin(anomaly)]
    assert distance(truth.fly(start, (anomaly - e * np.sin(anomaly)) / rate, [0.0]), exact) < 2e-4


@pytest.mark.parametrize("name", ["papers.elliptic", "papers.epicycle", "papers.fitting"])
def test_every_acceptance_group_is_run(name):
    module = importlib.import_module(f"validation.{name}")
    assert set(module.GROUPS) == set(filter(inspect.isgeneratorfunction, vars(module).values()))
    assert name in runner.default_scripts()


@pytest.mark.parametrize(("measured", "status"), [(0.5, 0), (2.0, 1), (np.nan, 1)])
def test_a_row_that_does_not_hold_fails_its_script(measured, status, monkeypatch):
    monkeypatch.setattr("sys.argv", ["script"])
    with pytest.raises(SystemExit) as ended:
        acceptance.run([lambda: [acceptance.below("error", measured, 1.0)]])
    assert ended.value.code == status


@pytest.mark.parametrize(
    ("error", "ok", "status"), [(1e-3, True, 0), (3e-3, True, 1), (np.nan, True, 1), (0, False, 1)]
)
def test_the_step_size_sweep_fails_on_one_bad_flight(error, ok, status, monkeypatch):
    true = np.full((2, 3, 6), 7e6)
    flight = SimpleNamespace(ok=[True, ok], states=true + np.multiply.outer([0, error], np.eye(3, 6)))
    monkeypatch.setattr(step_size, "shares", lambda *_: [("case", step_size.error_share(flight, true, 2e-3))])
    assert step_size.main() == status
    assert "step_size" in runner.default_scripts()


def test_one_failing_script_fails_the_run(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(runner, "FOLDER", tmp_path / "validation")
    runner.FOLDER.mkdir()
    (runner.FOLDER / "__init__.py").touch()
    for name, status in ("good", 0), ("bad", 1):
        (runner.FOLDER / f"{name}.py").write_text(f'if __name__ == "__main__":\n    raise SystemExit({status})\n')
    assert runner.main(["good"]) == 0
    assert runner.main([]) == 1
    assert capsys.readouterr().out.splitlines()[-1] == "FAILED: bad"


def test_the_commands_in_docs_and_docstrings_name_scripts():
    patterns = ("*.md", "docs/**/*.md", "validation/**/*.py", "benchmarks/*.py")
    text = "".join(path.read_text(encoding="utf-8") for pattern in patterns for path in ROOT.glob(pattern))
    assert set(re.findall(r"python -m validation\.([a-z_.]*\w)", text)) <= set(runner.scripts())
    assert not [name for name in re.findall(r"python (benchmarks/\S+\.py)", text) if not (ROOT / name).exists()]
    assert not re.findall(r"python validation/\S+", text), "these import each other, so they need `python -m`"
