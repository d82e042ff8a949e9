"""The probability that two satellites of a formation collide, however often and slowly they pass."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import ndtri

from jaxorb.arrays import require_positive
from jaxorb.errors import AccuracyWarning, InputError
from jaxorb.uncertainty.dispersions.inputs import Dispersion
from jaxorb.uncertainty.execution.campaign import SampleProgress, run_campaign
from jaxorb.uncertainty.execution.devices import find_devices, placed, using
from jaxorb.uncertainty.missions.interface import Mission
from jaxorb.uncertainty.statistics.events import CONFIDENCE, MetricEvent, Probability
from jaxorb.uncertainty.statistics.experiment import Experiment, Flown
from jaxorb.uncertainty.statistics.importance import HEAVIEST, collision_proposal
from jaxorb.uncertainty.statistics.linear import CHECKED_SAMPLES, LinearisedMission, checked_covariance
from jaxorb.uncertainty.statistics.totals import Totals
from jaxorb.uncertainty.storage.recognition import open_checkpoint

_FEWEST_HITS = 30  # of equal weight, for the normal approximation
_NEGLIGIBLE = 1e-100  # not far below this, the squares of the weights underflow


def collision_probability(
    mission: Mission,
    dispersions: Dispersion | Sequence[Dispersion],
    samples: int,
    *,
    distance: float,
    importance: bool = True,
    seed: int = 0,
    sampler: str = "random",
    checkpoint: str | Path | None = None,
    device: str | Sequence[Any] | None = None,
    client: Any = None,
    chunk_size: int | None = None,
    progress: SampleProgress | None = None,
) -> Probability:
    """The probability that any two satellites come within `distance` [m] at any time, between output times too.

    With `importance`, the linear model steers the samples towards every likely conjunction, and they are weighted
    to undo that. Some 10⁴ samples then resolve a probability of 10⁻⁶ or far less. Plain sampling needs about 100/p
    samples, and also serves station-keeping, which has no linear model. There is a warning if the linear model stops
    being valid, as the estimate may then be too low. The other arguments are those of `monte_carlo`.
    """
    require_positive(distance, "The collision distance")
    experiment = Experiment.of(mission, dispersions, samples, seed, sampler, None, chunk_size)
    if len(mission.states) < 2 or len(mission.times) < 2:
        raise InputError("A collision needs two satellites or more, and two output times or more.")
    if importance and not (mission.differentiable and experiment.errors.size):
        raise InputError("Importance sampling needs a linear model, which this mission lacks. Pass importance=False.")
    events, home = [MetricEvent("closest_approach", "<", float(distance))], find_devices(None if client else device)[0]
    store = open_checkpoint(checkpoint, experiment, events, bool(importance))

    with using(home):
        experiment = placed(placed(experiment, home).with_nominal(), home)
        if importance:
            model = LinearisedMission(experiment.mission, experiment.errors)
            proposal = collision_proposal(model, experiment.nominal_tracks()["relative"], distance)
            plain_draws = experiment.draw(np.arange(experiment.chunk_size))
            experiment = placed(replace(experiment, proposal=proposal), home)
            _warn_if_not_linear(model, experiment, experiment.fly(*plain_draws))
        totals = run_campaign(experiment, experiment.fly_chunk(0), events, store, device, client, progress)
    counted = Probability.counted(int(totals.hits[0]), samples, samples - totals.good)
    return _weighted(counted, totals) if importance else counted


def _warn_if_not_linear(model: LinearisedMission, experiment: Experiment, plain: Flown) -> None:
    checked = np.flatnonzero(plain.good)[:CHECKED_SAMPLES]
    if not len(checked):
        return
    normals, states = (np.asarray(part)[checked] for part in (plain.normals, plain.states))
    linear = checked_covariance(model, model.covariances(), experiment.nominal_tracks(), normals, states)
    if (end := linear.relative_valid_until) is not None:
        warnings.warn(
            f"The linear covariance of the relative states stops being valid after {end / 3600:.3g} h. It steers the "
            "importance sampling, which may therefore miss later conjunctions and understate the collision "
            "probability. Confirm it by plain sampling.",
            AccuracyWarning,
            stacklevel=3,
        )


def _weighted(counted: Probability, totals: Totals) -> Probability:
    sums, count = totals.sums["weighted_hit"], totals.good
    value = float(sums["mean"])
    error = math.sqrt(sums["squares"] / max(count - 1, 1) / count)
    if counted.hits >= _FEWEST_HITS and value < _NEGLIGIBLE and not counted.failed:
        return replace(counted, value=value, low=0.0, high=_NEGLIGIBLE)
    if value**2 <= _FEWEST_HITS * error**2:
        warnings.warn(
            f"Too few samples carry the collision probability ({counted.hits:,} of {counted.samples:,} collided), so "
            "its interval is only a bound. Fly more samples, or accept that the risk is too remote to resolve.",
            AccuracyWarning,
            stacklevel=3,
        )
        return replace(counted, value=min(value, 1.0), low=0.0, high=min(HEAVIEST * counted.high, 1.0))
    margin, share = float(ndtri((1 + CONFIDENCE) / 2)) * error, count / counted.samples
    low, high = (value - margin) * share, (value + margin) * share + HEAVIEST * (1 - share)
    return replace(counted, value=min(value, 1.0), low=min(low, 1.0), high=min(high, 1.0))
