"""The fast path: all lanes take the same fixed steps together."""

from dataclasses import replace
from typing import Any

import diffrax
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jaxorb.constants import DAY
from jaxorb.forces.interface import Smoothness
from jaxorb.geometry.vectors import dot
from jaxorb.propagation.dynamics import Dynamics
from jaxorb.propagation.flight import Status
from jaxorb.propagation.integrators import stormer
from jaxorb.propagation.integrators.problem import PENDING, Outcome, Problem, visit_outputs
from jaxorb.propagation.integrators.step_size import (
    Conic,
    eclipse_step,
    longest_step,
    osculating_orbit,
    rounded_step,
    suits_fixed_steps,
)
from jaxorb.propagation.integrators.system import in_range, step_limit

_HALVINGS = 5
_STEP_SLACK = 1.1  # how far the orbit may outgrow its step before the lane is handed over
_UNWATCHED = 128  # steps between looks at the orbit, so that what happens between two outputs is seen too
_UNWATCHED_IF_UNKNOWN = 16
_LEAST_STEP = 0.01
_FEW_STEPS = 1e4  # a flight of no more than these, such as a short burn, may take shorter ones
_ECLIPSE_ALLOWANCE = 0.2  # metres a day, if no tolerance is asked for

States = Float[Array, "time 6 lane"]
Lanes = Bool[Array, " lane"]
Needs = Float[Array, "3 lane"]  # the least perigee, negated eccentricity and `step_limit` met so far


def fly_multistep(problem: Problem) -> Outcome:
    """Fly every lane that fixed steps suit, and leave the others pending."""
    steps = initial_steps(problem)
    suited = steps > 0
    step = rounded_step(jnp.min(jnp.where(suited, steps, DAY)))
    flown = replace(problem, times=jnp.where(suited.any(), problem.times, problem.start))

    if problem.recipe.verify:
        states, needs, suited = _fly_until_converged(flown, step, suited)
    else:
        states, needs = _fly(flown, step)
    # Drag, thrust or the Moon may have changed the orbit, so ask again. This also catches a lane that blew up.
    suited &= _needed_steps(problem, needs)[1] * _STEP_SLACK >= step
    status, end_time = jnp.where(suited, Status.OK, PENDING), jax.lax.stop_gradient(problem.last_time)
    reached = jnp.ones((len(suited), len(states)), dtype=bool)
    return Outcome(jnp.transpose(states, (2, 0, 1)), status, jnp.full(len(suited), end_time), reached)


def initial_steps(problem: Problem) -> Float[Array, " lane"]:
    """The step that each lane's initial orbit needs, or zero if fixed steps do not suit it."""
    return _needed_steps(problem, _needs(problem, problem.states.T))[0]


def _needed_steps(problem: Problem, needs: Needs) -> tuple[Float[Array, " lane"], Float[Array, " lane"]]:
    """The step to choose, and the longest that would do."""
    known = jax.lax.stop_gradient(problem)
    duration = jnp.abs(known.last_time - known.start)
    for_eclipses = known.tolerance if problem.recipe.verify else jnp.array(_ECLIPSE_ALLOWANCE)

    def one(dynamics: Dynamics, needs: Float[Array, "3"]) -> tuple[Float[Array, ""], Float[Array, ""]]:
        worst = Conic(needs[0], -needs[1])
        chosen = longest = jnp.minimum(longest_step(dynamics, worst, known.tolerance, duration), needs[2])
        if dynamics.smoothness >= Smoothness.EDGED:
            shadow = eclipse_step(dynamics, worst, for_eclipses, duration)
            # Few rungs, so that a change in the spacecraft seldom changes the step and the error that comes with it.
            chosen, longest = jnp.minimum(chosen, rounded_step(shadow, rungs=2)), jnp.minimum(longest, shadow)
        affordable = chosen > jnp.minimum(_LEAST_STEP, duration / _FEW_STEPS)
        usable = suits_fixed_steps(dynamics, worst) & affordable & in_range(dynamics, known.tolerance)
        return jnp.where(usable, chosen, 0.0), jnp.where(usable, longest, 0.0)

    return known.over_lanes(one, (1,))(needs)


def _needs(problem: Problem, states: Float[Array, "6 lane"]) -> Needs:
    def one(dynamics: Dynamics, state: Float[Array, "6"]) -> tuple[Array, ...]:
        orbit = osculating_orbit(dynamics, state)
        return orbit.perigee, -orbit.e, step_limit(dynamics, state)

    return jnp.stack(jax.lax.stop_gradient(problem).over_lanes(one, (1,))(jax.lax.stop_gradient(states)))


def _fly_until_converged(problem: Problem, step: Float[Array, ""], suited: Lanes) -> tuple[States, Needs, Lanes]:
    """Shorten the step until two runs agree, for forces that the error model does not cover."""
    allowed = problem.tolerance * jnp.maximum(jnp.abs(problem.times - problem.start) / DAY, 1.0)[:, None]

    def refine(carry: tuple[States, Needs, Lanes, Lanes, Any]) -> tuple[States, Needs, Lanes, Lanes, Any]:
        previous, *_, count = carry
        # Not quite a half: grids that share nodes would misplace a discontinuity alike, and agree.
        states, needs = _fly(problem, step * 0.4771**count)
        change = jnp.max(jnp.abs(states - previous)[:, :3], axis=1)
        hopeful = suited & jnp.isfinite(states).all(axis=(0, 1))
        return states, needs, hopeful & (change <= allowed / 2).all(axis=0), hopeful, count + 1

    unknown = jnp.full((len(problem.times), *problem.states.T.shape), jnp.nan)
    return jax.lax.while_loop(
        lambda carry: (carry[3] & ~carry[2]).any() & (carry[4] < _HALVINGS),
        refine,
        (unknown, jnp.zeros((3, len(suited))), jnp.zeros_like(suited), suited, 0),
    )[:3]


def _fly(problem: Problem, step: Float[Array, ""]) -> tuple[States, Needs]:
    initial = problem.states.T
    unknown = problem.system(problem.leaves).smoothness == Smoothness.UNKNOWN
    unwatched = _UNWATCHED_IF_UNKNOWN if unknown else _UNWATCHED

    def equations(h: Float[Array, ""]) -> diffrax.ODETerm:
        return diffrax.ODETerm(lambda s, y, _: (y[1], _accelerations(problem, problem.start + s * h, h, *y)))

    def begin(direction: Float[Array, ""], _: Any) -> tuple[Any, ...]:
        h = direction * step
        central = problem.over_lanes(lambda dynamics, r: -dynamics.gravity.mu * dot(r, r) ** -1.5 * r, (1,), 1)
        sums, history = stormer.start(equations(h), (initial[:3], initial[3:] * h), h * h * central(initial[:3]))
        return h, sums, history, jnp.array(float(stormer.CENTRE))

    def visit(index: Array, carry: tuple[Any, ...], results: tuple[States, Needs]) -> tuple[Any, Any, Array]:
        (h, sums, history, node), (states, needs) = carry, results
        wanted, furthest = (problem.times[index] - problem.start) / h, node - stormer.CENTRE + unwatched
        short = wanted > furthest
        s = jnp.where(short, furthest, wanted)
        target = jnp.round(s) + stormer.CENTRE
        sums, history = stormer.advance(equations(h), sums, history, node, target)
        position, velocity = stormer.interpolate(sums, history, target, s)
        state = jnp.concatenate([position, velocity / h])
        results = states.at[index].set(state), jnp.minimum(needs, _needs(problem, state))
        return (h, sums, history, target), results, ~short

    outputs = jnp.broadcast_to(initial, (len(problem.times), *initial.shape))
    return visit_outputs(problem, begin, visit, (outputs, _needs(problem, initial)))


@jax.jit  # diffrax asks for the forces many times while it is traced; this way they are traced once
def _accelerations(problem: Problem, t: Array, h: Array, positions: Array, velocities: Array) -> Array:
    """In the solver's units, where a step takes one unit of time."""

    def one(dynamics: Dynamics, position: Array, velocity: Array) -> Array:
        return h * h * dynamics.acceleration(t, position, velocity * (1 / h), step=h)

    return problem.over_lanes(one, (1, 1), 1)(positions, velocities)
