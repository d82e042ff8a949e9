"""A whole study: each section of the scenario adds its step, and the steps' results become the files."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from jaxorb.design.formation import Formation
from jaxorb.propagation.flight import Flight
from jaxorb.study import plots
from jaxorb.study.output import check_writable, plain, staged, write_summary
from jaxorb.study.report.page import Chapter, Table, render_page
from jaxorb.study.run.attitude.step import attitude_dynamics, attitude_step, orbit_flight
from jaxorb.study.run.formation import formation_step
from jaxorb.study.run.maintenance import maintenance_loop, maintenance_step
from jaxorb.study.run.monte_carlo.step import check_machines, check_monte_carlo, monte_carlo_step
from jaxorb.study.run.operator_files import ephemeris_files, planned_jumps, upkeep_jumps
from jaxorb.study.run.reconfiguration import reconfiguration_step
from jaxorb.study.run.safety import safety_step
from jaxorb.study.run.step import Progress, RunOptions, StepResult, no_progress
from jaxorb.study.scenario.schema import Scenario, load_scenario
from jaxorb.study.setup import Setup, set_up
from jaxorb.uncertainty.execution.devices import find_devices, using

_AT_TOP_LEVEL = ("design", "safety")


@dataclass(frozen=True)
class Study:
    """The result of `run_scenario`.

    `flight` is that of the chosen formation, with maintenance if there is any, and `summary` is the content of
    summary.json. `results` holds each step's own object: the `Design` under "optimize", the `Upkeep` under
    "maintenance", and so on under the name of the step's section.
    """

    names: tuple[str, ...]
    formation: Formation
    flight: Flight
    summary: dict[str, Any]
    results: dict[str, Any]
    rows: tuple[tuple[str, str], ...]
    cautions: tuple[str, ...]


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
        if checked.attitude:
            setup = replace(setup, dynamics=attitude_dynamics(checked.attitude, setup.dynamics, checked.duration))
        steps, flight = _run_steps(setup, options)
        study = _collected(setup, steps, flight)
        if out is not None:
            progress("Writing the report", 0, None)
            _write(Path(out), setup, steps, study)
    return study


def _run_steps(setup: Setup, options: RunOptions) -> tuple[dict[str, StepResult], Flight]:
    scenario = setup.scenario
    if scenario.maintenance:  # what cannot be done is refused before the slow steps
        maintenance_loop(setup, scenario.maintenance, setup.first_guess)
    if scenario.monte_carlo:
        check_monte_carlo(setup, scenario.monte_carlo)

    steps = {"design": formation_step(setup, options.progress)}
    formation, flight = steps["design"].result.formation, steps["design"].result.flight
    if scenario.attitude:
        steps["attitude"] = attitude_step(setup, scenario.attitude, formation, options)
        flight = orbit_flight(steps["attitude"].result, setup.times)
    if scenario.maintenance:
        steps["maintenance"] = maintenance_step(setup, scenario.maintenance, formation, options.progress)
        flight = steps["maintenance"].result.flight
    steps["safety"] = safety_step(setup, flight)
    if scenario.reconfiguration:
        options.progress("Reconfiguration", 0, None)
        steps["reconfiguration"] = reconfiguration_step(setup, scenario.reconfiguration, formation)
    if scenario.monte_carlo:
        steps["monte_carlo"] = monte_carlo_step(setup, scenario.monte_carlo, formation, options)
    return steps, flight


def _collected(setup: Setup, steps: dict[str, StepResult], flight: Flight) -> Study:
    placed = steps["design"].result
    states = np.asarray(placed.formation.states)
    craft = {key: np.asarray(values) for key, values in vars(setup.dynamics.spacecraft).items()}
    summary = {
        "scenario": setup.scenario.resolved(),
        "epoch": str(setup.epoch),
        "satellites": [
            {"name": name, "state0": states[k], "spacecraft": {key: values[k] for key, values in craft.items()}}
            for k, name in enumerate(setup.names)
        ],
    }
    for name, step in steps.items():
        summary |= step.summary if name in _AT_TOP_LEVEL else {name: step.summary}
    results = {"optimize": placed.design} | {name: steps[name].result for name in steps if name not in _AT_TOP_LEVEL}
    return Study(
        setup.names,
        placed.formation,
        flight,
        plain(summary),
        {name: result for name, result in results.items() if result is not None},
        tuple(row for step in steps.values() for row in step.rows),
        tuple(caution for step in steps.values() for caution in step.cautions),
    )


def _write(out: Path, setup: Setup, steps: dict[str, StepResult], study: Study) -> None:
    if "maintenance" in steps:
        jumps = upkeep_jumps(steps["maintenance"].result)
    else:
        jumps = planned_jumps(setup, study.formation.states, steps["design"].result.burns)
    files: dict[str, Callable[[Path], None]] = ephemeris_files(setup, study.flight, jumps)
    files |= {name: write for step in steps.values() for name, write in step.files.items()}
    view = plots.formation_view(setup.times, study.flight.states, setup.names)
    chapters = [
        Chapter("The formation", ["Drag to turn the view, and press Play to fly it.", view]),
        *(step.chapter() for step in steps.values()),
        _inputs_chapter(study),
    ]
    verdict = [line for step in steps.values() for line in step.verdict]
    with staged(out, setup.scenario.files.values()) as scratch:
        for name, write in files.items():
            write(scratch / name)
        page = render_page(setup.scenario.name, verdict, chapters, study.cautions)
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
