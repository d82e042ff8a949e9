"""Newton polynomials over the interval from 0 to 1, with an error bound that is read from the data.

The last two divided differences measure how rough the data are. Unit impulses inside the interval go through the same
table, and show how much error that roughness can stand for. So the bound is about the error of the largest manoeuvre
that could hide there. Noise and truncation raise the same differences, and are less well hidden.
"""

from enum import Enum
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

_IMPULSES = np.linspace(0.08, 0.92, 7)
_MARGIN = np.array([1.5, 2.2])  # of position and velocity: the smooth part may cancel some of an impulse's trace

Nodes = Float[np.ndarray, "interval node"]
Terms = Float[np.ndarray, "term interval column"]
Bounds = Float[np.ndarray, "term interval"]


class Scheme(Enum):
    """What a polynomial passes through."""

    STATES = "Hermite, through positions and velocities"
    POSITIONS = "Lagrange, through positions"
    VELOCITIES = "Lagrange, through velocities"


_MOST_NODES = {Scheme.STATES: 7, Scheme.POSITIONS: 10, Scheme.VELOCITIES: 10}


class Polynomials(NamedTuple):
    """For each interval, the polynomials of every degree. `bounds` are for position, then velocity."""

    scheme: Scheme
    knots: Float[np.ndarray, "term interval"]
    coefficients: Terms
    bounds: Float[np.ndarray, "2 term interval"]

    def evaluate(
        self, intervals: Int[np.ndarray, " point"], degrees: Int[np.ndarray, " point"], at: Float[np.ndarray, " point"]
    ) -> Float[np.ndarray, "2 point 3"]:
        """Position and velocity."""
        kept = np.arange(len(self.knots))[:, None] <= degrees
        terms = np.array(_basis(self.knots[:, intervals], at))[..., None] * self.coefficients[:, intervals]
        both = np.where(kept[..., None], terms, 0.0).sum(axis=1)
        return both[[0, 0]] if self.scheme is Scheme.VELOCITIES else both


def polynomials(scheme: Scheme, nodes: Nodes, states: Float[np.ndarray, "interval node 6"]) -> Polynomials:
    """The first two nodes are 0 and 1, and the rest come in the order of their use. NaN marks a missing one."""
    knots, states = nodes.T[: _MOST_NODES[scheme]], states.swapaxes(0, 1)[: _MOST_NODES[scheme]]
    since = knots[..., None] - _IMPULSES
    positions = np.concatenate([states[..., :3], np.maximum(since, 0.0)], axis=-1)
    velocities = np.concatenate([states[..., 3:], since > 0], axis=-1)
    if scheme is Scheme.STATES:
        knots = np.repeat(knots, 2, axis=0)
        table = _divided_differences(knots, np.repeat(positions, 2, axis=0), velocities)
    else:
        table = _divided_differences(knots, positions if scheme is Scheme.POSITIONS else velocities)
    return Polynomials(scheme, knots, table[..., :3], _bounds(scheme, knots, table))


def _divided_differences(knots: Bounds, values: Terms, derivatives: Terms | None = None) -> Terms:
    table = values.copy()
    for order in range(1, len(knots)):
        table[order:] = np.diff(table[order - 1 :], axis=0) / (knots[order:] - knots[:-order])[..., None]
        if order == 1 and derivatives is not None:
            table[1::2] = derivatives
    return table


def _basis(knots: np.ndarray, at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Newton's basis and its derivative, with the terms along the first axis."""
    factors = at - knots
    value, derivative = np.ones_like(factors), np.zeros_like(factors)
    for k in range(1, len(knots)):
        value[k], derivative[k] = value[k - 1] * factors[k - 1], derivative[k - 1] * factors[k - 1] + value[k - 1]
    return value, derivative


def _bounds(scheme: Scheme, knots: Bounds, table: Terms) -> Float[np.ndarray, "2 term interval"]:
    impulses = table[..., 3:]
    squares = np.concatenate([np.sum(table[..., :3] ** 2, axis=-1, keepdims=True), impulses**2], axis=-1)
    squares /= squares[..., 1:].sum(axis=-1, keepdims=True) + 1e-300
    squares[: 1 if scheme is Scheme.VELOCITIES else 2] = 0.0  # any orbit has these terms
    roughness = np.sqrt(squares + np.roll(squares, 1, axis=0))
    hidden = roughness[..., :1] / roughness[..., 1:]  # the size that each impulse could have

    # An impulse's error is greatest where it acts, at the corner of the position and the jump of the velocity.
    value, derivative = (np.cumsum(part * impulses, axis=0) for part in _basis(knots[..., None], _IMPULSES))
    if scheme is Scheme.VELOCITIES:
        value, derivative = np.full_like(value, np.inf), value
    errors = np.array([np.abs(value), np.abs(derivative - 0.5) + 0.5])
    bounds = _MARGIN[:, None, None] * np.max(hidden * errors, axis=-1)

    stride = 2 if scheme is Scheme.STATES else 1
    bounds[:, : stride + 1] = np.nan
    bounds[:, (np.arange(len(knots)) + 1) % stride > 0] = np.nan  # a Hermite polynomial takes whole rows
    # Rounded rows can look smooth by chance, but seldom at two degrees running.
    bounds[:, :-stride] = np.where(bounds[:, stride:] > bounds[:, :-stride], bounds[:, stride:], bounds[:, :-stride])
    return np.where(np.isnan(bounds), np.inf, bounds)
