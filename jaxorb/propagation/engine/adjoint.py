"""The gradient of a flight in any number of a force's parameters, for a cost that does not depend on that number.

By variation of constants the gradient is the integral of λv · ∂a/∂p, where the costate λ runs back from the outputs.
The flight is cut into panels, and flown again to their ends a book at a time. `collocation` then gives the orbit and
the costate within a block of panels, and one pull-back of the forces gives that block's share of the integral. Books
and blocks have a fixed size, so the memory does not grow with the flight. Orbits are only ever flown the way they
were, as a force that damps could not be flown backward.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxorb.forces.interface import Smoothness
from jaxorb.propagation.dynamics import Dynamics
from jaxorb.propagation.engine import collocation
from jaxorb.propagation.engine.panels import Panels
from jaxorb.propagation.integrators.discontinuities import Piece, discontinuities_of, is_piecewise, margin
from jaxorb.propagation.integrators.impact import back_to_surface
from jaxorb.propagation.integrators.multistep import initial_steps
from jaxorb.propagation.integrators.problem import Outcome, Problem

_STEPS_A_PANEL = 8
_LONG_PANEL, _STEPS_A_LONG_PANEL = 480.0, 2  # high up, steps are few and as long as the method allows
_UNSUITED_STEP = 15.0  # for an orbit that fixed steps do not suit; it would do for one that grazes the Earth
_BLOCK, _BOOK = 32, 1024  # panels
_LANES = 16
_AGREEMENT = 1e-3  # of two gradients on ever shorter panels, for a force that may have undeclared discontinuities
_MOST_HALVINGS = 9
_ANY_ORBIT = (7e6, 0.0, 0.0, 0.0, 7.5e3, 0.0)  # stands in for states that have no part in the gradient

Fly = Callable[[Problem], Outcome]


class Gradient(NamedTuple):
    states: Float[Array, "lane 6"]
    leaves: tuple[Array, ...]


class _Sources(NamedTuple):
    """The gradient of the loss in the state, at the times where the loss reads it."""

    times: Float[Array, " source"]
    values: Float[Array, "source lane 6"]
    counts: Bool[Array, "source lane"]


@partial(jax.jit, static_argnums=(0, 1))
def pull_back(
    fly: Fly,
    chosen: tuple[int, ...],
    problem: Problem,
    outcome: Outcome,
    hit: Bool[Array, " lane"],
    weights: tuple[Float[Array, "lane time 6"], Float[Array, " lane"]],
) -> Gradient:
    """The gradient of the weighted states and impact times, in the initial states and the chosen leaves."""
    lanes = len(problem.states)
    size = math.ceil(lanes / math.ceil(lanes / _LANES))

    def add_chunk(k: Int[Array, ""], total: Gradient) -> Gradient:
        numbers = k * size + jnp.arange(size)
        rows = jnp.minimum(numbers, lanes - 1)
        part, own = problem.map_lanes(lambda x: x[rows]), jax.tree.map(lambda x: x[rows], (outcome, hit, weights))
        found = _refined(fly, chosen, part, _sources(part, own[0], own[1], own[2], numbers < lanes))
        leaves = (
            old.at[rows].add(new) if problem.recipe.per_lane[leaf] else old + new
            for leaf, old, new in zip(chosen, total.leaves, found.leaves, strict=True)
        )
        return Gradient(total.states.at[rows].add(found.states), tuple(leaves))

    return jax.lax.fori_loop(0, math.ceil(lanes / size), add_chunk, _nothing(problem, chosen))


def _nothing(problem: Problem, chosen: tuple[int, ...]) -> Gradient:
    return Gradient(jnp.zeros_like(problem.states), tuple(jnp.zeros_like(problem.leaves[k]) for k in chosen))


def _sources(
    problem: Problem, outcome: Outcome, hit: Array, weights: tuple[Array, Array], used: Bool[Array, " lane"]
) -> _Sources:
    def at_impact(dynamics: Dynamics, t: Array, states: Array, reached: Array) -> Array:
        state = states[jnp.argmax(~reached & ((problem.times > problem.start) == (t > problem.start)))]
        return jax.grad(lambda y: back_to_surface(dynamics, t, y)[0])(state)

    impacts = problem.over_lanes(at_impact, (0, 0, 0))(outcome.end_time, outcome.states, outcome.reached)
    counts = jnp.concatenate([outcome.reached.T, jnp.diag(hit)]) & used
    each = jnp.broadcast_to(impacts * weights[1][:, None], (len(hit), *impacts.shape))
    values = jnp.where(counts[..., None], jnp.concatenate([jnp.swapaxes(weights[0], 0, 1), each]), 0.0)
    return _Sources(jnp.concatenate([problem.times, jnp.where(hit, outcome.end_time, problem.start)]), values, counts)


def _refined(fly: Fly, chosen: tuple[int, ...], problem: Problem, sources: _Sources) -> Gradient:
    """Halve the panels until they resolve the forces. If they never do, the gradient is NaN."""
    steps = initial_steps(problem)
    steps = jnp.where(sources.counts.any(axis=0), jnp.where(steps > 0, steps, _UNSUITED_STEP), jnp.inf)
    longest = jnp.clip(_LONG_PANEL, _STEPS_A_LONG_PANEL * jnp.min(steps), _STEPS_A_PANEL * jnp.min(steps))
    unknown = problem.system(problem.leaves).smoothness == Smoothness.UNKNOWN

    def attempt(carry: Any) -> Any:
        previous, _, count = carry
        found, resolved = _both_ways(fly, chosen, problem, sources, longest, 2**count)
        if unknown:
            pairs = jax.lax.stop_gradient(list(zip(found.leaves, previous.leaves, strict=True)))
            change = sum(jnp.sum((new - old) ** 2) for new, old in pairs)
            resolved &= (count > 0) & ~(change > _AGREEMENT**2 * sum(jnp.sum(new**2) for new, _ in pairs))
        return found, resolved, count + 1

    found, resolved, _ = jax.lax.while_loop(
        lambda carry: ~carry[1] & (carry[2] <= _MOST_HALVINGS), attempt, (_nothing(problem, chosen), False, 0)
    )
    return jax.tree.map(lambda x: jnp.where(resolved, x, jnp.nan), found)


def _both_ways(
    fly: Fly, chosen: tuple[int, ...], problem: Problem, sources: _Sources, longest: Array, splits: Array
) -> tuple[Gradient, Array]:
    discontinuities = problem.over_lanes(lambda own, _: discontinuities_of(own), (0,))(problem.states)
    cuts = (
        sources.times if discontinuities is None else jnp.append(sources.times, jax.lax.stop_gradient(discontinuities))
    )
    wanted = jnp.where(sources.counts, sources.times[:, None], problem.start)
    ends = jnp.stack([wanted.min(axis=0, initial=problem.start), wanted.max(axis=0, initial=problem.start)])

    def one_way(forward: Array, carry: tuple[Gradient, Array]) -> tuple[Gradient, Array]:
        (total, resolved), own = carry, ends[forward]
        panels = Panels.between(problem.start, jnp.where(forward, own.max(), own.min()), cuts, longest, splits)
        sweep = _Sweep(problem, chosen, panels, panels.gathered(sources.times, sources.values), own)
        found, resolved = sweep.over_books(fly, total._replace(states=jnp.zeros_like(total.states)), resolved)
        return found._replace(states=found.states + total.states), resolved

    at_start = jnp.sum(jnp.where((sources.times == problem.start)[:, None, None], sources.values, 0.0), axis=0)
    backward, forward = (ends != problem.start).any(axis=1)
    carry = _nothing(problem, chosen)._replace(states=at_start), jnp.array(True)
    return jax.lax.fori_loop(jnp.where(backward, 0, 1), jnp.where(forward, 2, 1), one_way, carry)


class _Sweep(NamedTuple):
    """From the last panel of one direction back to its first. The `states` of its `Gradient` are the costates."""

    problem: Problem
    chosen: tuple[int, ...]
    panels: Panels
    sources: Float[Array, "knot lane 6"]
    ends: Float[Array, " lane"]  # no lane has a costate beyond its own

    def over_books(self, fly: Fly, total: Gradient, resolved: Array) -> tuple[Gradient, Array]:
        problem, places = self.problem, jnp.arange(_BOOK + 1)
        books = -(-self.panels.total // _BOOK)
        stride = -(-books // _BOOK) * _BOOK  # the panels between two of the states from which books are flown

        def read(carry: tuple[Any, ...]) -> tuple[Any, ...]:
            # A first pass, past the last book, finds those states. It is in this loop to share the compiled solver.
            book, shelf, total, resolved = carry
            shelving, first = book == books, book * _BOOK
            place = jnp.where(shelving, 0, first // stride)
            numbers = jnp.where(shelving, places * stride, first + places)
            start, times = self.panels.boundary(place[None] * stride)[0], self.panels.boundary(numbers)
            times = jnp.where(numbers <= self.panels.total, times, start)
            states = fly(
                replace(problem, states=shelf[:, place], start=start, times=times, order=jnp.argsort(times))
            ).states
            blocks = jnp.where(shelving, 0, -(-jnp.minimum(self.panels.total - first, _BOOK) // _BLOCK))

            def add_block(k: Array, carry: tuple[Gradient, Array]) -> tuple[Gradient, Array]:
                offset = (blocks - 1 - k) * _BLOCK
                ends = jax.lax.dynamic_slice_in_dim(states, offset, _BLOCK + 1, axis=1)
                total, fine = self.add_block(first + offset, ends, carry[0])
                return total, carry[1] & fine

            return (
                book - 1,
                jnp.where(shelving, states, shelf),
                *jax.lax.fori_loop(0, blocks, add_block, (total, resolved)),
            )

        shelf = jnp.broadcast_to(problem.states[:, None], (len(problem.states), _BOOK + 1, 6))
        carry = jnp.where(books > 1, books, books - 1), shelf, total, resolved
        return jax.lax.while_loop(lambda carry: (carry[0] >= 0) & carry[3], read, carry)[2:]

    def add_block(
        self, first: Array, states: Float[Array, "lane boundary 6"], total: Gradient
    ) -> tuple[Gradient, Array]:
        problem, numbers = self.problem, first + jnp.arange(_BLOCK)
        boundaries = self.panels.boundary(first + jnp.arange(_BLOCK + 1))
        opens, closes, direction = boundaries[:-1], boundaries[1:], self.panels.direction
        active = (numbers < self.panels.total) & (direction * closes <= direction * self.ends[:, None])
        lengths, states = jnp.where(active, closes - opens, 0.0), jnp.swapaxes(states, 1, 2)
        ends = [
            jnp.where(active[:, None], x, jnp.array(_ANY_ORBIT)[:, None]) for x in (states[..., :-1], states[..., 1:])
        ]
        times = opens + collocation.NODES[:, None] * (closes - opens)
        if piecewise := is_piecewise(problem.system(problem.leaves)):
            times = Piece(jnp.minimum(opens, closes), jnp.maximum(opens, closes)).inside(times)
        steps = jnp.broadcast_to(jax.lax.stop_gradient(closes - opens) / _STEPS_A_PANEL, times.shape)

        def accelerations(dynamics: Dynamics, positions: Array, velocities: Array) -> Array:
            def one(t: Array, step: Array, position: Array, velocity: Array) -> Array:
                return dynamics.acceleration(t, position, velocity, step=step)

            flat = times.ravel(), steps.ravel(), positions.reshape(3, -1), velocities.reshape(3, -1)
            return jax.vmap(one, (0, 0, 1, 1), 1)(*flat).reshape(positions.shape)

        def orbit(dynamics: Dynamics, *panels: Array) -> tuple[Array, Array, Array]:
            return collocation.orbit_at_nodes(partial(accelerations, dynamics), *panels)

        def forces(leaves: tuple[Array, ...], *at: Array) -> Array:
            return self.holding(leaves).over_lanes(accelerations, (0, 0))(*at)

        *nodes, settled = problem.over_lanes(orbit, (0, 0, 0))(*ends, lengths)
        leaves = tuple(problem.leaves[k] for k in self.chosen)
        pull = jax.vjp(forces, leaves, *nodes)[1]
        axes = jnp.broadcast_to(jnp.eye(3)[:, None, :, None, None], (3, *nodes[0].shape))
        by_position, by_velocity = jax.lax.optimization_barrier(jax.vmap(lambda axis: pull(axis)[1:], out_axes=1)(axes))
        sources = jnp.moveaxis(self.panels.at_ends(self.sources, numbers), 0, -1)
        costates, earlier = jax.vmap(collocation.costates)(by_position, by_velocity, lengths, sources, total.states)
        found = pull(costates * collocation.WEIGHTS[:, None] * lengths[:, None, None])[0]
        if piecewise:
            moved = self.moving_discontinuities(leaves, opens, ends[0], costates[:, :, 0] * active[:, None] * direction)
            found = jax.tree.map(jnp.add, found, moved)
        fine = settled.all() & jax.vmap(collocation.is_resolved)(by_position, by_velocity, lengths).all()
        return Gradient(earlier, jax.tree.map(jnp.add, total.leaves, found)), fine

    def moving_discontinuities(
        self, leaves: tuple[Array, ...], times: Array, states: Array, costates: Float[Array, "lane 3 panel"]
    ) -> tuple[Array, ...]:
        """A discontinuity that comes a second later lets the force before it act a second longer."""

        def gain(dynamics: Dynamics, t: Array, state: Array, costate: Array) -> Array:
            before, after = (dynamics.acceleration(t + side * margin(t), state[:3], state[3:]) for side in (-1, 1))
            return costate @ (before - after)

        gains = self.problem.over_lanes(lambda own, *at: jax.vmap(partial(gain, own), (0, 1, 1))(times, *at), (0, 0))

        def at_panels(dynamics: Dynamics, _: Array) -> Array:
            discontinuities = discontinuities_of(dynamics)
            assert discontinuities is not None
            nearest = discontinuities.at[jnp.searchsorted(discontinuities, times, method="scan_unrolled")].get(
                mode="clip"
            )
            return jnp.where(nearest == times, nearest, 0.0)

        pull = jax.vjp(lambda own: self.holding(own).over_lanes(at_panels, (0,))(states), leaves)[1]
        return pull(gains(states, costates))[0]

    def holding(self, leaves: tuple[Array, ...]) -> Problem:
        return self.problem.with_leaves(dict(zip(self.chosen, leaves, strict=True)))
