"""The separation of two satellites that still holds if their in-track positions are unknown.

It is the radial and cross-track separation of D'Amico and Montenbruck (2006, "Proximity operations of formation-flying
spacecraft using an eccentricity/inclination vector separation"), made curvilinear: the gap between the two osculating
orbits, at right angles to the path. Straight RTN axes would count the curve of the orbit, s²/2a, as separation, and
about an eccentric chief its climb too.
"""

from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxorb.arrays import Scalar
from jaxorb.geometry.vectors import dot
from jaxorb.safety.interpolation import CUBIC, NODES, states_between, weighted

Vectors = Float[Array, "3 *rest"]


def orbit_gap(first: tuple[Vectors, Vectors], second: tuple[Vectors, Vectors], mu: Scalar) -> Float[Array, "2 *rest"]:
    """The radial and the cross-track gap [m] between two orbits, each given by a position and a velocity.

    It is taken midway between the satellites, where both conics miss the true path alike and that error cancels.
    """
    (normal, p, e), (other_normal, other_p, other_e) = _conic(*first, mu), _conic(*second, mu)
    ahead = 1e-9 * _unit(first[1])  # settles the direction for satellites on opposite sides of the Earth
    own = _in_plane(_unit(first[0]) + _unit(second[0]) + ahead, normal)
    other = _in_plane(own, other_normal)
    gap = other * (other_p / (1 + dot(other_e, other))) - own * (p / (1 + dot(e, own)))
    return jnp.stack([dot(gap, _unit(own + e)), dot(gap, normal)])  # a conic's normal is along r̂ + e


def gap_terms(
    times: Float[Array, " time"], pair: Float[Array, "2 6 time"], mu: Scalar
) -> list[Float[Array, "2 interval"]]:
    """The gap in each interval between samples, as the coefficients of a cubic in the fraction of the interval."""
    inside = [states_between(own[:, :-1], own[:, 1:], jnp.diff(times), list(NODES[1:-1]), mu) for own in pair]
    places = [[(own[:3], own[3:]) for own in pair], *zip(*inside, strict=True)]
    # One long row, so that the gap is compiled once.
    row = jax.lax.optimization_barrier(jax.tree.map(lambda *x: jnp.concatenate(x, axis=1), *map(list, places)))
    ends, early, late = jnp.split(orbit_gap(row[0], row[1], mu), [len(times), 2 * len(times) - 1], axis=1)
    return [weighted(weights, [ends[:, :-1], early, late, ends[:, 1:]]) for weights in CUBIC]


def _conic(position: Vectors, velocity: Vectors, mu: Scalar) -> tuple[Vectors, Any, Vectors]:
    """The orbit normal, the semi-latus rectum and the eccentricity vector."""
    momentum = jnp.cross(position, velocity, axis=0)
    return _unit(momentum), dot(momentum, momentum) / mu, jnp.cross(velocity, momentum, axis=0) / mu - _unit(position)


def _in_plane(direction: Vectors, normal: Vectors) -> Vectors:
    return _unit(direction - normal * dot(direction, normal))


def _unit(vectors: Vectors) -> Vectors:
    return vectors / jnp.sqrt(dot(vectors, vectors) + 1e-100)
