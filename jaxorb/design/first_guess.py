"""Initial states from theory."""

import math
from functools import partial
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxorb.arrays import Numbers, as_rows
from jaxorb.design.formation import Formation
from jaxorb.design.invariance import j2_invariance
from jaxorb.design.shapes.catalogue import FIRST_GUESSES
from jaxorb.design.shapes.interface import Offsets, Shape
from jaxorb.errors import InputError
from jaxorb.forces.zonal_gravity import ZonalGravity
from jaxorb.geometry.elements import mean_motion, state_to_elements
from jaxorb.geometry.offsets import Orbit, offset_orbit, offsets_of, orbit_of
from jaxorb.geometry.regimes import ECCENTRIC, ramp
from jaxorb.geometry.vectors import wrap_angle
from jaxorb.models.mean_state import (
    from_mean_state,
    in_track_drift,
    mean_offsets,
    mean_orbit,
    orbit_rates,
    to_mean_state,
    zonal_part,
)
from jaxorb.propagation.dynamics import Dynamics
from jaxorb.propagation.flight import require_complete
from jaxorb.propagation.propagate import propagate
from jaxorb.safety.approach import closest_approach

_NEAR_CIRCULAR_METHODS = ("hcw", "epicycle")
_COLLISION = 1.0  # metres
_TRIM_PASSES = 3

State = Float[Array, "6"]
States = Float[Array, "satellite 6"]


def first_guess(
    dynamics: Dynamics,
    chief: Numbers,
    shape: Shape,
    *,
    method: str = "auto",
    root_found: bool = False,
    trim: float | None = None,
    energy_matched: bool = True,
) -> Formation:
    """Place a shape about the chief's inertial state.

    Args:
        method: How to allow for J2.
            "hcw" ignores it, and "epicycle" uses that model's drift-free condition; both are for round shapes.
            "plain" takes the shape as mean elements. "drift-free" also sets δa to stop the in-track drift.
            "schaub-alfriend" and "in-plane" set δa and δi by `j2_invariance`.
            "auto" is "plain" for explicit shapes and "drift-free" for the rest, but for round shapes it passes to
            "hcw" as the chief's eccentricity falls from 0.01 to 0.004.
        root_found: Solve an invariance condition in full.
        trim: A duration [s] over which to fly the formation, and then correct δa for the drift that is left.
        energy_matched: Make mean semi-major axes agree with the true energy, not only with first-order theory.
    """
    chief, field = as_rows(chief, "chief"), zonal_part(dynamics.gravity)
    if chief.ndim != 1:
        raise InputError(f"chief must be one state, but its shape is {chief.shape}.")
    _require_flyable(dynamics, chief[None])
    orbit = mean_orbit(chief, field, energy_matched)
    shape.check(orbit)
    if method not in FIRST_GUESSES:
        raise InputError(f"The first guess is one of {', '.join(FIRST_GUESSES)}, not {method!r}.")

    def guess(method: str) -> tuple[States, Offsets]:
        deputies = _own_placement(shape, method, chief, orbit, field)
        offsets = _conditioned(shape, orbit, field, method, root_found)
        _require_apart(orbit, offsets, field, may_drift=method == "plain")
        if deputies is None:
            states = _place(chief, orbit, offsets, field, energy_matched)
        else:
            states = jnp.concatenate([chief[None], deputies])
            offsets = mean_offsets(states, field) if method == "plain" else offsets
        _require_flyable(dynamics, states)
        if trim is not None:
            states, change = _trimmed(dynamics, states, orbit, field, trim)
            offsets = offsets if method == "hcw" else offsets.at[:, 0].add(change)
        return states, offsets

    weights = shape.auto_guesses(orbit) if method == "auto" else {method: 1.0}
    guesses = [jax.tree.map(partial(jnp.multiply, weight), guess(name)) for name, weight in weights.items() if weight]
    states, offsets = jax.tree.map(lambda *parts: sum(parts[1:], parts[0]), *guesses)
    return Formation(shape, states.at[0].set(chief), eqx.filter_jit(shape.held_target)(orbit, offsets, field.mu))


def _own_placement(shape: Shape, method: str, chief: State, orbit: Orbit, field: ZonalGravity) -> Array | None:
    if method not in _NEAR_CIRCULAR_METHODS:
        return shape.place_deputies(method, chief, field)
    deputies = shape.place_deputies(method, chief, field) if orbit.e < ECCENTRIC[0] else None
    if deputies is None:
        raise InputError(f'"{method}" places circles and ellipses about a near-circular chief only. Use "drift-free".')
    return deputies


def _conditioned(shape: Shape, orbit: Orbit, field: ZonalGravity, method: str, root_found: bool) -> Offsets:
    offsets = _plain_offsets(shape, orbit, field)
    if method in ("schaub-alfriend", "in-plane"):
        constants = {"mu": float(field.mu), "j2": float(field.j2), "radius": float(field.radius)}
        elements = state_to_elements(orbit.state(field.mu), mu=field.mu)
        changes = np.array(
            [
                j2_invariance(elements, float(de), method, root_found=root_found, **constants)
                for de in offset_orbit(orbit, offsets).e - orbit.e
            ]
        )
        return shape.complete(orbit, offsets.at[:, 0].set(changes[:, 0] / orbit.a).at[:, 4].set(changes[:, 1]))
    offsets = shape.complete(orbit, offsets)
    return offsets if method == "plain" else _drift_free(orbit, offsets, field)


@eqx.filter_jit
def _plain_offsets(shape: Shape, orbit: Orbit, field: ZonalGravity) -> Offsets:
    return shape.offsets(orbit, field.mu)


@jax.jit
def _drift_free(orbit: Orbit, offsets: Offsets, field: ZonalGravity) -> Offsets:
    def improve(_: int, offsets: Offsets) -> Offsets:
        drift = in_track_drift(orbit, offset_orbit(orbit, offsets), field)
        return offsets.at[:, 0].add(drift / (1.5 * mean_motion(orbit.a, field.mu)))

    return jax.lax.fori_loop(0, 5, improve, offsets)


@jax.jit(static_argnums=4)
def _place(chief: State, orbit: Orbit, offsets: Offsets, field: ZonalGravity, from_energy: bool) -> States:
    return jnp.concatenate(
        [chief[None], from_mean_state(offset_orbit(orbit, offsets).state(field.mu), field, from_energy)]
    )


def _trimmed(
    dynamics: Dynamics, states: States, orbit: Orbit, field: ZonalGravity, duration: float
) -> tuple[States, Float[Array, " deputy"]]:
    """Fit a line to each deputy's mean anomaly difference at the chief's apogees, and cancel that drift with δa."""
    rate = float(orbit_rates(orbit, field)[2])
    first = float((jnp.pi - orbit.mean_angle + orbit.perigee) % (2 * jnp.pi)) / rate
    times = first + 2 * np.pi / rate * np.arange(math.floor((duration - first) * rate / (2 * np.pi)) + 1)
    if len(times) < 2:
        raise InputError(f"A trim needs two apogees, so at least {first + 2 * np.pi / rate:.0f} s, not {duration:g} s.")
    total = jnp.zeros(len(states) - 1)
    for _ in range(_TRIM_PASSES):
        flight = require_complete(propagate(dynamics, states, times))
        drifts = np.polyfit(times, np.unwrap(_anomaly_gaps(flight.states, field)).T, 1)[0]
        change = drifts / (1.5 * rate)
        states, total = _raised(states, change, field), total + change
    return states, total


@jax.jit
def _anomaly_gaps(states: Float[Array, "satellite time 6"], field: ZonalGravity) -> Float[Array, "deputy time"]:
    """A near-circular orbit has no steady perigee, so there it is the in-track angle."""
    mean = to_mean_state(states, field)
    chief = orbit_of(mean[0], field.mu)
    offsets = offsets_of(chief, mean[1:], field.mu)
    turn = wrap_angle(offset_orbit(chief, offsets).perigee - chief.perigee)
    return offsets[..., 1] - ramp(chief.e, ECCENTRIC) * turn


@jax.jit
def _raised(states: States, change: Float[Array, " deputy"], field: ZonalGravity) -> States:
    """A mean orbit scaled by k has its positions times k and its velocities over √k."""
    mean, factor = to_mean_state(states[1:], field), 1 + change[:, None]
    return states.at[1:].set(from_mean_state(jnp.hstack([mean[:, :3] * factor, mean[:, 3:] / jnp.sqrt(factor)]), field))


def _require_flyable(dynamics: Dynamics, states: States) -> None:
    mu, floor = float(dynamics.gravity.mu), float(dynamics.entry_radius)
    for k, (position, velocity) in enumerate(np.asarray(states).reshape(-1, 2, 3)):
        who, fix = (f"Deputy {k}", "Make the shape smaller.") if k else ("The chief", "Lengths are from the centre.")
        with np.errstate(all="ignore"):
            p, radius = np.sum(np.cross(position, velocity) ** 2) / mu, np.linalg.norm(position)
            e = np.sqrt(np.maximum(1 - p * (2 / radius - velocity @ velocity / mu), 0.0))
        if not e < 1:
            raise InputError(f"{who} is not on a closed orbit (e = {e:.3g}), so no formation can repeat. {fix}")
        if p / (1 + e) < floor:
            height = (p / (1 + e) - float(dynamics.gravity.radius)) / 1e3
            where = "underground" if height < 0 else "inside the atmosphere"
            raise InputError(f"{who} has its perigee {where}, at a height of {height:.0f} km. {fix}")


@jax.jit
def _one_revolution(orbit: Orbit, offsets: Offsets, field: ZonalGravity) -> tuple[Array, Any]:
    eccentric = jnp.linspace(0.0, 2 * jnp.pi, 97)
    anomaly = eccentric - orbit.e * jnp.sin(eccentric)
    everyone = jnp.pad(offsets, ((1, 0), (0, 0)))[:, None]
    states = offset_orbit(orbit._replace(mean_angle=orbit.perigee + anomaly), everyone + 0 * anomaly[:, None])
    return closest_approach(anomaly / mean_motion(orbit.a, field.mu), states.state(field.mu), mu=field.mu)[::2]


def _require_apart(orbit: Orbit, offsets: Offsets, field: ZonalGravity, *, may_drift: bool) -> None:
    if not (np.hypot(orbit.ex + offsets[:, 2], orbit.ey + offsets[:, 3]) < 1).all():
        raise InputError("The shape is as large as the orbit. Make it smaller; lengths are in metres.")
    distances, pairs = map(np.asarray, _one_revolution(orbit, offsets, field))
    if may_drift:  # a pair with different periods has no slots: only its flight shows how close it comes
        drift = 3 * np.pi * float(orbit.a) * np.diff(np.append(0.0, offsets[:, 0])[pairs])[:, 0]  # in a revolution
        distances = np.where(np.abs(drift) > _COLLISION, np.inf, distances)
    if distances.min() < _COLLISION:
        first, second = (f"deputy {k}" if k else "the chief" for k in pairs[distances.argmin()])
        raise InputError(
            f"The slots of {first} and {second} collide: they pass {distances.min():.2g} m apart. Make the shape "
            "larger, or use fewer deputies."
        )
