"""A diffrax solve whose own time only counts steps, for solvers that keep their own clock."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import diffrax
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float


def diffeqsolve(*arguments: Any, **options: Any) -> Any:
    with _without_devices() if jax.sharding.get_abstract_mesh().manual_axes else nullcontext():
        return diffrax.diffeqsolve(*arguments, **options)


def _without_devices() -> AbstractContextManager[Any]:
    """diffrax works some values out while it is traced, which JAX fails to do in `shard_map` under `set_mesh`.

    No public call lifts that mesh within a trace. A JAX without these names is left to try.
    """
    try:
        from jax._src.mesh import empty_concrete_mesh
        from jax._src.sharding_impls import _internal_use_concrete_mesh
    except ImportError:
        return nullcontext()
    return _internal_use_concrete_mesh(empty_concrete_mesh)


def step_until(
    finished: Callable[[Float[Array, ""], Any], Bool[Array, ""]],
    term: diffrax.ODETerm,
    solver: diffrax.AbstractSolver,
    y: Any,
    args: Any,
    solver_state: Any = None,
) -> tuple[Any, Any]:
    """`y` and the solver's state, once `finished(steps taken, y)` holds."""
    solution = diffeqsolve(
        term,
        solver,
        0.0,
        jnp.inf,  # for an end that is no constant, diffrax compiles 1700 operations to find the float just below it
        None,
        y,
        args,
        stepsize_controller=_UnitSteps(),
        solver_state=solver_state,
        saveat=diffrax.SaveAt(t1=True, solver_state=True),
        event=diffrax.Event(lambda t, y, args, **_: finished(t, y)),
        adjoint=diffrax.ForwardMode(),
        max_steps=None,
        throw=False,
    )
    return jax.tree.map(lambda x: x[0], solution.ys), solution.solver_state


class _UnitSteps(diffrax.AbstractStepSizeController):
    """Steps of 1. `ConstantStepSize` needs `dt0`, whose check calls back to the host."""

    def wrap(self, direction: Any) -> "_UnitSteps":
        return self

    def init(self, terms: Any, t0: Any, t1: Any, y0: Any, dt0: Any, args: Any, func: Any, error_order: Any) -> Any:
        return t0 + 1, None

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
        return True, t1, t1 + 1, False, None, diffrax.RESULTS.successful
