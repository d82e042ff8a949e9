"""Orbits between their samples, under gravity and whatever else the samples show.

Arrays have their components first and their intervals last, and may be NumPy's or JAX's.
"""

from typing import Any

import numpy as np
from jaxtyping import Float

from jaxorb.arrays import Scalar
from jaxorb.geometry.vectors import dot

NODES = np.array([0.0, 0.25, 0.75, 1.0])  # Chebyshev-Lobatto points, as fractions of an interval
CUBIC = np.linalg.inv(np.vander(NODES, increasing=True))  # from values at the nodes to coefficients
INSTANT = 1e-2  # seconds: over less than this, a difference of positions is mostly rounding


def states_between(start: Any, end: Any, gap: Any, fractions: list[Any], mu: Scalar) -> list[tuple[Any, Any]]:
    """Position and velocity at fractions of the `gap` [s] between two states.

    The path is a quintic whose acceleration is the two-body one plus a linear function of time, found by Picard
    iteration. That function takes up J2, drag and steady thrust, so no force model is needed.
    """
    long = gap > INSTANT
    h = gap * long + ~long
    rise, first, last = end[:3] - start[:3], start[3:] * h, end[3:] * h

    def path(x: Any, quartic: Any, quintic: Any) -> tuple[Any, Any]:
        square = 3 * rise - 2 * first - last + quartic + 2 * quintic
        cube = first + last - 2 * rise - 2 * quartic - 3 * quintic
        position = start[:3] + x * (first + x * (square + x * (cube + x * (quartic + x * quintic))))
        return position, (first + x * (2 * square + x * (3 * cube + x * (4 * quartic + x * 5 * quintic)))) / h

    def pull(position: Any) -> Any:
        square = dot(position, position)
        return position * (-mu * h * h / (square * square**0.5))

    higher, ends = (0.0, 0.0), (pull(start[:3]), pull(end[:3]))
    for _ in range(3):
        pulls = [ends[0], *(pull(path(x, *higher)[0]) for x in NODES[1:-1]), ends[1]]
        higher = weighted(CUBIC[2] / 12, pulls), weighted(CUBIC[3] / 20, pulls)

    def state(x: Any) -> tuple[Any, Any]:
        (position, velocity), straight = path(x, *higher), start + x * (end - start)
        return long * position + ~long * straight[:3], long * velocity + ~long * straight[3:]

    return [state(x) for x in fractions]


def weighted(weights: Float[np.ndarray, " term"], terms: Any) -> Any:
    """Added one by one, because a matrix product would end the fused kernel."""
    return sum(weight * term for weight, term in zip(weights, terms, strict=True))
