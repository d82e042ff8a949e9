"""The reconfiguration step of a run: from the designed formation at t = 0 to another shape."""

from functools import partial

import numpy as np

from jaxorb.constants import DAY
from jaxorb.errors import ComputationError
from jaxorb.guidance.reconfiguration import reconfigure
from jaxorb.study import plots
from jaxorb.study.report.page import Chapter, Table, duration_text, length_text
from jaxorb.study.run.operator_files import write_burns
from jaxorb.study.run.safety.watch import missed_burn_findings, watch
from jaxorb.study.run.step import Run, Step, StepResult
from jaxorb.study.scenario.design_sections import ReconfigurationSection
from jaxorb.study.setup import build_shape
from jaxorb.text import located

_ADVICE = "The planner does not avoid collisions. Try another duration or formation in [reconfiguration]."


def reconfiguration_step(run: Run, section: ReconfigurationSection) -> StepResult:
    setup, formation = run.setup, run.formation
    run.options.progress("Reconfiguration", 0, None)
    with located("reconfiguration.formation"):
        shape = build_shape(section.formation, section.formation.deputies or formation.shape.deputies)
        plan = reconfigure(
            setup.dynamics, formation.states, shape, section.duration, method=section.formation.first_guess
        )
    if not plan.converged:
        miss = length_text(float(plan.miss.max()))
        raise ComputationError(f"reconfiguration: the burns still miss the new shape by {miss}. Change the duration.")
    flight, costs = plan.flight, np.asarray(plan.total_delta_v)
    look_ahead = max(section.duration, DAY)
    watched = watch(run, "transfer", flight, _ADVICE, burns=plan.burns, look_ahead=look_ahead)
    closest, (missed, sentence) = watched.closest_approach, missed_burn_findings(setup.names, watched.missed)
    sentence += f" Each case is watched for {duration_text(look_ahead)}."
    summary = {
        "delta_v_m_s": costs.sum(),
        "satellites": [{"name": name, "delta_v_m_s": cost} for name, cost in zip(setup.names[1:], costs, strict=True)],
        "closest_approach_m": closest,
        "after_a_missed_burn": missed,
    }
    verdict = (
        f"Changing to the {section.formation.shape} in {duration_text(section.duration)} costs {costs.sum():.3g} m/s "
        f"in all, and satellites pass no closer than {length_text(closest)}."
    )

    def chapter() -> Chapter:
        table = Table(
            ("Deputy", "Δv [m/s]"), [(name, f"{x:.3g}") for name, x in zip(setup.names[1:], costs, strict=True)]
        )
        paths = (
            plots.relative_orbits(watched.flight.times, watched.flight.states, setup.names, plane=plane)
            for plane in ("TR", "TN")
        )
        return Chapter("Reconfiguration", ["reconfiguration.csv lists the burns.", table, sentence, *paths])

    times = np.asarray(plan.burns.times)[1:]
    states = np.take_along_axis(np.asarray(flight.states)[1:], np.searchsorted(flight.times, times)[..., None], axis=1)
    kinds = ["reconfiguration"] * times.shape[1]
    write = partial(write_burns, setup=setup, times=times, delta_v=plan.burns.delta_v[1:], states=states, kinds=kinds)
    rows = [("Δv to reconfigure", f"{costs.sum():.3g} m/s")]
    return StepResult(summary, chapter, rows, [verdict], (), {"reconfiguration.csv": write}, plan, [watched])


RECONFIGURATION: Step = Step("reconfiguration", reconfiguration_step)
