"""The summed Störmer multistep method: one force evaluation a step, order 11.

It is the Gauss-Jackson method without its corrector (Berry and Healy, Journal of the Astronautical Sciences 52, 2004).

Time is counted in steps, so nodes are whole numbers and accelerations are in metres per step squared. The vector
field takes (position, velocity) and returns (velocity, acceleration). Lanes are the last axis of every array.
"""

from collections.abc import Callable
from typing import Any, ClassVar

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxorb.propagation.integrators.stormer_weights import position_weights
from jaxorb.propagation.integrators.unit_steps import step_until

NODES = 9
CENTRE = NODES // 2  # states are started and read in the middle of the stored nodes, where errors are least
_START_PASSES = 6

Vectors = Float[Array, "3 lane"]
Pair = tuple[Vectors, Vectors]
History = Float[Array, "node 3 lane"]  # a ring: node n is in row n mod NODES, so a step writes one row and moves none


class _InSums(diffrax.AbstractSolver):
    """Its `y` is the pair of leapfrog sums, its state the ring of past accelerations, and `args` the first node."""

    term_structure: ClassVar = diffrax.ODETerm
    interpolation_cls: ClassVar[Callable[..., Any]] = diffrax.LocalLinearInterpolation

    def init(self, terms: Any, t0: Any, t1: Any, y0: Pair, args: Any) -> History:
        return jnp.zeros((NODES, *y0[0].shape))  # only its shape: `start` fills it

    def func(self, terms: Any, t0: Any, y0: Pair, args: Any) -> Pair:
        return terms.vf(t0, y0, args)

    def step(self, terms: Any, t0: Any, t1: Any, y0: Pair, args: Any, solver_state: History, made_jump: Any) -> Any:
        y1, history = step_to(terms, y0, solver_state, args + t1)
        return y1, None, {"y0": y0, "y1": y1}, history, diffrax.RESULTS.successful


def step_to(term: diffrax.ODETerm, sums: Pair, history: History, node: Float[Array, ""]) -> tuple[Pair, History]:
    """The sums and the history at `node`, from those at the node before."""
    second_sum, first_sum = sums
    row = jax.lax.rem(node.astype(jnp.int32), jnp.int32(NODES))
    weights = jax.lax.dynamic_index_in_dim(_ring_weights(), row, keepdims=False, allow_negative_indices=False)
    second_sum = second_sum + first_sum
    # The barrier stores the position once. The velocity has none, so it vanishes when no force reads it.
    position = jax.lax.optimization_barrier(second_sum + _combine(weights[0], history))
    _, acceleration = term.vf(node, (position, first_sum + _combine(weights[1], history)), None)
    sums = second_sum, first_sum + acceleration
    return sums, jax.lax.dynamic_update_index_in_dim(history, acceleration, row, 0, allow_negative_indices=False)


def start(term: diffrax.ODETerm, state: Pair, guess: Vectors) -> tuple[Pair, History]:
    """The sums and the history at node `CENTRE`, for a state at node 0 and a rough acceleration there.

    This is Picard iteration on the nodes to both sides of the start.
    """
    nodes = np.arange(-CENTRE, CENTRE + 1)
    weights = np.array([[position_weights(NODES, n - CENTRE, d)[0] for d in (0, 1)] for n in nodes])

    def sums(history: History) -> Pair:
        first_sum = state[1] - _combine(weights[CENTRE, 1], history)
        return state[0] - _combine(weights[CENTRE, 0], history) + CENTRE * first_sum, first_sum

    def improve(_: int, history: History) -> History:
        both = sums(history)

        def evaluate(row: tuple[Array, Array]) -> Vectors:
            node, node_weights = row
            return term.vf(node, _state_at(both, history, node - CENTRE, node_weights), None)[1]

        return jax.lax.map(evaluate, (nodes.astype(float), weights))

    history = jax.lax.fori_loop(0, _START_PASSES, improve, jnp.broadcast_to(guess, (NODES, *guess.shape)))
    return sums(history), jnp.roll(history, -CENTRE, axis=0)


def advance(term: diffrax.ODETerm, sums: Pair, history: History, node: Array, to: Array) -> tuple[Pair, History]:
    return step_until(lambda taken, _: node + taken >= to, term, _InSums(), sums, node, history)


def interpolate(sums: Pair, history: History, node: Float[Array, ""], s: Float[Array, ""]) -> Pair:
    """Position and velocity at `s`, which is within about a step of `node - CENTRE`."""
    polynomials = np.stack([position_weights(NODES, -CENTRE, d) for d in (0, 1)], axis=1)
    weights = jnp.zeros((2, NODES))
    for coefficients in polynomials[::-1]:
        weights = weights * (s - node + CENTRE) + coefficients
    oldest_first = (jnp.arange(NODES) - node.astype(int) - 1) % NODES
    return _state_at(sums, history, s - node, jax.lax.optimization_barrier(weights[:, oldest_first]))


def _state_at(sums: Pair, history: History, offset: Array, weights: Float[Array, "2 node"]) -> Pair:
    position = jax.lax.optimization_barrier(sums[0] + offset * sums[1] + _combine(weights[0], history))
    return position, sums[1] + _combine(weights[1], history)


def _combine(weights: Float[Array | np.ndarray, " node"], history: History) -> Vectors:
    return sum((weights[k] * history[k] for k in range(1, NODES)), weights[0] * history[0])


def _ring_weights() -> Float[np.ndarray, "row 2 node"]:
    """The predictor's weights for position and velocity, for each row in which the oldest node can be."""
    weights = np.stack([position_weights(NODES, 1, d)[0] for d in (0, 1)])
    return np.array([np.roll(weights, row, axis=1) for row in range(NODES)])
