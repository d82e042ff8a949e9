"""Which input drives each metric: total-effect Sobol indices, by the estimator of Jansen (1999)."""

import math

import numpy as np

from jaxorb.uncertainty.statistics.experiment import Experiment

_FEWEST, _MOST = 32, 2048


def rank_inputs(experiment: Experiment) -> dict[str, dict[str, float]]:
    """For each scalar metric, each input's share of the variance, largest first.

    A sample is flown again with one input taken from another sample. Half the mean square change is the variance
    that would go if that input were known. Unlike a derivative, this sees a metric that grows with errors of
    either sign.
    """
    labels, noise = np.array(experiment.errors.labels, dtype=object), experiment.mission.noise
    inputs = list(dict.fromkeys(name for name in (*labels, noise) if name))
    groups = len(inputs) + 1
    count = min(max(experiment.samples // (2 * groups), _FEWEST), _MOST)
    size = experiment.chunk_size
    changed = np.array([np.zeros(len(labels), dtype=bool), *(labels == name for name in inputs)])

    parts = []
    for chunk in range(math.ceil(groups * count / size)):
        group, base = np.divmod(np.arange(chunk * size, (chunk + 1) * size) % (groups * count), count)
        # Not the next sample: neighbouring Sobol points are far from independent.
        other = count + np.random.RandomState(0).permutation(count)[base]
        own, others = (np.asarray(experiment.draw(numbers)[0]) for numbers in (base, other))
        _, keys = experiment.draw(np.where((group == groups - 1) & (noise is not None), other, base))
        parts.append(experiment.fly(np.where(changed[group], others, own), keys).rows(size))

    ranking = {}
    for metric in [name for name in parts[0] if name != "status"]:
        values = np.concatenate([part[metric] for part in parts])[: groups * count].reshape(groups, count)
        values = values[:, np.isfinite(values).all(axis=0)]
        effects = np.sum((values[1:] - values[0]) ** 2, axis=1)
        if effects.any():
            order = np.argsort(-effects, kind="stable")
            ranking[metric] = {inputs[k]: float(effects[k] / effects.sum()) for k in order}
    return ranking
