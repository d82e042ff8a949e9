"""What a Monte Carlo returns."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Float

from jaxorb.errors import InputError
from jaxorb.propagation.flight import Status
from jaxorb.uncertainty.statistics.distribution import Distribution
from jaxorb.uncertainty.statistics.events import Probability
from jaxorb.uncertainty.statistics.experiment import Experiment
from jaxorb.uncertainty.statistics.linear import Covariance, LinearCovariance
from jaxorb.uncertainty.statistics.totals import Totals
from jaxorb.uncertainty.storage.checkpoint import Checkpoint
from jaxorb.uncertainty.storage.netcdf import write_netcdf

States = Float[np.ndarray, "satellite time 6"]


@dataclass(frozen=True, repr=False, eq=False)
class MonteCarloResult:
    """Statistics over the samples that did not fail, in SI.

    Attributes:
        samples: How many were flown, failed ones included.
        failed: How many failed, for each reason. `failed_samples` lists the numbers of the first hundred.
        times: The output times.
        nominal: The states without errors, in GCRF. `mean` and `covariance` are the samples'.
        relative_mean: With `relative_covariance`, the same for each deputy in the RTN frame of its own sample's chief.
            Both are None for one satellite.
        metrics: A `Distribution` for each metric, by name.
        probabilities: A `Probability` for each event, by name.
        linear: The linear covariance, or None if it was not asked for or the mission has none.
        ranking: For each scalar metric, each input's share of its variance, largest first.
    """

    samples: int
    failed: dict[Status, int]
    failed_samples: list[int]
    times: Float[np.ndarray, " time"]
    nominal: States
    mean: States
    covariance: Covariance
    relative_mean: States | None
    relative_covariance: Covariance | None
    metrics: dict[str, Distribution]
    probabilities: dict[str, Probability]
    linear: LinearCovariance | None
    ranking: dict[str, dict[str, float]]
    _experiment: Experiment
    _store: Checkpoint | None

    @classmethod
    def of(
        cls,
        experiment: Experiment,
        totals: Totals,
        events: list[str],
        linear: LinearCovariance | None,
        ranking: dict[str, dict[str, float]],
        store: Checkpoint | None,
    ) -> "MonteCarloResult":
        nominal = experiment.nominal_tracks()
        means = {name: track + totals.sums[name]["mean"] for name, track in nominal.items()}
        covariances = {name: totals.sums[name]["products"] / max(totals.good - 1, 1) for name in nominal}
        failed = totals.done - totals.good
        return cls(
            totals.done,
            {Status(code): int(count) for code, count in enumerate(totals.statuses) if code and count},
            totals.failures.tolist(),
            np.asarray(experiment.mission.times),
            nominal["states"],
            means["states"],
            covariances["states"],
            means.get("relative"),
            covariances.get("relative"),
            {name: Distribution.of(totals.sums[name], bins, totals.good) for name, bins in sorted(totals.bins.items())},
            {
                name: Probability.counted(int(hits), totals.done, failed)
                for name, hits in zip(events, totals.hits, strict=True)
            },
            linear,
            ranking,
            experiment,
            store,
        )

    def fly(self, sample: int) -> Any:
        """Fly one sample again, alone. It has the same draws, and so the same flight within the solver's tolerance."""
        if not isinstance(sample, int | np.integer) or not 0 <= sample < self.samples:
            raise InputError(f"Samples are numbered from 0 to {self.samples - 1}, not {sample!r}.")
        return self._experiment.fly_alone(sample)

    def to_netcdf(self, path: str | Path) -> None:
        """Write each sample's status and scalar metrics, for xarray. It needs a checkpoint, and the netcdf extra."""
        if self._store is None:
            raise InputError('Single samples are not held in memory. Run with checkpoint="a folder" to keep them.')
        if not Path(path).parent.is_dir() or Path(path).is_dir():
            raise InputError(f"Cannot write {path}: name a file in a folder that exists.")
        firsts = range(0, self.samples, self._experiment.chunk_size)
        write_netcdf(Path(path), self._store.all_rows(firsts), self.samples)

    def __repr__(self) -> str:
        return f"MonteCarloResult({self.samples} samples, {sum(self.failed.values())} failed, {list(self.metrics)})"
