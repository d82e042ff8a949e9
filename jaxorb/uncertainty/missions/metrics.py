"""What is measured of each sample."""

import re
import warnings
from collections.abc import Callable
from typing import Any, TypeAlias

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxorb.errors import AccuracyWarning, InputError
from jaxorb.geometry.rtn import offset_to_rtn
from jaxorb.propagation.flight import Flight, Status
from jaxorb.safety.approach import closest_approach
from jaxorb.safety.sampling import FEWEST_A_TURN, turn_rates
from jaxorb.uncertainty.missions.interface import Metrics, Mission, flight_in

Metric: TypeAlias = Callable[[Any], Metrics]
Tracks: TypeAlias = dict[str, Float[Array, "satellite time 6"]]

_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,63}")
_RESERVED = ("sample", "status", "states", "relative", "format", "place", "arrays")


def tracks_of(states: Float[Array, "satellite time state"]) -> Tracks:
    """The states that get a mean and a covariance: the inertial ones, and the deputies' in the chief's RTN frame."""
    orbits = states[..., :6]
    if len(orbits) == 1:
        return {"states": orbits}
    return {"states": orbits, "relative": offset_to_rtn(orbits[:1], orbits[1:] - orbits[:1])}


def measure(mission: Mission, metric: Metric | None, nominal: Array, flight: Any) -> Metrics:
    """The standard metrics of one sample, its mission's, and the user's."""
    tracks, planned = tracks_of(flight_in(flight).states), tracks_of(nominal)
    metrics = {}
    for track, name in (("states", "position_error"), ("relative", "relative_error")):
        if track in tracks:
            errors = jnp.sum((tracks[track] - planned[track])[..., :3] ** 2, axis=-1)
            metrics[name] = jnp.sqrt(jnp.max(errors, axis=0))
            metrics[f"final_{name}"] = metrics[name][-1]
    if "relative" in tracks:
        metrics["closest_approach"] = jnp.min(closest_approach(mission.times, tracks["states"], mu=mission.mu).distance)
    metrics |= mission.measure(flight, nominal)
    if metric is not None:
        metrics |= _checked(metric(flight), taken=(*metrics, *_RESERVED))
    return {name: jnp.asarray(value, dtype=float) for name, value in metrics.items()}


def fastest_turn(states: Float[np.ndarray, "time state"]) -> float:
    """The greatest angular rate about the Earth, in revolutions a second."""
    return np.max(turn_rates(states))


def warn_if_sparse(times: Float[np.ndarray, " time"], nominal: Float[np.ndarray, "satellite time state"]) -> None:
    longest = 1 / (FEWEST_A_TURN * fastest_turn(nominal[0]))
    if len(nominal) > 1 and np.diff(times).max(initial=0.0) > longest:
        warnings.warn(
            "The output times are too far apart to find the closest approach between them, so collisions may be "
            f"missed. Space them {longest / 1.5:.0f} s apart or less.",
            AccuracyWarning,
            stacklevel=4,
        )


def status_of(flight: Flight, metrics: Metrics) -> Int[Array, ""]:
    """A sample fails if any of its satellites does, or if a metric is not finite."""
    status = jnp.max(flight.status)
    finite = jnp.stack([jnp.isfinite(value).all() for value in (flight.states, *metrics.values())]).all()
    return jnp.where((status == Status.OK) & ~finite, Status.NOT_FINITE, status).astype(jnp.int8)


def _checked(given: Any, taken: tuple[str, ...]) -> Metrics:
    if not isinstance(given, dict):
        raise InputError(f'metric must return a dict, like {{"height": value}}, not a {type(given).__name__}.')
    for name in given:
        if not isinstance(name, str) or not _NAME.fullmatch(name):
            raise InputError(f"A metric's name must be letters, digits and underscores, not {name!r}.")
        if name in taken:
            raise InputError(f"There is a metric named {name!r} already. Give yours another name.")
    return given
