"""The design step of a run: fly the first guess, and optimise it if the scenario asks."""

from functools import partial
from typing import Any

import numpy as np

from jaxorb.design.formation import Formation
from jaxorb.design.optimisation.optimize import Design, optimize
from jaxorb.errors import ComputationError, InputError
from jaxorb.io.ephemeris import regular_times
from jaxorb.models.mean_state import zonal_part
from jaxorb.propagation.burns import Burns
from jaxorb.propagation.flight import Flight, require_complete
from jaxorb.propagation.propagate import propagate
from jaxorb.study import plots
from jaxorb.study.report.page import Chapter, duration_text, length_text
from jaxorb.study.run.operator_files import planned_jumps
from jaxorb.study.run.safety.watch import spreading_advice, watch
from jaxorb.study.run.step import Progress, Run, Step, StepResult, Written
from jaxorb.study.scenario.design_sections import OptimizeSection
from jaxorb.study.setup import Setup, build_law
from jaxorb.text import located, quoted


def formation_step(run: Run, section: OptimizeSection | None) -> StepResult:
    setup, progress = run.setup, run.options.progress
    formation, burns = run.formation, _planned_burns(setup)

    def fly(formation: Formation) -> tuple[Flight, np.ndarray]:
        flight = propagate(
            setup.dynamics, formation.states, setup.times, tolerance=setup.scenario.tolerance, burns=burns
        )
        states = require_complete(flight, setup.names).states
        return flight, np.asarray(formation.shape.error_history(setup.times, states, gravity=setup.dynamics.gravity))

    progress("First guess", 0, None)
    (flight, history), design = fly(formation), None
    first_flight, histories = flight, {"First guess": history}
    if section is not None:
        design = _optimized(setup, section, progress)
        formation = design.formation
        flight, histories["Optimised"] = fly(formation)

    first, *optimized = (float(np.sqrt(np.mean(history**2))) for history in histories.values())
    summary: dict[str, Any] = {"shape_error_m": {"first_guess": first, "optimized": optimized[0] if design else None}}
    rows, cautions = [("Shape error, first guess", length_text(first))], []
    span = duration_text(setup.scenario.duration)
    verdict = [f"Left alone for {span}, the first guess strays {length_text(first)} RMS from its shape."]
    if design is not None:
        rows.append(("Shape error, optimised", length_text(optimized[0])))
        verdict = [
            f"Left alone for {span}, the optimised formation strays {length_text(optimized[0])} RMS from its shape. "
            f"The first guess strays {length_text(first)}."
        ]
        keys = ("objective", "unit", "first_value", "value", "converged", "iterations", "start_values")
        summary["optimize"] = {key: getattr(design, key) for key in keys}
        if design.objective != "shape":
            change = f"{design.first_value:.4g} to {design.value:.4g} {design.unit}".strip()
            rows.append((f"Objective: {design.objective}", change))
            verdict.append(f"The objective, {design.objective}, went from {change}.")
        if not design.converged:
            cautions.append(
                f"The optimiser had not converged after {design.iterations} iterations. Raise max_iterations."
            )
    figures = formation.shape.report_figures(setup.times, flight.states, zonal_part(setup.dynamics.gravity))
    for key, (label, value) in figures.items():
        summary[key] = value
        rows.append((label, f"{value:.3f}"))

    def chapter() -> Chapter:
        flights = dict(zip(histories, (first_flight, flight), strict=False))
        chosen, planes = list(flights)[-1], ("TR", "TN", "NR") if formation.shape.in_plane else ("TN", "TR", "NR")
        views = [(chosen, plane) for plane in planes] + [("First guess", planes[0])] * (design is not None)
        sights = {"TN": "from above", "TR": "in the orbit plane", "NR": "along the track"}
        paths = [
            plots.relative_orbits(
                setup.times, flights[name].states, setup.names, plane=plane, title=f"{name}, {sights[plane]}"
            )
            for name, plane in views
        ]
        note = "Paths in the chief's RTN (LVLH) frame, without station-keeping. Dots mark the start."
        return Chapter("Shape", [note, paths[0], *paths[3:], *paths[1:3], plots.shape_error(setup.times, histories)])

    name = "free flight" if burns is None else "flight with planned burns"
    watched = watch(run, name, flight, _advice(setup), burns=burns, fallback=setup.scenario.maintenance is not None)
    written = Written(flight, watched, partial(planned_jumps, setup, formation.states, burns))
    return StepResult(
        summary, chapter, rows, verdict, cautions, {}, design, flights=[watched], formation=formation, written=written
    )


FORMATION: Step = Step("optimize", formation_step, always=True)


def _advice(setup: Setup) -> str:
    scenario, section = setup.scenario, setup.scenario.optimize
    if scenario.burn:
        return "Change the [[burn]] tables."
    if section is None and (scenario.formation is None or scenario.formation.shape == "explicit"):
        return f"{spreading_advice(scenario)}."
    short = section is not None and (section.horizon or scenario.duration) < scenario.duration
    verb = "Raise" if section and section.min_separation else "Set"
    return f"{verb} min_separation in [optimize]" + ", and remove its horizon" * short + "."


def _optimized(setup: Setup, section: OptimizeSection, progress: Progress) -> Design:
    scenario, dispersions = setup.scenario, None
    if section.robust_samples:
        # Mirrored pairs have a mean of zero, so the design is not pulled towards the luck of the draw.
        half = np.random.default_rng(section.seed).normal(size=(-(-section.robust_samples // 2), len(setup.names), 6))
        dispersions = np.concatenate([half, -half]) * np.repeat([section.position_sigma, section.velocity_sigma], 3)
    progress("Optimising", 0, None)
    with located("optimize"):
        design = optimize(
            setup.dynamics,
            setup.first_guess,
            regular_times(section.horizon or scenario.duration, scenario.sample_step),
            dispersions=dispersions,
            law=build_law(setup) if section.objective == "delta-v" else "auto",
            tolerance=scenario.tolerance,
            progress=lambda done: progress("Optimising", done, None),
            **{key: getattr(section, key) for key in ("objective", "min_separation", "max_separation", "starts")},
            max_iterations=section.max_iterations,
            seed=section.seed,
        )
    if design.unmet:
        raise ComputationError(
            f"optimize: {' '.join(design.unmet)} Loosen the limit, shorten the horizon or add starts."
        )
    return design


def _planned_burns(setup: Setup) -> Burns | None:
    tables = setup.scenario.burn
    if not tables:
        return None
    delta_v = np.zeros((len(setup.names), len(tables), 3))
    for k, burn in enumerate(tables):
        if burn.satellite not in setup.names:
            known = ", ".join(map(quoted, setup.names[:6]))
            raise InputError(f"burn[{k + 1}].satellite: there is no {quoted(burn.satellite)}. Use one of {known}.")
        if burn.time >= setup.scenario.duration:
            raise InputError(f"burn[{k + 1}].time: this is not before the end of the flight. Raise duration.")
        delta_v[setup.names.index(burn.satellite), k] = burn.delta_v
    return Burns([burn.time for burn in tables], delta_v, [burn.duration for burn in tables], frame="RTN")
