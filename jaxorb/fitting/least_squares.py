"""Fit any model's parameters to observed states or positions."""

from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import optimistix as optx
from jaxtyping import Array, Bool, Float, Int

from jaxorb.arrays import Numbers, as_float, is_traced, require_positive
from jaxorb.errors import InputError
from jaxorb.fitting.levenberg_marquardt import LevenbergMarquardt, Parameters

Samples = Float[Array, "time column"]
Times = Float[Array, " time"]


class Fit(eqx.Module):
    """The result of `fit`.

    Attributes:
        initial: The fitted parameters. They describe the model that follows the data best, and are not a state from
            which to start a real satellite.
        residuals: Observed minus modelled, without weights, in the shape of the observations.
        covariance: Of `initial`. With weights, it takes them as 1/σ; without, σ is estimated from the residuals. A
            parameter that the data leave free has an infinite variance.
        converged: Whether a minimum was reached. If not, the other fields describe the best point found.
        reduced_chi_squared: The sum of squared weighted residuals, per degree of freedom. Multiply `covariance` by
            it when the weights are only relative.
        steps: How many times the model and its Jacobian were evaluated.
    """

    initial: Parameters
    residuals: Samples
    covariance: Float[Array, "parameter parameter"]
    converged: Bool[Array, ""]
    reduced_chi_squared: Float[Array, ""]
    steps: Int[Array, ""]


def fit(
    model: Callable[[Parameters, Times], Array],
    guess: Numbers,
    times: Numbers,
    observed: Numbers,
    *,
    weights: Numbers | None = None,
    scale: Numbers | None = None,
    max_steps: int = 60,
) -> Fit:
    """Minimise the sum of (weights × (observed - model(parameters, times)))². Use `jax.vmap` for many fits at once.

    Args:
        model: One of `jaxorb.models`, or any JAX function of parameters (P,) and times (T,) that gives (T, k).
        guess: Where to start.
        times: The times [s] of the observations.
        observed: Of shape (T, k), or (T, 3) to fit only the positions of a model that gives states.
        weights: One over the standard deviation: a number, one for each column, one for each time, or one for each
            value. Zero drops a value, which may then be NaN. By default metres and metres a second count alike.
        scale: The size of a typical change in each parameter, which steers the steps that have to be shortened. By
            default it comes from the Jacobian, so the parameters' units do not matter.
        max_steps: The most evaluations of the model.
    """
    guess, times, observed = as_float(guess), as_float(times), as_float(observed)
    if not callable(model):
        raise InputError(f"The model must be a function of (parameters, times), like models.Kepler(), not {model!r}.")
    if guess.ndim != 1 or not guess.size:
        raise InputError(f"guess must be a list of parameters, not of shape {guess.shape}. For many fits use jax.vmap.")
    if times.ndim != 1 or observed.ndim != 2 or len(observed) != len(times):
        raise InputError(f"observed needs one row for each time, but has shape {observed.shape} for {times.shape}.")
    if scale is not None:
        require_positive(scale, "scale")
        scale = as_float(scale)
        if scale.shape != guess.shape:
            raise InputError(f"scale needs one size for each of {len(guess)} parameters, not shape {scale.shape}.")
    weights = None if weights is None else _checked_weights(weights, observed.shape)
    _check_values(guess, times, observed, weights)
    # The solver sees only traced values, so a model that can refuse its input gets the chance here.
    getattr(model, "check", lambda _: None)(guess)
    return _fit(model, guess, times, observed, weights, scale, max_steps)


def _checked_weights(values: Numbers, shape: tuple[int, ...]) -> Array:
    require_positive(values, "weights", or_zero=True)
    weights, (rows, columns) = as_float(values), shape
    if weights.shape == (rows,) and rows == columns > 1:
        raise InputError(f"{rows} weights could be for times or for columns. Use shape ({rows}, 1) or (1, {rows}).")
    if weights.shape not in ((), (rows,), (columns,), (rows, 1), (1, columns), shape):
        raise InputError(f"weights must have shape ({rows},), ({columns},) or {shape}, not {weights.shape}.")
    return weights[:, None] if weights.shape == (rows,) else weights


def _check_values(guess: Parameters, times: Times, observed: Samples, weights: Array | None) -> None:
    for name, values in (("guess", guess), ("times", times)):
        if not is_traced(values) and not np.isfinite(values).all():
            raise InputError(f"{name} must be finite, but it holds NaN or infinity.")
    used = np.broadcast_to(weights is None or is_traced(weights) or np.asarray(weights) > 0, observed.shape)
    if used.sum() < len(guess):
        raise InputError(f"{used.sum()} observed values cannot fix {len(guess)} parameters. Give more samples.")
    if not is_traced((observed, weights)):
        bad = np.flatnonzero((used & ~np.isfinite(observed)).any(axis=1))
        if bad.size:
            raise InputError(f"Row {bad[0]} of observed is not finite. Remove it, or give it a weight of zero.")


class _Residual(eqx.Module):
    model: Callable[[Parameters, Times], Array]
    times: Times
    observed: Samples
    weights: Samples

    def __call__(self, parameters: Parameters, _: None = None) -> tuple[Float[Array, "column time"], Samples]:
        """The residuals with their weights, and without. The first have time as their last axis, which vectorises."""
        modelled, (rows, columns) = jnp.asarray(self.model(parameters, self.times)), self.observed.shape
        if modelled.shape != (rows, columns) and (columns, modelled.shape) != (3, (rows, 6)):
            raise InputError(f"The model gives shape {modelled.shape}, but observed has shape {(rows, columns)}.")
        difference = self.observed - modelled[:, :columns]
        return (self.weights * jnp.where(self.weights > 0, difference, 0.0)).T, difference


@eqx.filter_jit
def _fit(
    model: Any, guess: Parameters, times: Times, observed: Samples, weights: Any, scale: Any, max_steps: int
) -> Fit:
    full = jnp.broadcast_to(1.0 if weights is None else weights, observed.shape)
    residual: Any = eqx.filter_closure_convert(_Residual(model, times, observed, full), guess, None)
    size = jnp.linalg.norm(jnp.where(full > 0, full * observed, 0.0))
    options = jax.lax.stop_gradient({"size": size, "scale": scale})
    solution: Any = optx.least_squares(
        residual, LevenbergMarquardt(), guess, options=options, has_aux=True, max_steps=max_steps, throw=False
    )
    best, difference = jax.lax.stop_gradient((solution.state.best, solution.aux))
    difference = _known_residuals(difference, residual, solution.value)
    freedom = jnp.sum(full > 0) - len(guess)
    variance = jnp.sum((full * jnp.where(full > 0, difference, 0.0)) ** 2) / jnp.maximum(freedom, 1)
    covariance = _known_covariance(best.covariance(), residual, solution.value)
    if weights is None:
        free = jnp.isinf(covariance)
        covariance = jnp.where(free, covariance, jnp.where(free, 0.0, covariance) * variance)
    converged = (solution.result == optx.RESULTS.successful) & (freedom >= 0) & (best.singular_values[0] > 0)
    return Fit(solution.value, difference, covariance, converged, variance, solution.stats["num_steps"])


@eqx.filter_custom_jvp
def _known_residuals(values: Samples, residual: Any, parameters: Parameters) -> Samples:
    """The residuals that the solver already has. The model runs again only if their derivative is wanted."""
    return values


@_known_residuals.def_jvp
def _known_residuals_jvp(primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Samples, Samples]:
    return primals[0], eqx.filter_jvp(lambda residual, p: residual(p, None)[1], primals[1:], tangents[1:])[1]


@eqx.filter_custom_jvp
def _known_covariance(values: Array, residual: Any, parameters: Parameters) -> Array:
    """The same for the inverse of the normal matrix."""
    return values


@_known_covariance.def_jvp
def _known_covariance_jvp(primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Array, Array]:
    def normal_matrix(residual: Any, parameters: Parameters) -> Array:
        jacobian = jax.jacfwd(lambda p: residual(p, None)[0].ravel())(parameters)
        return jacobian.T @ jacobian

    finite = jnp.where(jnp.isinf(primals[0]), 0.0, primals[0])
    return primals[0], -finite @ eqx.filter_jvp(normal_matrix, primals[1:], tangents[1:])[1] @ finite
