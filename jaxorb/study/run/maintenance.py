"""The station-keeping step of a run: [maintenance]."""

from functools import partial

import jax
import numpy as np

from jaxorb.control.errors import ControlErrors
from jaxorb.control.maintenance import Maintenance
from jaxorb.design.formation import Formation
from jaxorb.propagation.flight import require_complete
from jaxorb.study import plots
from jaxorb.study.report.page import Chapter, Table, duration_text, length_text
from jaxorb.study.run.operator_files import upkeep_jumps, write_burns
from jaxorb.study.run.safety.watch import missed_burn_findings, spreading_advice, watch
from jaxorb.study.run.step import Run, Step, StepResult, Written
from jaxorb.study.scenario.design_sections import MaintenanceSection
from jaxorb.study.setup import Setup
from jaxorb.text import located

_ERROR_KEYS = ("position_sigma", "velocity_sigma", "magnitude_sigma", "pointing_sigma", "least_impulse")


def maintenance_loop(setup: Setup, section: MaintenanceSection, formation: Formation) -> Maintenance:
    with located("maintenance"):
        return Maintenance(
            setup.dynamics,
            formation.states,
            setup.times,
            target=formation.target,
            law=section.law,
            errors=ControlErrors(**{key: getattr(section, key) for key in _ERROR_KEYS}),
            isp=section.isp,
            tolerance=setup.scenario.tolerance,
            **section.law_keys,
        )


def maintenance_step(run: Run, section: MaintenanceSection) -> StepResult:
    setup, formation = run.setup, run.formation
    run.options.progress("Station-keeping", 0, None)
    upkeep = maintenance_loop(setup, section, formation).fly(key=jax.random.key(section.seed))
    flight, names = require_complete(upkeep.flight, setup.names), setup.names
    history = np.asarray(formation.shape.error_history(setup.times, flight.states, gravity=setup.dynamics.gravity))
    advice = _advice(setup, section)
    watched = watch(run, "maintained flight", flight, advice, burns=upkeep.burns, look_ahead=section.look_ahead)
    missed_summary, missed_sentence = missed_burn_findings(names, watched.missed)

    total, yearly, propellant = map(np.asarray, (upkeep.total_delta_v, upkeep.delta_v_per_year, upkeep.propellant))
    kinds = {kind: np.asarray(spent) for kind, spent in upkeep.delta_v_by_kind.items()}
    counts, error = np.asarray(upkeep.delta_v).any(axis=-1).sum(axis=-1), float(np.sqrt(np.mean(history**2)))
    used = np.asarray(upkeep.cycle_times) < setup.scenario.duration
    control = np.sqrt(np.mean(np.asarray(upkeep.control_error)[:, used] ** 2, axis=1))
    satellites = [
        {
            "name": name,
            "delta_v_m_s": total[k],
            "delta_v_by_kind_m_s": {kind: spent[k] for kind, spent in kinds.items()},
            "delta_v_per_year_m_s": yearly[k],
            "propellant_kg": propellant[k],
            "burns": counts[k],
            "control_error_m": control[k],
        }
        for k, name in enumerate(names[1:])
    ]
    summary = {"law": upkeep.law, "shape_error_m": error, "delta_v_m_s": total.sum(), "burns": counts.sum()}
    summary |= {"satellites": satellites, "after_a_missed_burn": missed_summary}
    rows = [
        ("Shape error, maintained", length_text(error)),
        ("Δv, all deputies", f"{total.sum():.3g} m/s in {counts.sum()} burns"),
        ("Δv a year, highest of a deputy", f"{yearly.max():.3g} m/s"),
    ]
    verdict = [
        f"Station-keeping holds the shape to {length_text(error)} RMS for {total.sum():.3g} m/s in all. At that rate "
        f"the deputy with the highest Δv, {names[1 + np.argmax(total)]}, needs {yearly.max():.3g} m/s a year."
    ]

    def chapter() -> Chapter:
        header = ("Deputy", "Δv [m/s]", *(f"{kind} [m/s]" for kind in kinds), "A year [m/s]", "Propellant [kg]")
        columns = np.column_stack([total, *kinds.values(), yearly, propellant])
        cells = [
            (name, *(f"{value:.3g}" for value in row), str(count), length_text(rms))
            for name, row, count, rms in zip(names[1:], columns, counts, control, strict=True)
        ]
        blocks: list[str | Table] = [
            f'The chief coasts, and the deputies follow the "{upkeep.law}" law. burns.csv lists every burn.',
            Table((*header, "Burns", "Control error, RMS"), cells),
            f"{missed_sentence} Each case is watched for {duration_text(section.look_ahead)}, with no new plan.",
        ]
        paths = plots.relative_orbits(
            setup.times,
            flight.states,
            names,
            plane="TR" if formation.shape.in_plane else "TN",
            title="With station-keeping",
        )
        figures = plots.delta_v(upkeep, names), plots.control_error(upkeep, names)
        return Chapter(
            "Station-keeping", [*blocks, *figures, plots.shape_error(setup.times, {"Maintained": history}), paths]
        )

    write = partial(
        write_burns,
        setup=setup,
        times=upkeep.burn_times,
        delta_v=upkeep.delta_v,
        states=upkeep.burn_states,
        kinds=upkeep.kinds,
    )
    written = Written(flight, watched, partial(upkeep_jumps, upkeep))
    return StepResult(summary, chapter, rows, verdict, (), {"burns.csv": write}, upkeep, [watched], written=written)


def _check(setup: Setup, section: MaintenanceSection) -> None:
    maintenance_loop(setup, section, setup.first_guess)


MAINTENANCE: Step = Step("maintenance", maintenance_step, _check)


def _advice(setup: Setup, section: MaintenanceSection) -> str:
    """[optimize] limits the free flight alone, so it is of no help here."""
    keys = [key for key in (*_ERROR_KEYS, "dead_band") if getattr(section, key, None)]
    tighter = f". Or, in [maintenance], lower {', '.join(keys)}" * bool(keys)
    return f"The law does not avoid collisions. {spreading_advice(setup.scenario)}{tighter}."
