"""How closely a flight must be sampled for a pass between two samples to be found."""

import math
from typing import Any

import numpy as np
from jaxtyping import Float

from jaxorb.propagation.burns import Burns
from jaxorb.propagation.dynamics import Dynamics
from jaxorb.propagation.flight import Flight
from jaxorb.propagation.propagate import propagate

FEWEST_A_TURN = 10
_WANTED_A_TURN = 20


def turn_rates(states: Float[np.ndarray, "*batch state"]) -> Float[np.ndarray, "*batch"]:
    """The angular rate about the Earth, in revolutions a second."""
    position, velocity = states[..., :3], states[..., 3:6]
    return np.linalg.norm(np.cross(position, velocity), axis=-1) / np.sum(position**2, axis=-1) / (2 * np.pi)


def is_sparse(times: Float[np.ndarray, " time"], states: Float[np.ndarray, "time 6"], mu: float) -> bool:
    """Whether the satellite turns too far in any interval. A perigee between two samples counts too."""
    with np.errstate(all="ignore"):
        rates, radii = turn_rates(states), np.linalg.norm(states[:, :3], axis=-1)
        mean = np.sqrt(mu * np.maximum(2 / radii - np.sum(states[:, 3:] ** 2, axis=-1) / mu, 0) ** 3) / (2 * np.pi)
        cosines = np.sum(states[:-1, :3] * states[1:, :3], axis=-1) / (radii[:-1] * radii[1:])
        turns = np.abs(np.diff(times)) * np.maximum(np.maximum(rates[:-1], rates[1:]), mean[:-1])
        return bool((np.maximum(turns, np.arccos(np.clip(cosines, -1, 1)) / (2 * np.pi)) > 1 / FEWEST_A_TURN).any())


def watch_step(state: Float[np.ndarray, "6"], mu: float) -> float:
    """A step [s] that suits the whole orbit, since it suits the perigee."""
    momentum = np.cross(state[:3], state[3:])
    e = np.linalg.norm(np.cross(state[3:], momentum) / mu - state[:3] / np.linalg.norm(state[:3]))
    return float(2 * np.pi * np.linalg.norm(momentum) ** 3 / (mu * (1 + e)) ** 2 / _WANTED_A_TURN)


def even_times(start: float, end: float, step: float) -> Float[np.ndarray, " time"]:
    return np.linspace(start, end, math.ceil((end - start) / step) + 1)


def densely_sampled(dynamics: Dynamics, flight: Flight, burns: Burns | None, start: Any) -> Flight:
    """`flight` itself, or the same flown again from the states `start` if its samples are too far apart."""
    times, chief, mu = np.asarray(flight.times), np.asarray(flight.states[0]), float(dynamics.gravity.mu)
    if not is_sparse(times, chief, mu):
        return flight
    return propagate(dynamics, start, even_times(0.0, times[-1], watch_step(chief[0], mu)), burns=burns)
