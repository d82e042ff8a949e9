"""The general path: each trajectory chooses its own steps, with any diffrax solver, and stops at an impact."""

from collections.abc import Callable
from typing import Any, NamedTuple

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxorb.constants import DAY
from jaxorb.errors import InputError
from jaxorb.propagation.flight import Status
from jaxorb.propagation.integrators.discontinuities import Piece, discontinuities_of, first_piece
from jaxorb.propagation.integrators.impact import back_to_surface, health, is_impact, safe_step
from jaxorb.propagation.integrators.problem import Outcome, Problem, visit_outputs
from jaxorb.propagation.integrators.system import State, in_range, step_limit
from jaxorb.propagation.integrators.unit_steps import diffeqsolve

_STEP_LIMIT = 4_000_000  # between two output times
LEAST_STEP = 1e-7
_FIRST_STEP = 10.0
_RELATIVE_PER_METRE = 2e-11  # the relative error of a step that adds up to a metre in a day
_LEAST_RELATIVE = 2e-16


class _Reached(NamedTuple):
    t: Float[Array, ""]
    state: State
    step: Float[Array, ""]
    status: Int[Array, ""]
    piece: Int[Array, ""]


def checked_solver(solver: Any) -> diffrax.AbstractSolver:
    """A solver with an error estimate: one that has none takes each step again in two halves."""
    if not isinstance(solver, diffrax.AbstractSolver):
        raise InputError(f"solver must be a diffrax solver, such as diffrax.Dopri8(), not {solver!r}.")
    if isinstance(solver.term_structure, tuple):
        raise InputError(f"{type(solver).__name__} needs the equations in separate parts, which drag does not allow.")
    return solver if isinstance(solver, diffrax.AbstractAdaptiveSolver) else diffrax.HalfSolver(solver)


def step_error(problem: Problem) -> Float[Array, ""]:
    return relative_step_error(problem.tolerance, problem.last_time - problem.start, problem.recipe.verify)


def relative_step_error(tolerance: Float[Array, ""], duration: Float[Array, ""], verify: bool) -> Float[Array, ""]:
    """The error allowed in one step, relative to the system's `state_scale`."""
    days = jnp.maximum(jnp.abs(duration) / DAY, 1.0)
    caution = 30 if verify else 1  # across a jump in a force, error estimates are too low
    return jnp.maximum(_RELATIVE_PER_METRE * tolerance / days / caution, _LEAST_RELATIVE)


def fly_adaptive(problem: Problem) -> Outcome:
    return Outcome(*problem.over_lanes(lambda system, state: _fly_one(problem, system, state), (0,))(problem.states))


def _fly_one(problem: Problem, system: Any, initial: State) -> tuple[Array, Array, Array, Array]:
    scale = jax.lax.stop_gradient(system.state_scale(initial))
    relative = step_error(problem)
    valid = in_range(system, problem.tolerance)
    healthy = jnp.where(valid, health(system, problem.start, initial), Status.INVALID_INPUT)

    solver, discontinuities = problem.recipe.solver or diffrax.Dopri8(), discontinuities_of(system)

    def begin(direction: Array, results: Any) -> _Reached:
        piece = (
            jnp.zeros((), int) if discontinuities is None else first_piece(discontinuities, problem.start, direction)
        )
        return _Reached(problem.start, initial, jnp.array(_FIRST_STEP), healthy, piece)

    def visit(index: Array, last: _Reached, results: Any) -> tuple[_Reached, Any, Any]:
        target, arrived = jnp.where(last.status == Status.OK, problem.times[index], last.t), jnp.array(True)
        if discontinuities is None:
            now = _advance(solver, system, system.derivative, last, target, scale, relative)
        else:
            piece = Piece.numbered(discontinuities, last.piece)
            stop, crossing = piece.stop(last.t, target)
            now = _advance(
                solver, system, lambda t, y: system.derivative(piece.inside(t), y), last, stop, scale, relative
            )
            # A stretch of no length takes no step, but its ends may move.
            drift = (stop - last.t) * jnp.nan_to_num(system.derivative(piece.inside(stop), now.state))
            now = now._replace(t=jnp.where(stop == last.t, stop, now.t), state=now.state + (stop == last.t) * drift)
            now, arrived = now._replace(piece=last.piece + crossing * jnp.sign(target - last.t).astype(int)), ~crossing
        states, status, end_time, reached = results
        ok = now.status == Status.OK
        results = states.at[index].set(now.state), jnp.where(ok, status, now.status), jnp.where(ok, end_time, now.t)
        return now, (*results, reached.at[index].set(ok)), arrived

    count, ok = len(problem.times), healthy == Status.OK
    end_time = jnp.where(ok, problem.last_time, problem.start)
    return visit_outputs(problem, begin, visit, (jnp.tile(initial, (count, 1)), healthy, end_time, jnp.full(count, ok)))


def _advance(
    solver: Any,
    system: Any,
    rate: Callable[[Any, State], State],
    last: _Reached,
    target: Array,
    scale: State,
    relative: Array,
) -> _Reached:
    """Fly to the next output time. Landing on it avoids dense output, which is less accurate than a step."""
    controller = diffrax.PIDController(rtol=relative, atol=relative, dtmin=LEAST_STEP, force_dtmin=True)
    known, direction = jax.lax.stop_gradient(eqx.filter(system, eqx.is_array)), jnp.where(target < last.t, -1.0, 1.0)

    def longest(elapsed: Array, y: State) -> Array:  # diffrax turns the clock round for a flight backward
        own, (t, state) = eqx.combine(known, system), jax.lax.stop_gradient((direction * elapsed, y * scale))
        return jnp.maximum(jnp.minimum(safe_step(own, t, state, direction), step_limit(own, state)), LEAST_STEP)

    solution = diffeqsolve(
        diffrax.ODETerm(lambda t, y, _: rate(t, y * scale) / scale),
        solver,
        last.t,
        target,
        None,
        last.state / scale,
        stepsize_controller=_Resumed(relative, relative, controller.norm, controller, last.step, longest),
        event=diffrax.Event(lambda t, y, args, **_: health(system, t, y * scale) != Status.OK),
        saveat=diffrax.SaveAt(t1=True, controller_state=True),
        adjoint=diffrax.ForwardMode(),
        max_steps=_STEP_LIMIT,
        throw=False,
    )
    t, state = solution.ts[0], solution.ys[0] * scale
    status = health(system, t, state)
    status = jnp.where((status == Status.OK) & (t != target), Status.STEP_LIMIT, status)
    impact = back_to_surface(system, t, state)
    t, state = jax.tree.map(lambda a, b: jnp.where(is_impact(status), a, b), impact, (t, state))
    state = jnp.where(status == Status.NOT_FINITE, last.state, state)
    now = _Reached(t, state, solution.controller_state[1], status, last.piece)
    return jax.tree.map(lambda new, old: jnp.where(target == last.t, old, new), now, last)


class _Resumed(diffrax.AbstractAdaptiveStepSizeController):
    """A PID controller that starts with the step that the previous stretch proposed, and reports its own last one.

    No step is longer than `longest(t, y)` at its start.
    """

    rtol: Any
    atol: Any
    norm: Any
    inner: diffrax.PIDController
    first_step: Float[Array, ""]
    longest: Callable[[Any, State], Array]

    def wrap(self, direction: Any) -> "_Resumed":
        return eqx.tree_at(lambda resumed: resumed.inner, self, self.inner.wrap(direction))

    def init(self, terms: Any, t0: Any, t1: Any, y0: Any, dt0: Any, args: Any, func: Any, error_order: Any) -> Any:
        step = jnp.fmin(self.first_step, self.longest(t0, y0))
        next_time, state = self.inner.init(terms, t0, t1, y0, step, args, func, error_order)
        return next_time, (state, self.first_step)

    def adapt_step_size(
        self,
        t0: Any,
        t1: Any,
        y0: Any,
        y1_candidate: Any,
        args: Any,
        y_error: Any,
        error_order: Any,
        controller_state: Any,
    ) -> Any:
        keep, start, end, jumped, state, result = self.inner.adapt_step_size(
            t0, t1, y0, y1_candidate, args, y_error, error_order, controller_state[0]
        )
        step = jax.lax.stop_gradient(end - start)
        end = start + jnp.fmin(step, self.longest(start, jnp.where(keep, y1_candidate, y0)))
        return keep, start, end, jumped, (state, step), result
