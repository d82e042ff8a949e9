"""How the models' errors change with the chief's orbit and the deputy's distance."""

from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxorb.arrays import Numbers, Scalar, as_rows, require_positive
from jaxorb.errors import ComputationError, InputError
from jaxorb.fitting.comparison.candidates import Choice, chosen
from jaxorb.fitting.comparison.compare import Comparison, chief_dynamics, require_few_samples
from jaxorb.fitting.comparison.model_errors import Truth, measure
from jaxorb.geometry.anomalies import mean_to_true_anomaly, true_to_mean_anomaly
from jaxorb.geometry.elements import elements_to_state, orbital_period, state_to_elements
from jaxorb.geometry.rtn import from_rtn, to_rtn
from jaxorb.models.numerical import Numerical
from jaxorb.models.tschauner_hempel import TschaunerHempel
from jaxorb.models.validity import Validity
from jaxorb.propagation.dynamics import Dynamics


def sweep_models(
    dynamics: Dynamics,
    states: Numbers,
    *,
    eccentricity: Numbers | None = None,
    altitude: Numbers | None = None,
    inclination: Numbers | None = None,
    separation: Numbers | None = None,
    revolutions: float = 1.0,
    periodic: bool = True,
    models: Choice = None,
    tolerance: Scalar | None = None,
    progress: Callable[[str, int, int], None] | None = None,
) -> Comparison:
    """`compare_models` for variations on one pair of satellites, all flown and fitted as one batch.

    The four swept values broadcast against each other, so a column and a row make a grid. Those left out keep the
    pair's own. A case that is outside a model's range, or that re-enters, is NaN.

    Args:
        dynamics: The forces of the truth. Its spacecraft may hold a value for each of the two satellites.
        states: The inertial states (2, 6) of chief and deputy.
        eccentricity: The chief's. Its mean anomaly is kept.
        altitude: The chief's semi-major axis less the Earth's radius [m].
        inclination: The chief's [rad].
        separation: The deputy's first distance [m]. Its relative state is scaled to this, and to the mean motion.
        revolutions: How long each case is flown and fitted, at 100 samples a revolution.
        periodic: Reset the deputy's in-track speed so that it would not drift in two-body motion.
        models: As for `compare_models`, like `tolerance` and `progress`.
    """
    builders, states, numerical = chosen(models), as_rows(states, "states"), Numerical(dynamics, tolerance=tolerance)
    if states.shape != (2, 6):
        raise InputError(f"states must hold a chief and one deputy, in shape (2, 6), not {states.shape}.")
    require_positive(revolutions, "revolutions")
    Validity().check("sweep_models", states[0], dynamics.gravity.mu)
    swept = _swept(dynamics, states, eccentricity, altitude, inclination, separation)
    shape, samples = swept[0].shape, max(round(100 * revolutions), 1) + 1
    require_few_samples(swept[0].size, samples)

    pairs, periods = _pairs(states, dynamics.gravity.mu, periodic, *(values.ravel() for values in swept))
    times = np.outer(periods, np.linspace(0, revolutions, samples))
    if dynamics.environment is not None and times.max() > dynamics.environment.span[1]:
        raise InputError(f"The longest case outlasts this Dynamics. Build it with span={np.ceil(times.max()):.0f}.")
    truth = Truth(times, *map(np.asarray, _flown(numerical, pairs, times)))
    if not np.isfinite(truth.relative).all(axis=(1, 2)).any():
        raise ComputationError("Every case re-enters. Raise the altitude, or lower the eccentricity.")
    own, errors = chief_dynamics(dynamics), {}
    for done, (name, build) in enumerate(builders.items()):
        if progress:
            progress("Sweeping models", done, len(builders))
        errors[name] = measure(build, own, truth, samples, shape=shape)
    return Comparison(errors)


def own_values(dynamics: Dynamics, states: Array) -> dict[str, float]:
    """The values that a sweep may change, as a chief and its first deputy have them."""
    a, e, i = np.asarray(state_to_elements(states[0], mu=dynamics.gravity.mu))[:3]
    distance = np.linalg.norm(np.diff(np.asarray(states)[:2, :3], axis=0))
    values = {"eccentricity": e, "altitude": a - dynamics.gravity.radius, "inclination": i, "separation": distance}
    return {name: float(value) for name, value in values.items()}


def _swept(dynamics: Dynamics, states: Array, *given: Numbers | None) -> tuple[np.ndarray, ...]:
    """The e, a, i and scale factor of each case."""
    own = own_values(dynamics, states)
    values = [np.asarray(old if new is None else new, float) for old, new in zip(own.values(), given, strict=True)]
    for name, value, end in zip(own, values, (1.0, np.inf, np.pi + 1e-9, np.inf), strict=True):
        if not value.size or not ((value >= 0) & (value < end)).all():
            raise InputError(f"{name} needs values from 0 to below {end:.3g}, in metres or radians, not {value}.")
    if not own["separation"]:
        raise InputError("The deputy starts at the chief's position, so its separation cannot be scaled. Move it.")
    try:
        shape = np.broadcast_shapes(*(value.shape for value in values))
    except ValueError:
        shapes = ", ".join(f"{name} {value.shape}" for name, value in zip(own, values, strict=True) if value.ndim)
        raise InputError(f"The shapes do not broadcast: {shapes}. For a grid give a column and a row.") from None
    e, altitude, i, separation = values
    cases = (e, altitude + float(dynamics.gravity.radius), i, separation / own["separation"])
    return tuple(np.broadcast_to(value, shape) for value in cases)


@eqx.filter_jit
def _pairs(states: Array, mu: Array, periodic: bool, *swept: Any) -> tuple[Array, Array]:
    own, relative = state_to_elements(states[0], mu=mu), to_rtn(states[0], states[1])

    def pair(e: Array, a: Array, i: Array, factor: Array) -> tuple[Array, Array]:
        anomaly = mean_to_true_anomaly(true_to_mean_anomaly(own[5], own[1]), e)
        chief = elements_to_state(jnp.stack([a, e, i, own[3], own[4], anomaly]), mu=mu)
        start = factor * relative.at[3:].multiply((own[0] / a) ** 1.5)
        start = TschaunerHempel(chief, mu=mu).periodic(start) if periodic else start
        return jnp.stack([chief, from_rtn(chief, start)]), orbital_period(chief, mu=mu)

    return jax.vmap(pair)(*swept)


@eqx.filter_jit
def _flown(numerical: Numerical, pairs: Array, times: Any) -> tuple[Array, Array]:
    flights = jax.vmap(numerical)(pairs, times)
    return flights[:, 0], to_rtn(flights[:, 0], flights[:, 1])
