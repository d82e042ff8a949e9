"""Differential correction: fly the orbit with its partial derivatives, solve the linear problem with `fit`, and repeat.

Outliers and unobservable coefficients are settled on the linear problem, where a solution costs no flight. And since
the flights are not inside `jit`, the adaptive solver is compiled only for an orbit that needs it.
"""

from typing import NamedTuple

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array, Bool, Float

from jaxorb.fitting.least_squares import fit
from jaxorb.propagation.dynamics import Dynamics
from jaxorb.propagation.integrators.step_size import osculating_orbit
from jaxorb.propagation.propagate import propagate

COEFFICIENTS = ("drag_coefficient", "reflectivity")

_OUTLIER = 5.0  # times the median distance
_OBSERVABLE = 0.5  # the largest standard deviation, as a share of the coefficient
_NEGLIGIBLE = 0.01  # in metres, and as a share of the RMS
_ROUNDS = 8  # after which the choice of samples and coefficients stands, so that it cannot go in circles

Parameters = Float[np.ndarray, "8"]
Mask = Bool[np.ndarray, " time"]
Misses = Float[np.ndarray, "time 3"]


class Task(NamedTuple):
    """`wishes` say for each coefficient whether to fit it, with None for "if it is observable"."""

    dynamics: Dynamics
    times: Float[np.ndarray, " time"]
    positions: Float[np.ndarray, "time 3"]
    fitted: Mask
    wishes: tuple[bool | None, ...]
    reject_outliers: bool

    @property
    def nominal(self) -> Float[np.ndarray, "2"]:
        return np.array([float(getattr(self.dynamics.spacecraft, name)) for name in COEFFICIENTS])

    def dynamics_for(self, parameters: Parameters | Float[Array, "8"]) -> Dynamics:
        return self.dynamics.with_spacecraft(drag_coefficient=parameters[6], reflectivity=parameters[7])


class Solution(NamedTuple):
    """`states` are NaN where the orbit has re-entered."""

    parameters: Parameters
    states: Float[np.ndarray, "time 6"]
    used: Mask
    free: Bool[np.ndarray, "8"]
    covariance: Float[np.ndarray, "8 8"]
    jacobian: Float[np.ndarray, "time 6 8"]

    def misses(self, task: Task) -> Misses:
        return task.positions - self.states[:, :3]


def correct(task: Task, guess: Parameters, max_steps: int) -> tuple[Solution | None, bool]:
    """The last solution, or None if not even the guess can be flown, and whether it is a minimum."""
    point, best, anchor, ceiling = guess, None, guess, np.inf
    for step in range(max_steps):
        flown = _ReferenceOrbit.at(task, point)
        used = task.fitted if best is None else best.used
        if flown is None or not root_mean_square((task.positions - flown.states[:, :3])[used]) <= ceiling:
            if best is None:
                break
            point = (point + anchor) / 2
            continue
        if best is None or step < _ROUNDS:
            best = _choose_and_solve(task, flown)
        else:
            best = flown.solve(task, best.used, best.free, best.parameters)
        before = root_mean_square((task.positions - flown.states[:, :3])[best.used])
        after = root_mean_square(best.misses(task)[best.used])
        if root_mean_square((best.states - flown.states)[best.used, :3]) <= _NEGLIGIBLE * (1 + after):
            return best, True
        anchor, point, ceiling = point, best.parameters, max(before, after) * (1 + _NEGLIGIBLE) + _NEGLIGIBLE
    return best, False


def root_mean_square(misses: Misses) -> float:
    return float(np.sqrt(np.mean(np.sum(misses**2, axis=1))))


class _JacobianModel(eqx.Module):
    jacobian: Float[Array, "time 3 8"]

    def __call__(self, change: Float[Array, "8"], times: Float[Array, " time"]) -> Float[Array, "time 3"]:
        return self.jacobian @ change


class _ReferenceOrbit(NamedTuple):
    parameters: Parameters
    states: Float[np.ndarray, "time 6"]
    jacobian: Float[np.ndarray, "time 6 8"]

    @classmethod
    def at(cls, task: Task, parameters: Parameters) -> "_ReferenceOrbit | None":
        def fly(values: Float[Array, "8"]) -> tuple[Array, tuple[Array, Array]]:
            dynamics = task.dynamics_for(values)
            flight = propagate(dynamics, values[:6], task.times)
            return flight.states, (flight.states, flight.reached)

        if not _perigee(task.dynamics, parameters[:6]) > task.dynamics.entry_radius:
            return None
        jacobian, (states, reached) = jax.device_get(jax.jacfwd(fly, has_aux=True)(jax.device_put(parameters)))
        return cls(parameters, np.where(reached[:, None], states, np.nan), jacobian)

    def solve(self, task: Task, used: Mask, free: Bool[np.ndarray, "8"], held: Parameters) -> Solution:
        forced = np.where(free, 0.0, held - self.parameters)
        misses = np.nan_to_num(task.positions - self.states[:, :3] - self.jacobian[:, :3] @ forced)
        model = _JacobianModel(jax.device_put(self.jacobian[:, :3] * free))
        result = jax.device_get(fit(model, np.zeros(8), task.times, misses, weights=1.0 * used[:, None]))
        change = np.where(free, result.initial, forced)
        variance = max(float(result.reduced_chi_squared) * _correlation_length(result.residuals[used]), 1e-18)
        covariance = np.where(np.outer(free, free), result.covariance, 0.0) * variance
        parameters = np.where(free, self.parameters + change, held)
        return Solution(parameters, self.states + self.jacobian @ change, used, free, covariance, self.jacobian)


@jax.jit
def _perigee(dynamics: Dynamics, state: Float[Array, "6"]) -> Float[Array, ""]:
    return osculating_orbit(dynamics, state).perigee


def _choose_and_solve(task: Task, flown: _ReferenceOrbit) -> Solution:
    held = np.concatenate([flown.parameters[:6], task.nominal])
    free = np.array([True] * 6 + [wish is not False for wish in task.wishes])
    solution = flown.solve(task, task.fitted, free, held)
    for _ in range(_ROUNDS * task.reject_outliers):
        distances = np.linalg.norm(solution.misses(task), axis=1)
        kept = task.fitted & (distances <= max(_OUTLIER * np.median(distances[task.fitted]), _NEGLIGIBLE))
        if np.array_equal(kept, solution.used) or kept.sum() < len(held):
            break
        solution = flown.solve(task, kept, free, held)
    while True:
        values, sigmas = solution.parameters[6:], np.sqrt(np.diag(solution.covariance)[6:])
        demanded = np.array([wish is True for wish in task.wishes]) & np.isfinite(sigmas)
        doubt = np.where(demanded, 0.0, sigmas / np.maximum(np.maximum(values, task.nominal), 1.0))
        if doubt.max() > _OBSERVABLE:
            index = 6 + doubt.argmax()
        elif values.min() < 0:
            index = 6 + values.argmin()
            held[index] = 0.0
        else:
            return solution
        solution = flown.solve(task, solution.used, solution.free & (np.arange(len(held)) != index), held)


def _correlation_length(misses: Misses) -> float:
    """How many neighbouring samples make one independent one: the autocorrelation, summed until it turns negative."""
    power = np.sum(np.abs(np.fft.rfft(misses, 2 * len(misses), axis=0)) ** 2, axis=1)
    products = np.fft.irfft(power)[: len(misses)]
    positive = products[1:][np.logical_and.accumulate(products[1:] > 0)]
    return float(1 + 2 * positive.sum() / products[0]) if positive.size else 1.0
