"""The adjoint equations along known stretches of an orbit, by Lobatto collocation of order 16.

A stretch is a panel. Given the states at both of its ends, all else about it is found for many panels at once. The
method is Lobatto IIIA (Hairer, Nørsett and Wanner, Solving Ordinary Differential Equations I and II). Arrays have
the panels as their last axis, which vectorises.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float
from numpy.polynomial import legendre
from scipy.special import roots_jacobi

_COUNT = 9
_POINTS = np.r_[-1.0, roots_jacobi(_COUNT - 2, 1, 1)[0], 1.0]
NODES = (_POINTS + 1) / 2
# Row i integrates the polynomial through values at the nodes, from the start of a unit panel to node i.
_INTEGRAL = (
    legendre.legval(_POINTS, legendre.legint(np.linalg.inv(legendre.legvander(_POINTS, _COUNT - 1)), lbnd=-1)).T / 2
)
WEIGHTS = _INTEGRAL[-1]
_BACKWARD = _INTEGRAL[::-1, ::-1]

_SETTLED = 1e-3  # metres. A sweep that changes no more leaves a hundredth of that
_MOST_SWEEPS = 12
_COSTATE_SWEEPS = 8
# Past these, in units of a panel's length, the sweeps and the polynomials lose digits.
_STIFFEST, _MOST_DAMPED = 2.0, 0.1

Vectors = Float[Array, "3 node panel"]
Ends = Float[Array, "6 panel"]
Partials = Float[Array, "3 3 node panel"]  # of each component of the acceleration, in each of position or velocity


def orbit_at_nodes(
    acceleration: Callable[[Vectors, Vectors], Vectors], first: Ends, last: Ends, lengths: Float[Array, " panel"]
) -> tuple[Vectors, Vectors, Bool[Array, ""]]:
    """Positions and velocities by Picard iteration from Hermite's cubic, and whether they settled."""
    s, position, velocity = NODES[:, None], first[:3, None], first[3:, None]
    chord = (last[:3, None] - position) / jnp.where(lengths == 0, 1.0, lengths)
    bend, twist = 3 * chord - 2 * velocity - last[3:, None], velocity + last[3:, None] - 2 * chord
    guess = position + lengths * s * (velocity + s * (bend + s * twist)), velocity + s * (2 * bend + 3 * s * twist)

    def sweep(carry: Any) -> Any:
        velocities = velocity + lengths * _integrated(acceleration(*carry[:2]))
        positions = position + lengths * _integrated(velocities)
        return positions, velocities, jax.lax.stop_gradient(jnp.max(jnp.abs(positions - carry[0]))), carry[3] + 1

    positions, velocities, change, _ = jax.lax.while_loop(
        lambda carry: (carry[2] > _SETTLED) & (carry[3] < _MOST_SWEEPS), sweep, (*guess, jnp.array(jnp.inf), 0)
    )
    return positions, velocities, change <= _SETTLED


def _integrated(values: Vectors) -> Vectors:
    values = jax.lax.optimization_barrier(values)
    return jax.lax.optimization_barrier(sum(_INTEGRAL[:, k, None] * values[:, None, k] for k in range(_COUNT)))


def is_resolved(by_position: Partials, by_velocity: Partials, lengths: Float[Array, " panel"]) -> Bool[Array, ""]:
    stiffness, damping = (jnp.sum(x**2, axis=(0, 1)) for x in (by_position * lengths**2, by_velocity * lengths))
    return ((stiffness <= _STIFFEST**2) & (damping <= _MOST_DAMPED**2)).all()


def costates(
    by_position: Partials,
    by_velocity: Partials,
    lengths: Float[Array, " panel"],
    sources: Ends,
    later: Float[Array, "6"],
) -> tuple[Vectors, Float[Array, "6"]]:
    """The velocity's costate at every node, and the whole costate at the start of the first panel.

    With A and B for the partials, they obey λr' = -Aᵀλv and λv' = -λr - Bᵀλv. `later` is the costate after the last
    panel, and `sources` are added to it at each panel's end.
    """
    # As (panel, component of the result, component of λv, node)
    a, b = (jnp.transpose(x, (3, 1, 0, 2)) for x in (by_position * lengths, by_velocity * lengths))
    twice = (_BACKWARD @ _BACKWARD)[:, None] * (a * lengths[:, None, None, None])[:, :, None]
    couplings = (twice + _BACKWARD[:, None] * b[:, :, None]).reshape(len(lengths), 3 * _COUNT, 3 * _COUNT)
    totals = (a * WEIGHTS).reshape(len(lengths), 3, 3 * _COUNT)

    def back(costate: Array, panel: tuple[Array, ...]) -> tuple[Array, Array]:
        coupling, total, length, source = panel
        costate = costate + source
        free = values = (costate[3:, None] + length * (1 - NODES) * costate[:3, None]).ravel()
        for _ in range(_COSTATE_SWEEPS):
            values = free + coupling @ values
        return jnp.concatenate([costate[:3] + total @ values, values[::_COUNT]]), values

    earlier, values = jax.lax.scan(back, later, (couplings, totals, lengths, sources.T), reverse=True)
    return values.T.reshape(3, _COUNT, -1), earlier
