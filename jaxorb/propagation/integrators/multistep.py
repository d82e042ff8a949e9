"""The fast path: all lanes take the same fixed steps together."""

from dataclasses import replace
from typing import Any

import diffrax
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jaxorb.constants import DAY
from jaxorb.geometry.vectors import dot
from jaxorb.propagation.dynamics import Dynamics
from jaxorb.propagation.flight import Status
from jaxorb.propagation.integrators import stormer
from jaxorb.propagation.integrators.problem import PENDING, Outcome, Problem, visit_outputs
from jaxorb.propagation.integrators.step_size import (
    Orbit,
    longest_step,
    osculating_orbit,
    rounded_step,
    suits_fixed_steps,
)

_HALVINGS = 5
_STEP_SLACK = 1.1  # how far the orbit may outgrow its step before the lane is handed over

States = Float[Array, "time 6 lane"]
Lanes = Bool[Array, " lane"]


def fly_multistep(problem: Problem) -> Outcome:
    """Fly every lane that fixed steps suit, and leave the others pending."""
    known = jax.lax.stop_gradient(problem)
    duration = jnp.abs(known.last_time - known.start)

    def needed_step(dynamics: Dynamics, states: Float[Array, "time 6"]) -> Float[Array, ""]:
        orbits = jax.vmap(osculating_orbit, (None, 0))(dynamics, states)
        worst = Orbit(jnp.min(orbits.perigee), jnp.max(orbits.e))
        step = longest_step(dynamics, worst, known.tolerance, duration)
        return jnp.where(suits_fixed_steps(dynamics, worst) & (step > 0.01), step, 0.0)

    needed_steps = known.over_lanes(needed_step, (2,))
    steps = needed_steps(known.states.T[None])
    suited = steps > 0
    step = rounded_step(jnp.min(jnp.where(suited, steps, DAY)))
    flown = replace(problem, times=jnp.where(suited.any(), problem.times, problem.start))

    if problem.recipe.verify:
        states, suited = _fly_until_converged(flown, step, suited)
    else:
        states = _fly(flown, step)
    # Drag or the Moon may have changed the orbit, so ask again. This also catches a lane that blew up.
    suited &= needed_steps(jax.lax.stop_gradient(states)) * _STEP_SLACK >= step
    status = jnp.where(suited, Status.OK, PENDING)
    reached = jnp.ones((len(suited), len(states)), dtype=bool)
    return Outcome(jnp.transpose(states, (2, 0, 1)), status, jnp.full(len(suited), known.last_time), reached)


def _fly_until_converged(problem: Problem, step: Float[Array, ""], suited: Lanes) -> tuple[States, Lanes]:
    """Shorten the step until two runs agree, for forces that the error model does not cover."""
    allowed = problem.tolerance * jnp.maximum(jnp.abs(problem.times - problem.start) / DAY, 1.0)[:, None]

    def refine(carry: tuple[States, Lanes, Lanes, Any]) -> tuple[States, Lanes, Lanes, Any]:
        previous, _, _, count = carry
        # Not quite a half: grids that share nodes would misplace a jump in the force alike, and agree.
        states = _fly(problem, step * 0.4771**count)
        change = jnp.max(jnp.abs(states - previous)[:, :3], axis=1)
        hopeful = suited & jnp.isfinite(states).all(axis=(0, 1))
        return states, hopeful & (change <= allowed / 2).all(axis=0), hopeful, count + 1

    unknown = jnp.full((len(problem.times), *problem.states.T.shape), jnp.nan)
    states, agreed, _, _ = jax.lax.while_loop(
        lambda carry: (carry[2] & ~carry[1]).any() & (carry[3] < _HALVINGS),
        refine,
        (unknown, jnp.zeros_like(suited), suited, 0),
    )
    return states, agreed


def _fly(problem: Problem, step: Float[Array, ""]) -> States:
    initial = problem.states.T

    def equations(h: Float[Array, ""]) -> diffrax.ODETerm:
        return diffrax.ODETerm(lambda s, y, _: (y[1], _accelerations(problem, problem.start + s * h, h, *y)))

    def begin(direction: Float[Array, ""], _: States) -> tuple[Any, ...]:
        h = direction * step
        central = problem.over_lanes(lambda dynamics, r: -dynamics.gravity.mu * dot(r, r) ** -1.5 * r, (1,), 1)
        sums, history = stormer.start(equations(h), (initial[:3], initial[3:] * h), h * h * central(initial[:3]))
        return h, sums, history, jnp.array(float(stormer.CENTRE))

    def visit(index: Array, carry: tuple[Any, ...], states: States) -> tuple[tuple[Any, ...], States]:
        h, sums, history, node = carry
        s = (problem.times[index] - problem.start) / h
        target = jnp.round(s) + stormer.CENTRE
        sums, history = stormer.advance(equations(h), sums, history, node, target)
        position, velocity = stormer.interpolate(sums, history, target, s)
        return (h, sums, history, target), states.at[index].set(jnp.concatenate([position, velocity / h]))

    return visit_outputs(problem, begin, visit, jnp.broadcast_to(initial, (len(problem.times), *initial.shape)))


@jax.jit  # diffrax asks for the forces many times while it is traced; this way they are traced once
def _accelerations(problem: Problem, t: Array, h: Array, positions: Array, velocities: Array) -> Array:
    """In the solver's units, where a step takes one unit of time."""

    def one(dynamics: Dynamics, position: Array, velocity: Array) -> Array:
        return h * h * dynamics.acceleration(t, position, velocity * (1 / h), step=h)

    return problem.over_lanes(one, (1, 1), 1)(positions, velocities)
