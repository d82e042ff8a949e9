"""Closed-loop station-keeping as one compiled loop. The chief coasts, and each deputy follows a law."""

import math
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from jaxorb import limits
from jaxorb.arrays import Numbers, Scalar, as_float, as_rows, is_traced, require_positive
from jaxorb.control.choice import checked_plan, choose_law, first_memory
from jaxorb.control.errors import ControlErrors
from jaxorb.control.law import FormationEstimate, Law
from jaxorb.control.target import Target
from jaxorb.control.upkeep import Upkeep
from jaxorb.errors import InputError
from jaxorb.forces.zonal_gravity import ZonalGravity
from jaxorb.geometry.offsets import Orbit, offset_orbit, offsets_of, orbit_on_axes, regressed_axes
from jaxorb.geometry.vectors import safe_norm
from jaxorb.models.mean_state import in_track_drift, mean_offsets, mean_orbit, orbit_rates, to_mean_state, zonal_part
from jaxorb.propagation.burns import Settings, each_satellite, fly_legs, leg_settings
from jaxorb.propagation.checks import checked_times
from jaxorb.propagation.dynamics import Dynamics
from jaxorb.propagation.flight import Flight, Status
from jaxorb.propagation.propagate import checked_tolerance, needs_second_run

States = Float[Array, "satellite 6"]

_SLACK = 1.1  # how much the period may change during a flight


class Maintenance(eqx.Module):
    """A station-keeping problem, ready to fly. Build it outside `jit`; `fly` then works under `jit`, `vmap` and `grad`.

    Args:
        dynamics: The spacecraft may have one value for each satellite.
        states: Nominal inertial states at t = 0, chief first.
        times: Output times [s], rising from 0 or later. The last one ends the flight.
        target: What to hold, such as `Formation.target`. By default, the mean offsets of `states`.
        law: "schaub-alfriend", "modified", "dead-band" or a `Law` of your own. "auto" is "dead-band" for a chief
            whose eccentricity is below 0.03, "modified" above 0.1, and a blend of the two between.
        dead_band: For the dead-band law [m], which "auto" then takes. By default it is 1.5 % of the formation's size.
        errors: Navigation and burn errors, and the least impulse.
        isp: Specific impulse [s], for the propellant.
        tolerance: As for `propagate`.
        law_keys: Any other keys of a law that is given by name.
    """

    dynamics: Dynamics
    states: States
    times: Float[Array, " time"]
    target: Target
    law: Law
    errors: ControlErrors
    isp: Float[Array, ""]
    settings: Settings
    initial: Orbit
    cycles: int = eqx.field(static=True)
    outputs_per_cycle: int = eqx.field(static=True)

    def __init__(
        self,
        dynamics: Dynamics,
        states: Numbers,
        times: Numbers,
        *,
        target: Target | None = None,
        law: str | Law = "auto",
        dead_band: Scalar | None = None,
        errors: ControlErrors | None = None,
        isp: Scalar = 220.0,
        tolerance: Scalar | None = None,
        **law_keys: Any,
    ) -> None:
        self.dynamics, self.states = dynamics, as_rows(states, "states")
        self.times, field = checked_times(dynamics, self.states, times), zonal_part(dynamics.gravity)
        if is_traced((self.states, self.times, field)):
            raise InputError(
                "The number of cycles must be known. Build Maintenance outside jit, and call its fly inside."
            )
        known = np.asarray(self.times)
        if known[0] < 0 or known[-1] <= 0 or (np.diff(known) < 0).any():
            raise InputError("Maintenance needs times that rise, from 0 or later.")
        if self.states.ndim != 2 or len(self.states) < 2:
            raise InputError(f"states must list the chief and its deputies, but its shape is {self.states.shape}.")
        self.target = Target(mean_offsets(self.states, field)) if target is None else target
        if self.target.offsets.shape != self.states[1:].shape:
            raise InputError(
                f"The target has {len(self.target.offsets)} deputies, and states has {len(self.states) - 1}."
            )
        require_positive(isp, "isp")
        self.initial = mean_orbit(self.states[0], field)
        self.law = choose_law(law, self.initial, self.target, dead_band=dead_band, **law_keys)
        self.errors, self.isp = ControlErrors() if errors is None else errors, as_float(isp)
        self.settings = leg_settings(
            checked_tolerance(tolerance), self.times, None, needs_second_run(dynamics, tolerance)
        )

        cycle = 2 * math.pi * self.law.revolutions * math.sqrt(float(self.initial.a) ** 3 / float(field.mu))
        self.cycles = math.ceil(known[-1] / cycle * _SLACK) + 2
        burns = self.cycles * len(self.law.kinds) * len(self.states)
        limits.require_at_most(burns, limits.OUTPUT_STATES, "The number of places for burns", "Shorten the flight.")
        self.outputs_per_cycle = int(np.max(np.searchsorted(known, known + cycle * _SLACK) - np.arange(len(known))))

    def fly(
        self, states: Numbers | None = None, *, dynamics: Dynamics | None = None, key: PRNGKeyArray | None = None
    ) -> Upkeep:
        """Fly the loop, from other `states` or under other `dynamics` if they are given. `key` draws the errors."""
        start = self.states if states is None else as_rows(states, "states")
        if start.shape != self.states.shape:
            raise InputError(f"states must have shape {self.states.shape}, not {start.shape}. Use jax.vmap for many.")
        return _fly(
            self, self.dynamics if dynamics is None else dynamics, start, jax.random.key(0) if key is None else key
        )


def maintain(dynamics: Dynamics, states: Numbers, times: Numbers, *, seed: int = 0, **options: Any) -> Upkeep:
    """Hold a formation and price it. This builds a `Maintenance` with the same arguments, and flies it once."""
    return Maintenance(dynamics, states, times, **options).fly(key=jax.random.key(seed))


class _Commands(NamedTuple):
    end: Float[Array, ""]
    times: Float[Array, "satellite burn"]
    delta_v: Float[Array, "satellite burn 3"]
    error: Float[Array, " deputy"]
    memory: Any


def _estimate(loop: Maintenance, field: ZonalGravity, t: Array, states: States, key: PRNGKeyArray) -> FormationEstimate:
    """Measure, and compare with the target."""
    measured = loop.errors.measure(states, jax.random.split(key)[0])
    mean, regression = to_mean_state(measured, field), orbit_rates(loop.initial, field)[0] * t
    chief = orbit_on_axes(mean[0], *regressed_axes(mean[0], loop.initial.state(field.mu), regression), field.mu)
    actual, target = offsets_of(chief, mean[1:], field.mu), loop.target.at(t, loop.initial, chief, field)
    deputies = offset_orbit(chief, actual)
    return FormationEstimate(
        time=t,
        states=measured,
        chief=chief,
        deputies=deputies,
        target=target,
        error=target - actual,
        drift=in_track_drift(chief, deputies, field) / orbit_rates(chief, field)[2],
        gravity=field,
    )


def _commands(loop: Maintenance, estimate: FormationEstimate, memory: Any, key: PRNGKeyArray) -> _Commands:
    """Plan a cycle, and add the thrusters' errors."""
    t, chief, rate = estimate.time, estimate.chief, orbit_rates(estimate.chief, estimate.gravity)[2]
    plans, memory = checked_plan(loop.law, estimate, memory)
    angle, ready = loop.law.cycle(chief)
    end = jnp.minimum(t + jnp.nan_to_num(angle / rate, nan=jnp.inf), loop.times[-1])
    times = t + jnp.clip(plans.angles, 0.0, angle) / rate
    delta_v = loop.errors.execute(plans.delta_v, jax.random.split(key)[1])
    made = ready & (times < loop.times[-1]) & (safe_norm(delta_v) > 0)
    # A burn that is not made moves to the start of the cycle, where it costs no restart of the solver.
    times = jnp.where(made, jnp.minimum(times, end), t)
    # One that is not a number must end the flight with a status, and not pass for no burn.
    broken = ready & (t < loop.times[-1]) & ~jnp.isfinite(plans.angles[..., None] + plans.delta_v)
    delta_v = jnp.where(broken, jnp.nan, jnp.where(made[..., None], delta_v, 0.0))
    times, delta_v = jnp.concatenate([jnp.full_like(times[:1], t), times]), jnp.pad(delta_v, ((1, 0), (0, 0), (0, 0)))
    return _Commands(end, times, delta_v, chief.a * safe_norm(estimate.error), memory)


@eqx.filter_jit
def _fly(loop: Maintenance, dynamics: Dynamics, initial: States, key: PRNGKeyArray) -> Upkeep:
    field, count, duration = zonal_part(dynamics.gravity), len(initial), loop.times[-1]

    def cycle(carry: Any, key: PRNGKeyArray) -> tuple[Any, Any]:
        t, states, status, end_time, memory = carry
        commands = _commands(loop, _estimate(loop, field, t, states, key), memory, key)
        flying = (status == Status.OK).all()  # once a satellite is lost the formation is over
        end = jnp.where(flying, commands.end, t)
        delta_v, burn_times = jnp.where(flying, commands.delta_v, 0.0), jnp.where(flying, commands.times, t)
        rows = jnp.searchsorted(loop.times, t, side="right") + jnp.arange(loop.outputs_per_cycle)
        wanted = loop.times.at[rows].get(mode="fill", fill_value=jnp.inf)
        inside = wanted <= end

        def fly(own: Dynamics, state: Array, times: Array, delta_v: Array) -> tuple[Flight, Array]:
            outputs = jnp.append(jnp.where(inside, wanted, t), end)
            return fly_legs(own, state, t, outputs, (times, delta_v, None), "RTN", loop.settings)

        part, made = each_satellite(fly, dynamics, states, burn_times, delta_v)
        failed = flying & ~part.ok
        carry = (
            end,
            part.states[:, -1],
            jnp.where(failed, part.status, status),
            jnp.where(failed, part.end_time, end_time),
            jax.tree.map(lambda new, old: jnp.where(end > t, new, old), commands.memory, memory),
        )
        outputs = jnp.where(inside, rows, len(loop.times)), part.states[:, :-1], part.reached[:, :-1]
        return carry, (t, commands.error, (burn_times, made[..., :3], delta_v, made[..., 3:]), outputs)

    keys = jax.random.split(key, loop.cycles)
    memory = first_memory(loop.law, _estimate(loop, field, jnp.zeros(()), initial, keys[0]))
    start = jnp.zeros(()), initial, jnp.zeros(count, int), jnp.full(count, duration), memory
    (_, final, status, end_time, memory), (cycle_times, errors, burns, outputs) = jax.lax.scan(cycle, start, keys)

    def by_satellite(x: Array) -> Array:
        return jnp.swapaxes(x, 0, 1).reshape(count, -1, *x.shape[3:])

    rows, at_start = outputs[0].ravel(), loop.times == 0
    states = (
        jnp.where(at_start[:, None], initial[:, None], final[:, None])
        .at[:, rows]
        .set(by_satellite(outputs[1]), mode="drop")
    )
    reached = jnp.tile(at_start, (count, 1)).at[:, rows].set(by_satellite(outputs[2]), mode="drop")
    status = jnp.where((status == Status.OK).all() & ~reached.all(), Status.STEP_LIMIT, status)
    flight, mass = (
        Flight(loop.times, states, status, end_time, reached),
        jnp.broadcast_to(dynamics.spacecraft.mass, count),
    )
    times, inertial, own_axes, after = (by_satellite(x)[1:] for x in burns)
    return Upkeep(
        flight,
        times,
        inertial,
        own_axes,
        after,
        cycle_times,
        errors.T,
        mass[1:],
        loop.isp,
        loop.law.name,
        loop.law.kinds,
        memory=memory,
    )
