"""A whole study: each section of the scenario adds its step, and the steps' results become the files."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from jaxorb.design.formation import Formation
from jaxorb.forces.interface import values_of
from jaxorb.propagation.dynamics import Dynamics
from jaxorb.propagation.flight import Flight
from jaxorb.study import plots
from jaxorb.study.output import check_writable, file_stems, plain, staged, write_summary
from jaxorb.study.ownership import refuse_to_replace
from jaxorb.study.report.page import Chapter, Table, render_page
from jaxorb.study.run.monte_carlo.step import check_machines
from jaxorb.study.run.operator_files import ephemeris_files
from jaxorb.study.run.safety.verdict import judge
from jaxorb.study.run.step import Progress, Run, RunOptions, Step, StepResult, no_progress
from jaxorb.study.run.steps import STEPS
from jaxorb.study.scenario.schema import Scenario, load_scenario
from jaxorb.study.setup import Setup, build_dynamics, set_up
from jaxorb.uncertainty.execution.devices import find_devices, using


@dataclass(frozen=True)
class Study:
    """The result of `run_scenario`.

    `flight` is that of the chosen formation, with station-keeping if there is any, and `summary` is the content of
    summary.json. `results` holds each step's own object: the `Design` under "optimize", the `Upkeep` under
    "maintenance", and so on under the name of the step's section. `cautions` are the verdict's, and begin with
    its `violations`: a sentence for each limit of [safety] that is broken.
    """

    names: tuple[str, ...]
    formation: Formation
    flight: Flight
    summary: dict[str, Any]
    results: dict[str, Any]
    rows: tuple[tuple[str, str], ...]
    cautions: tuple[str, ...]
    violations: tuple[str, ...] = ()


def run_scenario(
    scenario: str | Path | Mapping[str, Any] | Scenario,
    out: str | Path | None = None,
    *,
    device: str | None = None,
    workers: int | None = None,
    cluster: Any = None,
    progress: Progress = no_progress,
) -> Study:
    """Do what `jaxorb run` does. Files are written only if `out` names a folder.

    A broken limit of [safety] raises no error: look at the result's `violations`.

    `device` is "cpu" or "gpu". `workers` starts a local Dask cluster for the Monte Carlo, and `cluster` is the
    address of one or a `Client`. `progress` is called with a task's name, the amount done, and the total or None.
    """
    checked = load_scenario(scenario)
    options = RunOptions(device, workers, cluster, None if out is None else Path(out) / "checkpoints", progress)
    if out is not None:
        check_writable(out)
    check_machines(options)
    # A cluster's GPUs are not this machine's.
    with using(find_devices(device if cluster is None else None)[0]):
        progress("Setting up", 0, None)
        setup = set_up(checked)
        if out is not None:  # before the work is done, not after
            refuse_to_replace([Path(out, f"{stem}.oem") for stem in file_stems(setup.names)], checked.files.values())
        run = _run_steps(setup, options)
        verdict = judge(run)
        study = _collected(run, verdict)
        if out is not None:
            progress("Writing the report", 0, None)
            _write(Path(out), run, verdict, study)
    return study


def _steps_of(scenario: Scenario) -> list[tuple[Step, Any]]:
    """The steps that a scenario asks for, each with its table."""
    tables = [(step, getattr(scenario, step.name, None)) for step in STEPS]
    return [(step, section) for step, section in tables if step.always or section]


def _run_steps(setup: Setup, options: RunOptions) -> Run:
    steps, stated = _steps_of(setup.scenario), setup
    setup = replace(setup, dynamics=_adapted(stated, stated.dynamics))
    for step, section in steps:
        step.check(setup, section)
    run = Run(setup, options, partial(_dynamics_until, stated))
    for step, section in steps:
        run.done[step.name] = step.run(run, section)
    return run


def _adapted(setup: Setup, dynamics: Dynamics) -> Dynamics:
    for step, section in _steps_of(setup.scenario):
        dynamics = step.adapt(setup, section, dynamics)
    return dynamics


def _dynamics_until(setup: Setup, end: float) -> Dynamics:
    """Apart from the setup's own, whose span is part of a checkpoint's name."""
    return _adapted(setup, build_dynamics(setup.scenario, setup.dynamics.spacecraft, setup.epoch, end))


def _collected(run: Run, verdict: StepResult) -> Study:
    setup = run.setup
    states = np.asarray(run.formation.states)
    craft = {key: np.asarray(values) for key, values in values_of(setup.dynamics.spacecraft).items()}
    summary: dict[str, Any] = {
        "verdict": None,  # keeps its place at the top
        "scenario": setup.scenario.resolved(),
        "epoch": str(setup.epoch),
        "satellites": [
            {"name": name, "state0": states[k], "spacecraft": {key: values[k] for key, values in craft.items()}}
            for k, name in enumerate(setup.names)
        ],
    }
    for step, _ in _steps_of(setup.scenario):
        own = run.done[step.name].summary
        summary |= own if step.always else {step.name: own}
    return Study(
        setup.names,
        run.formation,
        run.written.flight,
        plain({**summary, **verdict.summary}),
        {name: step.result for name, step in run.done.items() if step.result is not None},
        tuple(row for step in (verdict, *run.done.values()) for row in step.rows),
        tuple(verdict.cautions),
        tuple(verdict.summary["verdict"]["violations"]),
    )


def _write(out: Path, run: Run, verdict: StepResult, study: Study) -> None:
    setup, steps = run.setup, [verdict, *run.done.values()]
    files: dict[str, Callable[[Path], None]] = ephemeris_files(setup, study.flight, run.written.jumps())
    files |= {name: write for step in steps for name, write in step.files.items()}
    view = plots.formation_view(setup.times, study.flight.states, setup.names)
    chapters = [
        Chapter("The formation", ["Drag to turn the view, and press Play to fly it.", view]),
        *(step.chapter() for step in steps),
        _inputs_chapter(study),
    ]
    lines = [line for step in steps for line in step.verdict]
    with staged(out, setup.scenario.files.values()) as scratch:
        for name, write in files.items():
            write(scratch / name)
        page = render_page(
            setup.scenario.name, lines, chapters, study.cautions[len(study.violations) :], study.violations
        )
        (scratch / "report.html").write_text(page, encoding="utf-8")
        write_summary(scratch, study.summary, setup.inputs)


def _inputs_chapter(study: Study) -> Chapter:
    def text(value: Any) -> str:
        if isinstance(value, dict):
            return "; ".join(f"{key} = {text(item)}" for key, item in value.items())
        return f"[{', '.join(map(text, value))}]" if isinstance(value, list) else str(value)

    header = ("Satellite", *(f"{axis} [m]" for axis in "xyz"), *(f"v{axis} [m/s]" for axis in "xyz"))
    states = [
        (satellite["name"], *(f"{x:.{3 if k < 3 else 6}f}" for k, x in enumerate(satellite["state0"])))
        for satellite in study.summary["satellites"]
    ]
    settings = [(key, text(value)) for key, value in study.summary["scenario"].items() if value]
    note = f"Initial states in GCRF at {study.summary['epoch']}. summary.json has every digit."
    return Chapter("Initial states and scenario", [note, Table(header, states), Table(("Key", "Value"), settings)])
