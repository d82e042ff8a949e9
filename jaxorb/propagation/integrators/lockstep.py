"""Dopri8 for many lanes at once. They take their steps together, but each chooses its own length.

`vmap` of an adaptive solve puts the lanes first, where a CPU cannot vectorise over them. Here they are last.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar, NamedTuple

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxorb.geometry.vectors import dot, inverse_root
from jaxorb.propagation.flight import Status
from jaxorb.propagation.integrators.adaptive import LEAST_STEP, step_error
from jaxorb.propagation.integrators.discontinuities import Piece, discontinuities_of, first_piece
from jaxorb.propagation.integrators.impact import has_moon, time_to_fall
from jaxorb.propagation.integrators.problem import PENDING, Outcome, Problem, visit_outputs
from jaxorb.propagation.integrators.step_size import NEAR_MOON
from jaxorb.propagation.integrators.system import in_range, step_limit
from jaxorb.propagation.integrators.unit_steps import step_until

STAGES = 13  # diffrax adds a fourteenth, for dense output
_TABLEAU = diffrax.Dopri8.tableau
FIRST_STEP = 100.0  # about what a low orbit allows; one that is too long costs a single attempt
_DERIVATIVE_MARGIN = 100.0
_ROUNDING = 5e-16
EFFORT_LIMIT = 2e6  # steps between two output times
LEAST_STEP_EFFORT = 100.0  # a lane that chatters at the least step soon stops holding up the others

States = Float[Array, "state lane"]
Stages = Float[Array, "stage state lane"]
PerLane = Float[Array, " lane"]


class _Lanes(NamedTuple):
    states: States
    t: PerLane
    step: PerLane
    effort: PerLane  # infinite once the lane is given up
    piece: PerLane  # the number of discontinuities before it


class _Leg(NamedTuple):
    target: Float[Array, ""]
    allowed: States
    longest_step: Callable[[States], PerLane]
    entry_radius: PerLane
    ceiling: PerLane  # the radius beyond which the Moon may be hit
    pieces: Callable[[PerLane], Piece] | None


def fly_lockstep(problem: Problem) -> Outcome:
    """Leave pending the lanes that come near a surface or fail. A system may offer `rates` and `longest_step`."""
    known, initial = jax.lax.stop_gradient(problem), problem.states.T

    def limits(own: Any, state: Array) -> tuple[Array, ...]:
        ceiling = jnp.array(NEAR_MOON if has_moon(own) else jnp.inf)
        longest_step = jnp.asarray(getattr(own, "longest_step", jnp.inf))
        return own.state_scale(state), longest_step, own.entry_radius, ceiling, in_range(own, known.tolerance)

    scale, longest_step, entry_radius, ceiling, valid = known.over_lanes(limits, (0,), -1)(known.states)
    step_limits = known.over_lanes(step_limit, (1,))

    def longest(states: States) -> PerLane:
        return jnp.minimum(longest_step, step_limits(jax.lax.stop_gradient(states)))

    relative = step_error(known)
    if problem.recipe.differentiate:
        # A kink in a torque, as at its limit, is a jump in the derivatives' equations, which needs shorter steps.
        relative = jnp.minimum(relative, jnp.maximum(relative / _DERIVATIVE_MARGIN, _ROUNDING))
    allowed, zeros = scale * relative, jnp.zeros(len(problem.states))

    rates = problem.over_lanes(
        lambda own, *at: own.rates(*at) if hasattr(own, "rates") else (*own.derivative(*at),), (0, 1)
    )
    term = diffrax.ODETerm(lambda _, y, args: _Lanes(jnp.stack(rates(y.t, y.states)), zeros + 1, zeros, zeros, zeros))
    discontinuities = problem.over_lanes(lambda own, _: discontinuities_of(own), (0,))(zeros)

    def pieces(numbers: PerLane) -> Piece:
        return jax.vmap(Piece.numbered)(discontinuities, numbers.astype(int))

    def begin(direction: Array, results: tuple[Array, PerLane]) -> _Lanes:
        piece = zeros
        if discontinuities is not None:
            piece += jax.vmap(first_piece, (0, None, None))(discontinuities, known.start, direction)
        return _Lanes(initial, zeros + known.start, jnp.minimum(FIRST_STEP, longest(initial)), results[1], piece)

    def visit(index: Array, lanes: _Lanes, results: tuple[Array, PerLane]) -> tuple[_Lanes, Any, bool]:
        leg = _Leg(
            known.times[index], allowed, longest, entry_radius, ceiling, None if discontinuities is None else pieces
        )
        lanes = _advance(term, lanes, leg)
        effort = jnp.where(lanes.effort < EFFORT_LIMIT, 0.0, jnp.inf)
        return lanes._replace(effort=effort), (results[0].at[index].set(lanes.states), effort), True

    healthy = valid & jnp.isfinite(initial).all(axis=0) & (dot(initial, initial) >= entry_radius**2)
    start = jnp.broadcast_to(initial, (len(problem.times), *initial.shape)), jnp.where(healthy, 0.0, jnp.inf)
    states, effort = visit_outputs(problem, begin, visit, start)
    status, reached = jnp.where(effort == 0, Status.OK, PENDING), jnp.ones((len(zeros), len(states)), dtype=bool)
    return Outcome(jnp.transpose(states, (2, 0, 1)), status, zeros + known.last_time, reached)


def _advance(term: diffrax.ODETerm, lanes: _Lanes, leg: _Leg) -> _Lanes:
    return step_until(lambda _, now: ~_under_way(now, leg).any(), term, _LockstepDopri8(), lanes, leg)[0]


def _under_way(lanes: _Lanes, leg: _Leg) -> Array:
    return (lanes.t != leg.target) & (lanes.effort < EFFORT_LIMIT)


class _LockstepDopri8(diffrax.AbstractSolver):
    """The solve's own time only counts attempts: each lane's time and step are part of `y`."""

    term_structure: ClassVar = diffrax.ODETerm
    interpolation_cls: ClassVar[Callable[..., Any]] = diffrax.LocalLinearInterpolation

    def init(self, terms: Any, t0: Any, t1: Any, y0: _Lanes, args: _Leg) -> Stages:
        return jnp.zeros((STAGES, *y0.states.shape))  # working memory: carried, so that no step has to clear it

    def func(self, terms: Any, t0: Any, y0: _Lanes, args: _Leg) -> _Lanes:
        return terms.vf(t0, y0, args)

    def step(self, terms: Any, t0: Any, t1: Any, y0: _Lanes, args: _Leg, solver_state: Stages, made_jump: Any) -> Any:
        piece = None if args.pieces is None else args.pieces(y0.piece)
        stop, crossing = (args.target, False) if piece is None else piece.stop(y0.t, args.target)
        moving, left = _under_way(y0, args), stop - y0.t
        # Equal steps to the stop are no more than full ones and a remainder, and are more accurate.
        h = jnp.where(moving, left / jnp.maximum(jnp.ceil(jnp.abs(left) / y0.step), 1.0), 0.0)
        h = jax.lax.optimization_barrier(h)

        def add_stage(k: Array, stages: Array) -> Array:
            weights = [np.zeros(0), *_TABLEAU.a_lower][:STAGES]
            states = jax.lax.switch(k, [partial(_combine, row) for row in weights], y0.states, h, stages)
            t = y0.t + jnp.asarray(np.append(0.0, _TABLEAU.c))[k] * h
            rates = terms.vf(0.0, y0._replace(states=states, t=t if piece is None else piece.inside(t)), args).states
            for row, rate in enumerate(rates):
                stages = jax.lax.dynamic_update_slice(
                    stages, rate[None, None], (k, row, 0), allow_negative_indices=False
                )
            return stages

        # A loop, not 13 copies of the forces, keeps compilation short.
        stages = jax.lax.fori_loop(0, STAGES, add_stage, solver_state)
        states = _combine(_TABLEAU.b_sol, y0.states, h, stages)
        errors = jax.lax.optimization_barrier(_combine(_TABLEAU.b_error, 0.0, h, stages) / args.allowed)
        square = jax.lax.stop_gradient(sum(row**2 for row in errors) / len(errors))
        y1 = _judged(y0, args, (stop, crossing), states, h, jax.lax.optimization_barrier(square))
        return y1, None, {"y0": y0, "y1": y1}, stages, diffrax.RESULTS.successful


def _judged(
    old: _Lanes, leg: _Leg, goal: tuple[Array, Any], states: States, h: PerLane, error_squared: PerLane
) -> _Lanes:
    """Keep or reject each lane's step, and choose its next one."""
    (stop, crossing), moving = goal, _under_way(old, leg)
    finite, least, landed = jnp.isfinite(error_squared), old.step <= LEAST_STEP, h == stop - old.t
    keep = moving & ((error_squared <= 1) | (least & finite))
    step = jnp.abs(h) * step_factor(error_squared)
    step = jnp.where((h == 0) | (keep & landed), jnp.maximum(step, old.step), step)  # it was cut short to land
    lost = (keep & _may_have_hit(jax.lax.stop_gradient(states), h, leg)) | (least & ~finite)
    states = jnp.where(keep, states, old.states)
    return _Lanes(
        states,
        jnp.where(keep, jnp.where(landed, stop, old.t + h), old.t),
        jnp.clip(step, LEAST_STEP, leg.longest_step(states)),
        jnp.where(lost, jnp.inf, old.effort + jnp.where(least, LEAST_STEP_EFFORT, 1.0) * moving),
        old.piece + (keep & landed & crossing) * jnp.sign(leg.target - old.t),
    )


def step_factor(error_squared: Float[Array, "*lane"]) -> Float[Array, "*lane"]:
    """The next step over this one, from the square of its error over what is allowed."""
    root = jnp.sqrt(jnp.sqrt(jnp.sqrt(inverse_root(error_squared))))
    return jnp.where(jnp.isfinite(error_squared), jnp.clip(0.85 * root, 0.1, 5.0), 0.1)


def _may_have_hit(states: States, h: PerLane, leg: _Leg) -> Array:
    """Whether the step that ended at these states may have touched a surface."""
    radius = jnp.sqrt(dot(states, states))
    height, climb = radius - leg.entry_radius, dot(states[:3], states[3:6]) / radius
    return (height < 0) | (time_to_fall(height, -jnp.sign(h) * climb) < jnp.abs(h)) | (radius > leg.ceiling)


def _combine(weights: np.ndarray, states: Any, h: PerLane, stages: Stages) -> States:
    terms = [weight * stages[k] for k, weight in enumerate(weights) if weight]
    return states + h * sum(terms[1:], terms[0]) if terms else states
