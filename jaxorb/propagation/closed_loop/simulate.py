"""The one way to fly a formation under the user's own controller."""

from dataclasses import replace
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, PRNGKeyArray, PyTree

from jaxorb import limits
from jaxorb.arrays import Numbers, Scalar, are_positive, as_argument, is_traced, require_positive
from jaxorb.constants import STANDARD_GRAVITY
from jaxorb.environment.tables import DailyTable, Environment
from jaxorb.errors import InputError
from jaxorb.propagation.checks import checked_formation, within_span
from jaxorb.propagation.closed_loop.controller import Controller, code_of, is_hashable, restored, traced, with_arrays
from jaxorb.propagation.closed_loop.derivatives import fly_differentiably
from jaxorb.propagation.closed_loop.ends import as_simulation, first_state
from jaxorb.propagation.closed_loop.loop import Loop
from jaxorb.propagation.closed_loop.simulation import Simulation
from jaxorb.propagation.dynamics import Dynamics
from jaxorb.propagation.engine.sharding import works_in_shard_map
from jaxorb.propagation.flight import Status
from jaxorb.propagation.integrators.adaptive import relative_step_error
from jaxorb.propagation.integrators.discontinuities import discontinuities_of
from jaxorb.propagation.integrators.system import in_range
from jaxorb.propagation.propagate import checked_tolerance, needs_second_run
from jaxorb.user_code import drop_outdated_programs


@works_in_shard_map
def simulate(
    dynamics: Dynamics,
    states: Numbers,
    times: Numbers,
    controller: Controller,
    memory: PyTree = None,
    period: Scalar | None = 60.0,
    isp: Numbers | None = None,
    key: PRNGKeyArray | None = None,
    *,
    tolerance: Scalar | None = None,
) -> Simulation:
    """Fly a formation under a controller. The call works as it stands under `jit`, `vmap`, `jacfwd` and `grad`.

    Args:
        dynamics: The forces, and one spacecraft for all satellites or one for each.
        states: Position [m] and velocity [m/s] in GCRF at t = 0, of shape (satellite, 6).
        times: Output times [s] from the epoch, in any order, and not before 0.
        controller: A JAX function or module of `(t, states, memory, key)`. It returns the accelerations [m/s²] in
            GCRF, of shape (satellite, 3), and its next memory.
        memory: The controller's first memory: any pytree whose form and shapes stay the same.
        period: The controller is asked at 0, `period`, ... [s] and its answer is held. With None it acts
            continuously, and then its memory and its key stay as they are.
        isp: The specific impulse [s], for all satellites or for each. With it, mass falls as Δv is spent.
        key: Sample k gets `jax.random.fold_in(key, k)`. The default is `jax.random.key(0)`.
        tolerance: The position error allowed, in metres a day, as in `propagate`.

    Returns:
        States of shape (satellite, T, 6), a status for each satellite, its Δv and mass, and the last memory.
    """
    states, times, period, isp = checked_loop(dynamics, states, times, period, isp)
    controller, memory = with_arrays(controller, memory)
    drop_outdated_programs(*code_of(controller))
    dynamics, controller = jax.tree.map(_as_argument, (dynamics, controller))
    # A continuous controller may have kinks, such as a limit, that it does not declare.
    cautious = period is None or needs_second_run(dynamics, tolerance)
    numbers = states, times, period, isp, _checked_key(key), _number(checked_tolerance(tolerance))
    return _simulate(dynamics, controller, memory, cautious, *numbers)


def checked_loop(
    dynamics: Dynamics, states: Numbers, times: Numbers, period: Scalar | None, isp: Numbers | None
) -> tuple[Float[Array, "satellite 6"], Float[Array, " time"], Float[Array, ""] | None, Float[Array, "*each"] | None]:
    rows, outputs = checked_formation(dynamics, states, times, 6)
    if not is_traced(outputs) and (first := np.asarray(outputs).min()) < 0:
        raise InputError(f"A closed loop only runs forward from 0, but times holds {first:g} s.")
    if period is not None:
        if isinstance(period, str) or np.ndim(period):
            raise InputError(f"period must be one number of seconds, or None for continuous control, not {period!r}.")
        require_positive(period, "period")
        if not is_traced((outputs, period)):
            count = np.asarray(outputs).max() / float(period)
            limits.require_at_most(count, limits.CONTROL_PERIODS, "The number of periods", "Lengthen the period.")
    if isp is not None:
        require_positive(isp, "isp")
        if (shape := _number(isp).shape) not in ((), (len(rows),)):
            raise InputError(f"isp must be one number, or one for each of {len(rows)} satellite(s), not shape {shape}.")
    return rows, outputs, None if period is None else _number(period), None if isp is None else _number(isp)


def _number(value: Any) -> Any:
    return as_argument(np.asarray(value, dtype=float) if isinstance(value, int | float) else value)


def _checked_key(key: Any) -> PRNGKeyArray | None:
    if key is None or (eqx.is_array(key) and jax.dtypes.issubdtype(key.dtype, jax.dtypes.prng_key) and not key.ndim):
        return key
    if eqx.is_array(key) and key.dtype == np.uint32 and key.ndim == 1:
        return jax.random.wrap_key_data(key)
    raise InputError(f"key must be one random key, like jax.random.key(0), not {key!r}. For many, use jax.vmap.")


class _ByIdentity:
    """A static argument that has no hash of its own."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def __hash__(self) -> int:
        return id(self.value)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _ByIdentity) and other.value is self.value


def _as_argument(leaf: Any) -> Any:
    if isinstance(leaf, float):
        return np.asarray(leaf)
    return leaf if is_hashable(leaf) else _ByIdentity(leaf)


@eqx.filter_jit
def _simulate(
    dynamics: Dynamics,
    controller: Controller,
    memory: PyTree,
    cautious: bool,
    states: Float[Array, "satellite 6"],
    times: Float[Array, " time"],
    period: Float[Array, ""] | None,
    isp: Float[Array, "*each"] | None,
    key: PRNGKeyArray | None,
    tolerance: Float[Array, ""],
) -> Simulation:
    dynamics, controller = jax.tree.map(lambda x: x.value if isinstance(x, _ByIdentity) else x, (dynamics, controller))
    count, key, order = len(states), jax.random.key(0) if key is None else key, jnp.argsort(times)
    program, leaves = traced(controller, count, memory, key, continuous=period is None)
    in_span = within_span(dynamics, times) & (times >= 0).all()
    rising = jnp.where(in_span, times[order], 0.0)
    scale = dynamics.state_scale(states[0]) * relative_step_error(tolerance, rising[-1], cautious)
    loop = Loop(
        _for_each(dynamics, count),
        program,
        key,
        rising,
        period,
        discontinuities_of(dynamics if period is not None else (dynamics, controller)),
        None if isp is None else jnp.broadcast_to(STANDARD_GRAVITY * isp, count),
        jax.lax.stop_gradient(jnp.append(scale, scale[-1])[:, None]),
    )
    refusal = jnp.where(in_span, _refusal(loop, tolerance), Status.OUT_OF_SPAN)
    motion, progress = first_state(loop, states, leaves, refusal)
    run = as_simulation(loop, progress, fly_differentiably(loop, motion, progress), times, order)
    return replace(run, memory=restored(memory, run.memory))


def _for_each(dynamics: Dynamics, count: int) -> Dynamics:
    """With a spacecraft for each satellite. Its tables are data, and have no derivatives."""

    def is_table(node: Any) -> bool:
        return isinstance(node, DailyTable | Environment)

    dynamics = jax.tree.map(lambda x: jax.lax.stop_gradient(x) if is_table(x) else x, dynamics, is_leaf=is_table)
    crafts = jax.tree.map(lambda x: jnp.broadcast_to(x, count), dynamics.spacecraft)
    return eqx.tree_at(lambda own: own.spacecraft, dynamics, crafts)


def _refusal(loop: Loop, tolerance: Float[Array, ""]) -> Int[Array, " satellite"]:
    """The status for values that would have been refused, had they not been traced."""
    valid = loop.each(lambda own: in_range(own, tolerance))
    if loop.period is not None:
        valid &= are_positive(loop.period) & (loop.times[-1] / loop.period <= limits.CONTROL_PERIODS)
    if loop.exhaust_speed is not None:
        valid &= jax.vmap(are_positive)(loop.exhaust_speed)
    return jnp.where(valid, Status.OK, Status.INVALID_INPUT).astype(int)
