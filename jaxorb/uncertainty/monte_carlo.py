"""The one way to run a Monte Carlo."""

import warnings
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from jaxorb.errors import AccuracyWarning
from jaxorb.uncertainty.dispersions.inputs import Dispersion
from jaxorb.uncertainty.execution.campaign import SampleProgress, run_campaign
from jaxorb.uncertainty.execution.devices import find_devices, is_default, placed, using
from jaxorb.uncertainty.missions.interface import Mission
from jaxorb.uncertainty.missions.metrics import Metric
from jaxorb.uncertainty.result import MonteCarloResult
from jaxorb.uncertainty.statistics.events import MetricEvent
from jaxorb.uncertainty.statistics.experiment import Experiment
from jaxorb.uncertainty.statistics.linear import CHECKED_SAMPLES, LinearisedMission, checked_covariance, warn_if_invalid
from jaxorb.uncertainty.statistics.ranking import rank_inputs
from jaxorb.uncertainty.storage.recognition import open_checkpoint
from jaxorb.user_code import note_as_traced


def monte_carlo(
    mission: Mission,
    dispersions: Dispersion | Sequence[Dispersion],
    samples: int,
    *,
    seed: int = 0,
    sampler: str = "random",
    metric: Metric | None = None,
    events: Mapping[str, str] | None = None,
    linear: bool = True,
    ranking: bool = True,
    checkpoint: str | Path | None = None,
    device: str | Sequence[Any] | None = None,
    client: Any = None,
    chunk_size: int | None = None,
    progress: SampleProgress | None = None,
) -> MonteCarloResult:
    """Fly a mission many times with dispersed inputs. Memory does not grow with the number of samples.

    Args:
        mission: A `FreeFlight`, `MaintainedFlight`, `SixDofFlight` or your own `Mission`.
        dispersions: The errors. They are independent of each other.
        samples: How many to fly, from 2 to 10⁹.
        seed: With the number k, it alone decides the draws of sample k.
        sampler: "random", or "sobol" for scrambled Sobol points, whose means converge faster.
        metric: A JAX function from one sample's flight to a dict of numbers or arrays, to add to the standard metrics.
        events: What to find the probability of, by name, like `{"too close": "closest_approach < 100"}`.
        linear: Also find the linear covariance, and warn if it stops being valid.
        ranking: Also rank the inputs by their Sobol indices. It flies from 32 to 2048 more samples for each input.
        checkpoint: A folder for finished work. Only the same study resumes from it, and `to_netcdf` reads it.
        device: "cpu", "gpu" or a list of JAX devices. By default all of `jax.devices()` share the chunks.
        client: A `dask.distributed.Client`, whose workers then fly the chunks.
        chunk_size: The samples that fly at once. The default suits a CPU; a GPU wants 100 000 trajectories or more.
        progress: Called with the samples done and the samples in all, at the start and after each chunk.
    """
    experiment = Experiment.of(mission, dispersions, samples, seed, sampler, metric, chunk_size)
    wanted = {name: MetricEvent.parse(text) for name, text in (events or {}).items()}
    home = find_devices(device if client is None else None)[0]
    store = open_checkpoint(checkpoint, experiment, list(wanted.values()))

    with using(home), ThreadPoolExecutor(1) as aside:
        experiment = placed(experiment, home)
        # Compiling takes one core, and for a small study most of the time. So the parts compile side by side.
        rehearsed = aside.submit(experiment.rehearse) if is_default(home) else None
        linearised = aside.submit(_linearise, experiment, home) if linear and mission.differentiable else None

        experiment = placed(experiment.with_nominal(), home)
        if rehearsed is not None:
            rehearsed.result()
        pilot = experiment.fly_chunk(0)
        for event in wanted.values():
            event.check([name for name, values in pilot.metrics.items() if values.ndim == 1])
        totals = run_campaign(experiment, pilot, list(wanted.values()), store, device, client, progress)
        _warn_of_failures(totals.done - totals.good, samples)

        predicted, checked = None, np.flatnonzero(pilot.good)[:CHECKED_SAMPLES]
        if linearised is not None and len(checked):
            flown = (np.asarray(part)[checked] for part in (pilot.normals, pilot.states))
            predicted = checked_covariance(*linearised.result(), experiment.nominal_tracks(), *flown)
            warn_if_invalid(predicted)
        shares = rank_inputs(experiment) if ranking else {}
    note_as_traced(*experiment.definition)
    return MonteCarloResult.of(experiment, totals, list(wanted), predicted, shares, store)


def _linearise(experiment: Experiment, device: Any) -> tuple[LinearisedMission, dict[str, np.ndarray]]:
    with using(device):
        model = LinearisedMission(experiment.mission, experiment.errors)
        return model, model.covariances()


def _warn_of_failures(failed: int, samples: int) -> None:
    if failed:
        warnings.warn(
            f"{failed:,} of {samples:,} samples failed. The statistics are of the others, and the intervals of "
            "probabilities allow for them.",
            AccuracyWarning,
            stacklevel=3,
        )
