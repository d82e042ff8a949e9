"""What a run does with [attitude]."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from jaxorb import limits
from jaxorb.design.formation import Formation
from jaxorb.errors import InputError
from jaxorb.propagation.dynamics import Dynamics
from jaxorb.propagation.flight import Flight, require_complete
from jaxorb.propagation.six_dof.prescribed_attitude import with_attitude
from jaxorb.study.output import plain
from jaxorb.study.report.page import length_text
from jaxorb.study.run.attitude import flight as attitude_flight
from jaxorb.study.run.attitude.chapter import AttitudeFindings
from jaxorb.study.run.attitude.flight import AttitudeHistory, body_of, chief_law, initial_states, plates_of, torques_of
from jaxorb.study.run.operator_files import planned_jumps
from jaxorb.study.run.safety.watch import spreading_advice, watch
from jaxorb.study.run.step import Run, Step, StepResult, Written
from jaxorb.study.scenario.attitude_section import AttitudeSection
from jaxorb.study.setup import Setup
from jaxorb.text import located
from jaxorb.uncertainty.missions.six_dof_flight import SixDofFlight

_SETTLING_TIME = 1800.0
_SETTLING_SAMPLES = 180
_MAX_TURN = 1e7  # radians of tumbling or of the controller's own oscillation; the steps grow in proportion


def attitude_dynamics(section: AttitudeSection, dynamics: Dynamics, duration: float) -> Dynamics:
    """The dynamics with which a run designs and maintains: every satellite's plates follow the chief's law."""
    with located("attitude"):
        frequency = section.natural_frequency or attitude_flight.NATURAL_FREQUENCY
        pace = frequency * max(section.damping_ratio or 1.0, 1.0) * (section.mode == "controlled")
        turn = duration * max(pace, *map(abs, section.initial_rate or (0.0,)))
        advice = 'Shorten the duration, or write mode = "prescribed".'
        limits.require_at_most(turn, _MAX_TURN, "the duration times natural_frequency or initial_rate", advice)
        return with_attitude(dynamics, plates_of(section), chief_law(section))


def attitude_mission(setup: Setup, section: AttitudeSection, formation: Formation) -> SixDofFlight:
    """The six-degree flight, for a Monte Carlo that disperses attitude."""
    if section.mode == "prescribed" or section.pointing == "leader":
        raise InputError(
            'dispersing attitude needs mode = "controlled" or "free" in [attitude], and a pointing other than "leader".'
        )
    body, law = body_of(section, setup.dynamics), chief_law(section)
    return SixDofFlight(
        setup.dynamics,
        body,
        initial_states(section, setup.dynamics, law, formation.states),
        setup.times,
        torques=torques_of(section, body, law),
        tolerance=setup.scenario.tolerance,
        attitude_tolerance=attitude_flight.ATTITUDE_TOLERANCE,
    )


def attitude_step(run: Run, section: AttitudeSection) -> StepResult:
    """Fly the formation with its attitude, and without burns. The result is an `AttitudeHistory`."""
    setup, formation = run.setup, run.formation
    run.options.progress("Attitude", 0, None)
    outputs = np.asarray(setup.times)
    stated = _SETTLING_TIME if section.settling_time is None else section.settling_time
    settled = 0.0 if section.mode == "prescribed" else min(stated, outputs[-1] / 2)
    times = np.union1d(outputs, np.linspace(0.0, settled, _SETTLING_SAMPLES + 1))  # outputs alone would miss a slew
    with located("attitude"):
        history = attitude_flight.fly_attitude(
            section, setup.dynamics, formation.states, times, setup.scenario.tolerance
        )
    orbits = require_complete(orbit_flight(history, setup.times), setup.names)
    error = float(formation.shape.error(setup.times, orbits.states, gravity=setup.dynamics.gravity))
    findings = AttitudeFindings(setup.names, section, history, settled)
    summary = {
        "mode": section.mode,
        "pointing": section.pointing,
        "inertia_kg_m2": body_of(section, setup.dynamics).inertia,
        "shape_error_m": error,
        "settling_time_s": settled,
        "satellites": [{"name": name} | findings.figures(k) for k, name in enumerate(setup.names)],
    }
    cautions = _cautions(setup, section, findings)
    rows = [("Shape error, with attitude", length_text(error)), *findings.rows]
    verdict = [
        *findings.verdict,
        f"Flown with its attitude, the formation strays {length_text(error)} RMS from its shape.",
    ]
    advice, fallback = f"{spreading_advice(setup.scenario)}.", setup.scenario.maintenance is not None
    watched = watch(run, "free flight with attitude", orbits, advice, fallback=fallback)
    written = Written(orbits, watched, partial(planned_jumps, setup, formation.states, None))
    return StepResult(
        plain(summary), findings.chapter, rows, verdict, cautions, {}, history, [watched], written=written
    )


def _adapt(setup: Setup, section: AttitudeSection, dynamics: Dynamics) -> Dynamics:
    return attitude_dynamics(section, dynamics, setup.scenario.duration)


ATTITUDE: Step = Step("attitude", attitude_step, adapt=_adapt)


def orbit_flight(history: AttitudeHistory, times: Any) -> Flight:
    """The orbits alone, at the run's output times, as `propagate` would return them."""
    flight = history.flight
    columns = np.searchsorted(np.asarray(flight.times), np.asarray(times))
    return replace(flight, times=times, states=flight.states[:, columns, :6], reached=flight.reached[:, columns])


def _cautions(setup: Setup, section: AttitudeSection, findings: AttitudeFindings) -> list[str]:
    scenario, cautions = setup.scenario, []
    if findings.worst("settled_saturated_share"):
        cautions.append("The controller reaches max_torque after the settling time, so it may not hold its pointing.")
    if scenario.maintenance:
        cautions.append("The attitude figures are for a flight without the station-keeping burns.")
    if section.pointing == "leader" or section.mode == "free":
        cautions.append(
            "The design and any station-keeping take every satellite to follow the chief's pointing law, and these do "
            "not. Trust the shape error with attitude."
        )
    return cautions
