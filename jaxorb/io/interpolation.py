"""Polynomials through the samples of an orbit."""

import math

import numpy as np
from jaxtyping import Float, Int

Times = Float[np.ndarray, " time"]
States = Float[np.ndarray, "time 6"]

_HERMITE_NODES = 6
_LAGRANGE_NODES = 9
_DENSE = 0.15  # radians of orbit between samples


def interpolate(times: Times, states: States, at: Times) -> tuple[States, Times]:
    """States between the samples, and an estimate of each position's error [m]."""
    nodes = _nearest(times, at, _HERMITE_NODES)
    offsets, nearest = times[nodes] - at[:, None], states[nodes[:, 0]]
    position, velocity = _newton(offsets, states[nodes, :3], states[nodes, 3:])
    radius, speed = np.linalg.norm(nearest.reshape(-1, 2, 3), axis=-1).T
    angles = offsets * (speed / radius)[:, None]
    if len(times) >= _LAGRANGE_NODES:
        # Where samples are close, differences of rounded positions are noisier than the stated velocities.
        nodes = _nearest(times, at, _LAGRANGE_NODES)
        stated, _ = _newton(times[nodes] - at[:, None], states[nodes, 3:])
        velocity = np.where(np.ptp(angles, axis=1, keepdims=True) < _DENSE * _HERMITE_NODES, stated, velocity)
    error = radius * np.prod(np.minimum(angles**2, 1e6), axis=1) / math.factorial(2 * angles.shape[1])
    return np.hstack([position, velocity]), error


def differentiate(times: Times, positions: Float[np.ndarray, "time 3"]) -> Float[np.ndarray, "time 3"]:
    """The velocity at each sample."""
    nodes = _nearest(times, times, _LAGRANGE_NODES)
    return _newton(times[nodes] - times[:, None], positions[nodes])[1]


def _nearest(times: Times, at: Times, count: int) -> Int[np.ndarray, "time node"]:
    """The samples closest to each time, closest first, so that a gap is not bridged without need."""
    width = min(2 * count, len(times))
    window = np.clip(np.searchsorted(times, at) - count, 0, len(times) - width)[:, None] + np.arange(width)
    return np.take_along_axis(window, np.argsort(np.abs(times[window] - at[:, None]), axis=1)[:, :count], axis=1)


def _newton(offsets: np.ndarray, values: np.ndarray, slopes: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
    """Value and slope at offset zero of the polynomial through `values`, and through `slopes` if they are given."""
    repeats = 1 if slopes is None else 2
    offsets, table = np.repeat(offsets, repeats, axis=1)[..., None], np.repeat(values, repeats, axis=1)
    value, slope, basis, basis_slope = table[:, 0], np.zeros_like(table[:, 0]), 1.0, 0.0
    for order in range(1, offsets.shape[1]):
        widths = offsets[:, order:] - offsets[:, :-order]
        table = np.diff(table, axis=1) / np.where(widths == 0, 1.0, widths)
        if order == 1 and slopes is not None:
            table[:, ::2] = slopes
        basis, basis_slope = -basis * offsets[:, order - 1], basis - basis_slope * offsets[:, order - 1]
        value, slope = value + table[:, 0] * basis, slope + table[:, 0] * basis_slope
    return value, slope
