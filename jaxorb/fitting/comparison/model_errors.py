"""One model's errors against the truth, unfitted and fitted, over a batch of cases."""

import time
from dataclasses import dataclass
from typing import Any, NamedTuple

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array, Bool, Float

from jaxorb.fitting.comparison.candidates import Builder
from jaxorb.fitting.least_squares import fit
from jaxorb.geometry.rtn import to_rtn
from jaxorb.models.interface import AbsoluteModel, LinearModel
from jaxorb.propagation.dynamics import Dynamics

_TIMING_BUDGET = 0.1  # s


class Truth(NamedTuple):
    """The numerical flight of each case, from t = 0. A case is a chief and one deputy."""

    times: Float[np.ndarray, "case time"]
    chief: Float[np.ndarray, "case time 6"]
    relative: Float[np.ndarray, "case time 6"]


@dataclass(frozen=True)
class ModelErrors:
    """Model minus truth in radial, in-track and cross-track position [m]. A case outside the model's range is NaN.

    Attributes:
        relative: Whether these are errors of a deputy about the chief. If not, they are of the chief's own orbit.
        times: The times [s] of each case.
        unfitted: The errors when the model starts from the true state.
        fitted: The errors when it starts from the least-squares state.
        converged: Whether each fit converged.
        cost: The time [s] that the compiled model took for one case. A linear one gave its transition matrices.
    """

    relative: bool
    times: Float[np.ndarray, "*case time"]
    unfitted: Float[np.ndarray, "*case time 3"]
    fitted: Float[np.ndarray, "*case time 3"]
    converged: Bool[np.ndarray, "*case"]
    cost: float

    def largest(self, *, fitted: bool = True) -> Float[np.ndarray, "*case 3"]:
        """The largest size [m] of each component."""
        return np.abs(self.fitted if fitted else self.unfitted).max(axis=-2)

    def time_to(self, limit: float, *, fitted: bool = True) -> Float[np.ndarray, "*case 3"]:
        """The first time [s] at which each component is not within `limit` [m], or infinity."""
        within = np.abs(self.fitted if fitted else self.unfitted) <= limit
        return np.where(within, np.inf, self.times[..., None]).min(axis=-2)


def measure(
    build: Builder, dynamics: Dynamics, truth: Truth, fit_samples: int, *, shape: tuple[int, ...] | None = None
) -> ModelErrors:
    """Fit a model to the first `fit_samples` of each case.

    The results take the `shape` of a sweep. Without one the cases share their chief, whose orbit is fitted once.
    """
    kind = eqx.filter_eval_shape(build, truth.chief[0, 0], dynamics)
    relative = not isinstance(kind, AbsoluteModel)
    if not relative and shape is None:
        truth = Truth(*(part[:1] for part in truth))
    true = truth.relative if relative else truth.chief
    chiefs, starts, observed = truth.chief[:, 0], true[:, 0], true[:, :fit_samples]

    if isinstance(kind, LinearModel):
        # As a table of state transition matrices, all linear models share one compiled fit.
        matrices, cost = _timed(_transitions, build, dynamics, chiefs, truth.times)
        best = _fit_tables(matrices[:, :fit_samples], starts, truth.times[:, :fit_samples], observed)
        flights = [np.einsum("ctij,cj->cti", matrices, initial) for initial in (starts, np.asarray(best.initial))]
    else:
        unfitted, cost = _timed(_flights, build, dynamics, chiefs, starts, truth.times)
        best = _fit_models(build, dynamics, chiefs, starts, truth.times[:, :fit_samples], observed)
        flights = [unfitted, np.asarray(_flights(build, dynamics, chiefs, np.asarray(best.initial), truth.times))]

    shape = (len(true),) if shape is None else shape
    errors = [np.asarray(flight - true if relative else to_rtn(true, flight))[..., :3] for flight in flights]
    times, unfitted, fitted, converged = (
        np.reshape(np.asarray(values), (*shape, *values.shape[1:])) for values in (truth.times, *errors, best.converged)
    )
    return ModelErrors(relative, times, unfitted, fitted, converged, cost / len(true))


def _timed(function: Any, *arguments: Any) -> tuple[np.ndarray, float]:
    """The result, and the best time of a few more calls."""
    result, times = np.asarray(function(*arguments)), list[float]()
    while sum(times) < _TIMING_BUDGET and len(times) < 50:
        start = time.perf_counter()
        function(*arguments).block_until_ready()
        times.append(time.perf_counter() - start)
    return result, min(times)


@eqx.filter_jit
def _transitions(build: Builder, dynamics: Dynamics, chiefs: Any, times: Any) -> Array:
    return jax.vmap(lambda chief, own: build(chief, dynamics).transition(own))(chiefs, times)


@eqx.filter_jit
def _flights(build: Builder, dynamics: Dynamics, chiefs: Any, starts: Any, times: Any) -> Array:
    return jax.vmap(lambda chief, *case: build(chief, dynamics)(*case))(chiefs, starts, times)


@eqx.filter_jit
def _fit_models(build: Builder, dynamics: Dynamics, chiefs: Any, *cases: Any) -> Any:
    return jax.vmap(lambda chief, *case: fit(build(chief, dynamics), *case))(chiefs, *cases)


@jax.jit
def _fit_tables(matrices: Any, *cases: Any) -> Any:
    return jax.vmap(lambda table, *case: fit(lambda initial, _: table @ initial, *case))(matrices, *cases)
