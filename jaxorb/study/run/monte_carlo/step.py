"""The Monte Carlo step of a run."""

from contextlib import nullcontext
from dataclasses import asdict
from functools import partial
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxorb.design.formation import Formation
from jaxorb.design.shapes.interface import Shape
from jaxorb.errors import InputError
from jaxorb.forces.interface import Gravity
from jaxorb.study.output import plain
from jaxorb.study.run.monte_carlo.chapter import PERCENTS, MonteCarloFindings
from jaxorb.study.run.monte_carlo.inputs import dispersions_of, events_of, mission_of
from jaxorb.study.run.step import Run, RunOptions, Step, StepResult, as_cautions
from jaxorb.study.scenario.monte_carlo_section import MonteCarloSection
from jaxorb.study.setup import Setup
from jaxorb.text import located
from jaxorb.uncertainty.collision import collision_probability
from jaxorb.uncertainty.dispersions.inputs import Errors
from jaxorb.uncertainty.execution.cluster import check_cluster, dask_client
from jaxorb.uncertainty.execution.devices import find_devices
from jaxorb.uncertainty.missions.interface import flight_in
from jaxorb.uncertainty.monte_carlo import monte_carlo
from jaxorb.uncertainty.statistics.events import CONFIDENCE
from jaxorb.uncertainty.storage.fingerprint import fingerprint
from jaxorb.uncertainty.storage.identity import ScenarioRoot
from jaxorb.uncertainty.storage.netcdf import can_write_netcdf

SAMPLES_FILE = "monte_carlo.nc"


class ShapeError(eqx.Module):
    shape: Shape
    gravity: Gravity
    times: Float[Array, " time"]

    def __call__(self, flight: Any) -> dict[str, Array]:
        history = self.shape.error_history(self.times, flight_in(flight).states[..., :6], gravity=self.gravity)
        return {"shape_error_history": history, "shape_error": jnp.sqrt(jnp.mean(history**2))}


def check_machines(options: RunOptions) -> None:
    """Refuse a missing GPU or cluster before any work is done."""
    if options.cluster is None:
        find_devices(options.device)
    if not _is_client(options.cluster):
        check_cluster(options.workers, options.cluster)


def check_monte_carlo(setup: Setup, section: MonteCarloSection) -> None:
    """Refuse a [monte_carlo] table that cannot be flown, before the steps that come first."""
    with located("monte_carlo"):
        mission = mission_of(setup, section, setup.first_guess)
        Errors.of(mission, dispersions_of(setup, section))
        events_of(setup, section)
        if section.importance_samples and not mission.differentiable:
            raise InputError("importance_samples needs a linear model, which [maintenance] lacks. Raise samples.")


def monte_carlo_step(setup: Setup, section: MonteCarloSection, formation: Formation, options: RunOptions) -> StepResult:
    check_monte_carlo(setup, section)
    mission, dispersions = mission_of(setup, section, formation), dispersions_of(setup, section)
    cluster, label = options.cluster, fingerprint(setup.scenario.resolved())
    contents = fingerprint({name: file.digest for name, file in setup.inputs.items()})
    with nullcontext(cluster) if _is_client(cluster) else dask_client(options.workers, cluster) as client:

        def settings(task: str, folder: str) -> dict[str, Any]:
            own = {key: getattr(section, key) for key in ("seed", "sampler", "chunk_size")}
            own["checkpoint"] = options.checkpoints and ScenarioRoot(options.checkpoints / folder, label, contents)
            return own | {"device": options.device, "client": client, "progress": partial(options.progress, task)}

        options.progress("Monte Carlo", 0, None)
        result = monte_carlo(
            mission,
            dispersions,
            section.samples,
            metric=ShapeError(formation.shape, setup.dynamics.gravity, setup.times),
            events=events_of(setup, section),
            linear=section.linear,
            ranking=section.ranking,
            **settings("Monte Carlo", "samples"),
        )
        probabilities, doubts = dict(result.probabilities), list[str]()
        if section.importance_samples:
            with as_cautions() as doubts:
                probabilities["collision_by_importance"] = collision_probability(
                    mission,
                    dispersions,
                    section.importance_samples,
                    distance=section.collision_distance,
                    **settings("Importance sampling", "collisions"),
                )

    keeps_samples = options.checkpoints is not None and can_write_netcdf()
    findings = MonteCarloFindings(setup.names, section, result, probabilities, SAMPLES_FILE if keeps_samples else None)
    files = {SAMPLES_FILE: result.to_netcdf} if keeps_samples else {}
    cautions = [*findings.cautions(setup.scenario.safety), *doubts]
    return StepResult(_summary(findings), findings.chapter, findings.rows, findings.verdict, cautions, files, result)


def _run(run: Run, section: MonteCarloSection) -> StepResult:
    return monte_carlo_step(run.setup, section, run.formation, run.options)


MONTE_CARLO: Step = Step("monte_carlo", _run, check_monte_carlo)


def _is_client(cluster: Any) -> bool:
    return not isinstance(cluster, str | None)


def _summary(findings: MonteCarloFindings) -> dict[str, Any]:
    section, result = findings.section, findings.result
    summary: dict[str, Any] = {
        "samples": result.samples,
        "seed": section.seed,
        "sampler": section.sampler,
        "failed": sum(result.failed.values()),
        "failed_by_reason": {status.name.lower(): count for status, count in result.failed.items()},
        "failed_samples": result.failed_samples,
    }
    for name, metric in findings.metrics.items():
        found = result.metrics[name]
        percentiles = {f"p{percent}": x for percent, x in zip(PERCENTS, found.percentile(PERCENTS), strict=True)}
        moments = {"mean": found.mean, "std": found.std, "min": found.least, "max": found.greatest}
        summary[f"{name}_{metric.unit}"] = moments | percentiles | {"worst_samples": list(findings.worst(name))}
    summary["collision_distance_m"] = section.collision_distance
    summary["probabilities"] = {
        name: asdict(found) | {"confidence": CONFIDENCE} for name, found in findings.probabilities.items()
    }
    summary["final_relative_covariance_si"] = np.asarray(result.relative_covariance)[:, -1]
    if result.linear is not None:
        summary["linear"] = {
            "final_relative_covariance_si": np.asarray(result.linear.relative_covariance)[:, -1],
            "valid_until_s": result.linear.valid_until,
            "relative_valid_until_s": result.linear.relative_valid_until,
        }
    return plain(summary | {"ranking": result.ranking})
