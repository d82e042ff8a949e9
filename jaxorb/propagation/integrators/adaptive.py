"""The general path: each trajectory chooses its own steps, with any diffrax solver, and stops if it re-enters."""

from typing import Any, NamedTuple

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxorb.constants import DAY
from jaxorb.errors import InputError
from jaxorb.propagation.flight import Status
from jaxorb.propagation.integrators.problem import Outcome, Problem, visit_outputs

_STEP_LIMIT = 4_000_000  # between two output times
LEAST_STEP = 1e-7
_FIRST_STEP = 10.0
_RELATIVE_PER_METRE = 2e-11  # the relative error of a step that adds up to a metre in a day
_LEAST_RELATIVE = 2e-16

State = Float[Array, " state"]


class _Progress(NamedTuple):
    t: Float[Array, ""]
    state: State
    step: Float[Array, ""]
    status: Int[Array, ""]


def checked_solver(solver: Any) -> diffrax.AbstractSolver:
    """A solver with an error estimate: one that has none takes each step again in two halves."""
    if not isinstance(solver, diffrax.AbstractSolver):
        raise InputError(f"solver must be a diffrax solver, such as diffrax.Dopri8(), not {solver!r}.")
    if isinstance(solver.term_structure, tuple):
        raise InputError(f"{type(solver).__name__} needs the equations in separate parts, which drag does not allow.")
    return solver if isinstance(solver, diffrax.AbstractAdaptiveSolver) else diffrax.HalfSolver(solver)


def step_error(problem: Problem) -> Float[Array, ""]:
    """The error allowed in one step, relative to the system's `state_scale`."""
    days = jnp.maximum(jnp.abs(problem.last_time - problem.start) / DAY, 1.0)
    caution = 30 if problem.recipe.verify else 1  # across a jump in a force, error estimates are too low
    return jnp.maximum(_RELATIVE_PER_METRE * problem.tolerance / days / caution, _LEAST_RELATIVE)


def fly_adaptive(problem: Problem) -> Outcome:
    return Outcome(*problem.over_lanes(lambda system, state: _fly_one(problem, system, state), (0,))(problem.states))


def _fly_one(problem: Problem, system: Any, initial: State) -> tuple[Array, Array, Array, Array]:
    scale = jax.lax.stop_gradient(system.state_scale(initial))
    relative = step_error(problem)
    healthy = _health(system, initial)

    def begin(direction: Array, results: Any) -> _Progress:
        return _Progress(problem.start, initial, jnp.array(_FIRST_STEP), healthy)

    def visit(index: Array, last: _Progress, results: Any) -> tuple[_Progress, Any]:
        target = jnp.where(last.status == Status.OK, problem.times[index], last.t)
        now = _advance(problem.recipe.solver or diffrax.Dopri8(), system, last, target, scale, relative)
        states, status, end_time, reached = results
        ok = now.status == Status.OK
        results = states.at[index].set(now.state), jnp.where(ok, status, now.status), jnp.where(ok, end_time, now.t)
        return now, (*results, reached.at[index].set(ok))

    count, ok = len(problem.times), healthy == Status.OK
    end_time = jnp.where(ok, problem.last_time, problem.start)
    return visit_outputs(problem, begin, visit, (jnp.tile(initial, (count, 1)), healthy, end_time, jnp.full(count, ok)))


def _health(system: Any, state: State) -> Int[Array, ""]:
    low = jnp.linalg.norm(state[:3]) < system.entry_radius
    return jnp.where(jnp.isfinite(state).all(), jnp.where(low, Status.REENTRY, Status.OK), Status.NOT_FINITE).astype(
        int
    )


def _advance(solver: Any, system: Any, last: _Progress, target: Array, scale: State, relative: Array) -> _Progress:
    """Fly to the next output time. Landing on it avoids dense output, which is less accurate than a step."""
    controller = diffrax.PIDController(rtol=relative, atol=relative, dtmin=LEAST_STEP, force_dtmin=True)
    solution = diffrax.diffeqsolve(
        diffrax.ODETerm(lambda t, y, _: system.derivative(t, y * scale) / scale),
        solver,
        last.t,
        target,
        None,
        last.state / scale,
        stepsize_controller=_Resumed(relative, relative, controller.norm, controller, last.step),
        event=diffrax.Event(lambda t, y, args, **_: _health(system, y * scale) != Status.OK),
        saveat=diffrax.SaveAt(t1=True, controller_state=True),
        adjoint=diffrax.ForwardMode(),
        max_steps=_STEP_LIMIT,
        throw=False,
    )
    t, state = solution.ts[0], solution.ys[0] * scale
    status = _health(system, state)
    status = jnp.where((status == Status.OK) & (t != target), Status.STEP_LIMIT, status)
    entry_time, entry_state = _back_to_entry(system, t, state)
    t, state = jax.tree.map(
        lambda a, b: jnp.where(status == Status.REENTRY, a, b), (entry_time, entry_state), (t, state)
    )
    now = _Progress(t, jnp.where(status == Status.NOT_FINITE, last.state, state), solution.controller_state[1], status)
    return jax.tree.map(lambda new, old: jnp.where(target == last.t, old, new), now, last)


def _back_to_entry(system: Any, t: Array, state: State) -> tuple[Array, State]:
    """The last step ended below the entry radius. Follow a parabola back to where it crossed."""
    rate = system.derivative(t, state)
    radius = jnp.linalg.norm(state[:3])
    climb = state[:3] @ state[3:6] / radius
    bend = (state[3:6] @ state[3:6] - climb**2 + state[:3] @ rate[3:6]) / radius
    depth = system.entry_radius - radius
    dt = 2 * depth / (climb + jnp.copysign(jnp.sqrt(jnp.maximum(climb**2 + 2 * bend * depth, 1e-12)), climb))
    return jax.lax.stop_gradient((t + dt, (state + rate * dt).at[:3].add(rate[3:6] * dt**2 / 2)))


class _Resumed(diffrax.AbstractAdaptiveStepSizeController):
    """A PID controller that starts with the step that the previous stretch proposed, and reports its own last one."""

    rtol: Any
    atol: Any
    norm: Any
    inner: diffrax.PIDController
    first_step: Float[Array, ""]

    def wrap(self, direction: Any) -> "_Resumed":
        return eqx.tree_at(lambda resumed: resumed.inner, self, self.inner.wrap(direction))

    def init(self, terms: Any, t0: Any, t1: Any, y0: Any, dt0: Any, args: Any, func: Any, error_order: Any) -> Any:
        next_time, state = self.inner.init(terms, t0, t1, y0, self.first_step, args, func, error_order)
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
        return keep, start, end, jumped, (state, jax.lax.stop_gradient(end - start)), result
