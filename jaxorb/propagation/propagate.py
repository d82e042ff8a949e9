"""The one way to fly orbits."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import diffrax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxorb.arrays import Numbers, Scalar, as_argument, as_float, is_traced, require_positive, with_width
from jaxorb.constants import DAY
from jaxorb.forces.interface import Smoothness
from jaxorb.propagation.burns import Burns, Settings, as_burns, fly_with_burns, has_burns, leg_settings
from jaxorb.propagation.checks import checked_start, checked_times, guarded
from jaxorb.propagation.dynamics import Dynamics
from jaxorb.propagation.engine.sharding import keeps_sharding
from jaxorb.propagation.engine.solve import solve
from jaxorb.propagation.events.event import Event, checked_events
from jaxorb.propagation.events.flying import fly_with_events
from jaxorb.propagation.flight import Flight
from jaxorb.propagation.integrators.adaptive import checked_solver
from jaxorb.propagation.integrators.stormer_solver import Stormer

DEFAULT_TOLERANCE = 2e-3


@keeps_sharding
def propagate(
    dynamics: Dynamics,
    states: Numbers,
    times: Numbers,
    *,
    tolerance: Scalar | None = None,
    solver: diffrax.AbstractSolver | None = None,
    burns: Burns | Sequence[Any] | None = None,
    start: Scalar = 0.0,
    events: Sequence[Event] | None = None,
) -> Flight:
    """Fly one state or a batch. The call works as it stands under `jit`, `vmap`, `jacfwd` and `grad`.

    Args:
        dynamics: The forces and the spacecraft.
        states: Position [m] and velocity [m/s] in GCRF at `start`, of shape (..., 6).
        times: Output times [s] from the epoch, in any order and on either side of `start`.
        tolerance: The position error allowed, in metres a day. By default it is 2 mm for smooth forces, and eclipses
            and tabulated density may each add 0.2 m. A value that you give is held for those too, with shorter steps.
        solver: Any diffrax solver, to use in place of the multistep one and its adaptive fallback. The tolerance
            then sets its error a step. That adds up to the tolerance for Dopri8, and to more for a low order.
        burns: Manoeuvres: `Burns`, or a list of (time, delta_v) pairs in GCRF. None may begin before `start`.
        start: The time [s] from the epoch at which `states` hold. It may be traced, to chain flights in a `scan`.
        events: What to look for between `start` and the furthest of `times`. The results are in `flight.events`.

    Returns:
        States of shape (..., T, 6), and a status for each trajectory.
    """
    states = with_width(as_argument(states), "states")
    times, start = checked_times(dynamics, states, times), checked_start(dynamics, start)
    solver = None if solver is None or isinstance(solver, Stormer) else checked_solver(solver)
    verify = needs_second_run(dynamics, tolerance)
    allowed, watched = checked_tolerance(tolerance), () if events is None else checked_events(events, dynamics)

    def fly(times: Float[Array, " time"], start: Scalar) -> Flight:
        share = _as_link(allowed, times, start)
        if watched:
            plan = as_burns(burns, start) if has_burns(burns) else Burns([], np.zeros((0, 3)))
            settings = Settings(as_float(share), solver, verify)
            return fly_with_events(dynamics, states, times, plan, settings, as_float(start), watched)
        if has_burns(burns):
            settings = leg_settings(share, times - start, solver, verify)
            return fly_with_burns(dynamics, states, times, as_burns(burns, start), settings, as_float(start))
        flight = solve(dynamics, states, start, times, share, solver, verify)
        return flight if events is None else replace(flight, events=())

    return guarded(dynamics, times, fly, start)


def _as_link(tolerance: Scalar, times: Float[Array, " time"], start: Scalar) -> Scalar:
    """A flight with a start is taken for a link in a chain of up to a month, and gets its share of the tolerance."""
    if isinstance(start, float) and start == 0:
        return tolerance
    module: Any = jnp if is_traced((tolerance, times, start)) else np
    share = module.clip(module.max(module.abs(module.asarray(times) - start)) / (30 * DAY), 1e-3, 1.0)
    return tolerance * module.where(start == 0, 1.0, share)


def checked_tolerance(tolerance: Scalar | None) -> Scalar:
    if tolerance is None:
        return DEFAULT_TOLERANCE
    require_positive(tolerance, "tolerance")
    return tolerance


def needs_second_run(dynamics: Dynamics, tolerance: Scalar | None) -> bool:
    return dynamics.smoothness >= (Smoothness.UNKNOWN if tolerance is None else Smoothness.EDGED)
