"""What is checked before a flight. Under a JAX transformation, values that cannot be read become a status."""

import math
from collections.abc import Callable
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from jaxorb import limits
from jaxorb.arrays import Numbers, Scalar, as_argument, as_float, as_rows, is_traced
from jaxorb.constants import DAY
from jaxorb.environment.epoch import Epoch
from jaxorb.errors import InputError
from jaxorb.propagation.dynamics import Dynamics
from jaxorb.propagation.engine.solve import batch_shape
from jaxorb.propagation.flight import Flight, Status
from jaxorb.user_code import drop_outdated_programs


def checked_times(dynamics: Dynamics, states: Float[Array, "*batch state"], values: Numbers) -> Float[Array, " time"]:
    """The output times as an array, once they and the states have been checked."""
    if not isinstance(dynamics, Dynamics):
        raise InputError(f"The first argument must be a Dynamics, like Dynamics([ZonalGravity(12)]), not {dynamics!r}.")
    drop_outdated_programs(dynamics.forces)
    times = as_argument(values)
    if times.ndim != 1 or not len(times):
        raise InputError(f"times must be a list of one time or more, like [0, 3600], but its shape is {times.shape}.")
    if not states.size:
        raise InputError(f"There is no state to fly: the shape of states is {states.shape}.")
    count = math.prod(states.shape[:-1]) * len(times)
    limits.require_at_most(count, limits.OUTPUT_STATES, "States times output times", "Fly the batch in parts.")
    if not is_traced(times):
        _check_span(dynamics, np.asarray(times))
    if not is_traced((states, dynamics.entry_radius)):
        _check_metres(np.asarray(states).reshape(-1, states.shape[-1])[:, :3], 0.1 * np.asarray(dynamics.entry_radius))
    return times


def checked_formation(
    dynamics: Dynamics, states: Numbers, times: Numbers, width: int
) -> tuple[Float[Array, "satellite state"], Float[Array, " time"]]:
    """One row for each satellite, and the output times."""
    rows = as_rows(states, "states", width)
    if rows.ndim > 2:
        raise InputError(f"states must hold one row for each satellite, but its shape is {rows.shape}.")
    rows = rows if rows.ndim == 2 else rows[None]
    times = checked_times(dynamics, rows, times)
    if batch_shape(dynamics, rows) != rows.shape[:1]:
        raise InputError(f"The spacecraft's values must be one for all, or one for each of {len(rows)} satellite(s).")
    return rows, times


def checked_start(dynamics: Dynamics, start: Scalar) -> Scalar:
    if isinstance(start, float) and start == 0:
        return start
    if isinstance(start, str | Epoch) or np.ndim(start):
        raise InputError(
            f"start must be one number of seconds from the epoch, not {start!r}. For a start of its own for each "
            "satellite, use jax.vmap."
        )
    if is_traced(start):
        return as_float(start)
    _check_span(dynamics, np.array([start], dtype=float), "start")
    return float(start)


def _check_metres(positions: Float[np.ndarray, "lane 3"], least: Float[np.ndarray, ""]) -> None:
    if math.hypot(*positions[0].tolist()) < least and (largest := np.linalg.norm(positions, axis=1).max()) < least:
        raise InputError(
            f"The position is {largest:g} m from the centre, inside the Earth. Lengths are in metres: did you "
            f"mean {largest * 1e3:g}?"
        )


def _check_span(dynamics: Dynamics, times: np.ndarray, name: str = "times") -> None:
    first, last = times.min(), times.max()
    if not (math.isfinite(first) and math.isfinite(last)):
        raise InputError(f"{name} must be finite.")
    limits.require_at_most(max(-first, last) / DAY, limits.DURATION / DAY, "The duration in days")
    if dynamics.environment is not None and not is_traced(dynamics.environment.span):
        earliest, latest = np.asarray(dynamics.environment.span)
        if first < earliest - 1e-3 or last > latest + 1e-3:
            given = f"is {first:g}" if name == "start" else f"run from {first:g} to {last:g}"
            raise InputError(
                f"{name} {given} s, but this Dynamics covers {earliest:g} to {latest:g} s. "
                f"Build it with span={max(-first, last):.10g}."
            )


def guarded(
    dynamics: Dynamics, times: Float[Array, " time"], fly: Callable[..., Flight], start: Scalar = 0.0
) -> Flight:
    """`fly(times, start)`. If unchecked times turn out not valid, nothing is flown and the status says why."""
    span = None if dynamics.environment is None else dynamics.environment.span
    if not is_traced((times, span, start)):
        return fly(times, start)
    valid = within_span(dynamics, jnp.append(times, start))
    flight = fly(jnp.where(valid, times, 0.0), jnp.where(valid, start, 0.0) if is_traced(start) or start else start)
    status = jnp.where(valid, flight.status, Status.OUT_OF_SPAN)
    return replace(flight, times=times, status=status, reached=flight.reached & valid)


def within_span(dynamics: Dynamics, times: Float[Array, " time"]) -> Bool[Array, ""]:
    tables = dynamics.environment
    earliest, latest = (-limits.DURATION, limits.DURATION) if tables is None else tables.span
    return ((times >= earliest - 1e-3) & (times <= latest + 1e-3)).all()


def unless_refused(flight: Flight, valid: Bool[Array, ""], why: Status, states: Array, start: Scalar) -> Flight:
    """The flight if its input was valid. If not, one that ends where it starts, with this status."""
    held = jnp.where(valid, flight.states, jax.lax.stop_gradient(states)[..., None, :])
    status, end_time = jnp.where(valid, flight.status, why), jnp.where(valid, flight.end_time, start)
    return replace(flight, states=held, status=status, end_time=end_time, reached=flight.reached & valid)
