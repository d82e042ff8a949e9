"""One Dopri8 step at a time for the whole formation, since the controller couples its satellites.

Steps end on samples, outputs and discontinuities, so none has to interpolate or to cross a jump in thrust, and the
step size is carried over them. `advance` is the smooth part of a step, and `attempt` adds the decisions.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from equinox.internal import unvmap_any
from jaxtyping import Array, Bool, Float, Int

from jaxorb.propagation.closed_loop.loop import DELTA_V, Loop, LoopCounters, Motion, Rows, Time, harmless
from jaxorb.propagation.flight import Status
from jaxorb.propagation.integrators.adaptive import LEAST_STEP
from jaxorb.propagation.integrators.discontinuities import Piece
from jaxorb.propagation.integrators.impact import health, safe_step
from jaxorb.propagation.integrators.lockstep import EFFORT_LIMIT, LEAST_STEP_EFFORT, STAGES, step_factor
from jaxorb.propagation.integrators.system import step_limit

_TABLEAU = diffrax.Dopri8.tableau
_WEIGHTS = np.array([np.pad(row, (0, STAGES - len(row))) for row in [np.zeros(0), *_TABLEAU.a_lower][:STAGES]])
_NODES = np.append(0.0, _TABLEAU.c)[:STAGES]
_SAME_TIME = 1 + 1e-15  # 3 × 0.1 s and 0.3 s are one time
_OVERDRAWN = 1e-5  # how long [s] a step may go on after a tank is empty

Flag = Bool[Array, ""]


class Stop(NamedTuple):
    """The next time at which a step must end, and what happens there."""

    t: Time
    samples: Flag
    outputs: Flag
    crosses: Flag


class Choice(NamedTuple):
    """What was decided in a step. A derivative repeats it, where rounding might make it decide otherwise."""

    stop: Stop
    steps: Float[Array, ""]  # of equal length, to the stop
    asks: Flag
    kept: Flag


class Trial(NamedTuple):
    memory: list[Array | None]
    errors: Rows
    rates: Rows


class Stepped(NamedTuple):
    motion: Motion
    outputs: Float[Array, "time+1 7 satellite"]
    progress: LoopCounters
    attempts: Int[Array, ""]


def fly(loop: Loop, motion: Motion, progress: LoopCounters) -> Stepped:
    def body(now: Stepped) -> Stepped:
        motion, progress, output, _ = attempt(loop, now.motion, now.progress)
        # Each step overwrites the next output, and so the one that arrives there has the last word.
        outputs = jax.lax.dynamic_update_index_in_dim(now.outputs, output, now.progress.output, 0)
        return Stepped(motion, outputs, progress, now.attempts + 1)

    start = Stepped(motion, jnp.zeros((len(loop.times) + 1, *motion.rows.shape)), progress, jnp.zeros((), int))
    return jax.lax.while_loop(lambda now: any_under_way(loop, now.progress), body, start)


def any_under_way(loop: Loop, progress: LoopCounters) -> Flag:
    """One answer for a whole `vmap`, which would otherwise copy all outputs in each step. Finished flights idle."""
    return unvmap_any(_under_way(loop, progress))


def _under_way(loop: Loop, progress: LoopCounters) -> Flag:
    return (progress.output < len(loop.times)) & progress.flying.any()


def attempt(loop: Loop, old: Motion, progress: LoopCounters) -> tuple[Motion, LoopCounters, Rows, Choice]:
    """Try a step. If it is rejected, so is the controller's answer at its start."""
    active, (t, rows) = _under_way(loop, progress), jax.lax.stop_gradient((old.t, old.rows))
    flying = progress.flying & active
    stop = jax.lax.stop_gradient(_next_stop(loop, t, progress))
    limits = loop.each(
        lambda own, y: jnp.minimum(safe_step(own, t, y, jnp.ones(())), step_limit(own, y)), rows[:DELTA_V]
    )
    longest = jnp.maximum(jnp.min(jnp.where(flying, limits, jnp.inf), initial=progress.step), LEAST_STEP)
    steps = jax.lax.stop_gradient(jnp.maximum(jnp.ceil((stop.t - t) / longest), 1.0))
    choice = Choice(stop, steps, progress.due & (t * _SAME_TIME < loop.times[-1]), active)
    (new, output), trial = advance(loop, old, progress, choice)

    kept, step, status = _judged(loop, *jax.lax.stop_gradient((old, new, trial.errors)), progress, steps == 1)
    kept &= active
    samples, outputs, crosses = (kept & (steps == 1) & flag for flag in stop[1:])
    effort = progress.effort + jnp.where(progress.step <= LEAST_STEP, LEAST_STEP_EFFORT, 1.0)
    effort = jnp.where(samples | outputs, 0.0, effort)
    status = jnp.where((status == Status.OK) & (effort > EFFORT_LIMIT), Status.STEP_LIMIT, status)
    motion, memory = _select(kept, (new, trial.memory), (old, progress.memory))
    progress = LoopCounters(
        step=step,
        effort=effort,
        sample=progress.sample + samples,
        due=jnp.where(kept, samples, progress.due),
        output=progress.output + outputs,
        piece=progress.piece + crosses,
        status=jnp.where(flying, status, progress.status),
        rates=jnp.where(kept & flying, jax.lax.stop_gradient(trial.rates), progress.rates),
        memory=memory,
    )
    return motion, progress, output, choice._replace(kept=kept)


def _times_ahead(loop: Loop, progress: LoopCounters) -> tuple[Time, Time, Piece | None]:
    """The next sample, the next output, and the piece between two discontinuities."""
    sample = jnp.array(jnp.inf) if loop.period is None else (progress.sample + 1) * loop.period
    piece = None if loop.discontinuities is None else Piece.numbered(loop.discontinuities, progress.piece)
    return sample, jax.lax.dynamic_index_in_dim(loop.times, progress.output, keepdims=False), piece


def _next_stop(loop: Loop, t: Time, progress: LoopCounters) -> Stop:
    sample, output, piece = _times_ahead(loop, progress)
    samples, outputs = sample <= output * _SAME_TIME, output <= sample * _SAME_TIME
    target = jnp.where(samples, sample, output)
    target, crosses = (target, jnp.array(False)) if piece is None else piece.stop(t, jnp.maximum(target, t))
    return Stop(target, samples & ~crosses, outputs & ~crosses, crosses)


def advance(loop: Loop, old: Motion, progress: LoopCounters, choice: Choice) -> tuple[tuple[Motion, Rows], Trial]:
    """The motion after a step, and the rows to report if it ends on an output."""
    flying, (sample, output, piece) = progress.flying, _times_ahead(loop, progress)
    stop = jnp.where(choice.stop.samples, sample, output)
    stop = stop if piece is None else jnp.where(choice.stop.crosses, piece.closes, stop)
    end = jnp.where(choice.steps == 1, stop, old.t + (stop - old.t) / choice.steps)
    remembered: list[Any] = eqx.combine(old.memory, progress.memory)
    thrust, memory = held = old.thrust, remembered

    def sampled() -> tuple[Array, list[Array]]:
        key = jax.random.fold_in(loop.key, progress.sample)
        return _select(choice.asks, loop.ask(old.t, old.rows, remembered, key, flying), held)

    if loop.period is not None:
        thrust, memory = jax.lax.cond(unvmap_any(choice.asks), sampled, lambda: held)
        thrust = jnp.where(flying, thrust, 0.0)

    def rates(t: Time, rows: Rows) -> Rows:
        t = t if piece is None else piece.inside(t)
        if loop.period is not None:
            return loop.rates(t, rows, thrust)
        seen = jnp.where(flying & jnp.isfinite(rows), rows, old.rows)  # so that one's NaN is not blamed on all
        return loop.rates(t, rows, loop.ask(t, seen, memory, loop.key, flying)[0])

    rows, errors, last = _dopri8(rates, old.t, harmless(old.rows, flying), end - old.t)
    floats, others = eqx.partition(memory, eqx.is_inexact_array)
    new = Motion(end, jnp.where(flying, end, old.end_time), jnp.where(flying, rows, old.rows), thrust, floats)
    # The second term is zero. It gives an output that falls on a sample the derivative in its own time.
    return (new, new.rows + (output - end) * last), Trial(others, errors, last)


def _dopri8(rates: Callable[[Time, Rows], Rows], t: Time, rows: Rows, h: Time) -> tuple[Rows, Rows, Rows]:
    """The rows after a step, their errors, and their rates (Prince and Dormand, 1981)."""
    rates = jax.checkpoint(rates, prevent_cse=False)  # to find the forces again is quicker than to store their parts

    def change(weights: Array | np.ndarray, stages: Array) -> Rows:
        return h * jnp.sum(weights[:, None, None] * stages, axis=0)

    def add_stage(k: Int[Array, ""], stages: Array) -> Array:
        rate = rates(t + jnp.asarray(_NODES)[k] * h, rows + change(jnp.asarray(_WEIGHTS)[k], stages))
        return jax.lax.dynamic_update_index_in_dim(stages, rate, k, 0)

    stages = jax.lax.fori_loop(0, STAGES, add_stage, jnp.zeros((STAGES, *rows.shape)))
    return rows + change(_TABLEAU.b_sol[:STAGES], stages), change(_TABLEAU.b_error[:STAGES], stages), stages[-1]


def _judged(
    loop: Loop, old: Motion, new: Motion, errors: Rows, progress: LoopCounters, lands: Flag
) -> tuple[Flag, Time, Int[Array, " satellite"]]:
    """Whether to keep a step, the length of the next, and each satellite's status."""
    h, least = new.t - old.t, progress.step <= LEAST_STEP
    squares = jnp.where(progress.flying, sum(row**2 for row in errors / loop.allowed) / 6, 0.0)
    finite = jnp.isfinite(squares)
    worst = jnp.max(jnp.where(finite, squares, jnp.inf))
    kept, step = (worst <= 1) | (least & finite.all()), h * step_factor(worst)
    step = jnp.where(kept & lands, jnp.maximum(step, progress.step), step)  # it was cut short to land
    status = loop.each(lambda own, y: health(own, new.t, y), new.rows[:DELTA_V])
    if loop.capacity is not None:
        excess = new.rows[DELTA_V] - jax.lax.stop_gradient(loop.capacity)
        empty = progress.flying & (excess > 0)
        late = jnp.max(jnp.where(empty, h * excess / (new.rows[DELTA_V] - old.rows[DELTA_V]), 0.0))
        step = jnp.where(kept & (late > _OVERDRAWN), h - late + _OVERDRAWN / 2, step)
        kept, status = kept & ~(late > _OVERDRAWN), jnp.where(empty, Status.EMPTY_TANK, status)
    status = jnp.where(kept, status, jnp.where(least & ~finite, Status.NOT_FINITE, Status.OK))
    return kept, jax.lax.stop_gradient(jnp.maximum(step, LEAST_STEP)), status


def _select(first: Flag, a: Any, b: Any) -> Any:
    return jax.tree.map(lambda x, y: jnp.where(first, x, y), a, b)
