"""Mean orbits as states: where a satellite would be without the short-period motion that J2 adds.

The theory is Brouwer's (1959) to first order, in Lyddane's (1963) variables.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxorb.forces.interface import Gravity
from jaxorb.forces.zonal_gravity import ZonalGravity
from jaxorb.geometry.elements import elements_to_state, state_to_elements
from jaxorb.geometry.mean_elements import mean_to_osculating, osculating_to_mean, secular_rates
from jaxorb.geometry.offsets import Orbit, offsets_of, orbit_of, orbit_on_axes, regressed_axes
from jaxorb.geometry.regimes import STEADY_OSCULATING_PERIGEE, ramp
from jaxorb.geometry.rtn import rtn_axes

States = Float[Array, "*batch 6"]
Batch = Float[Array, "*batch"]

_ENERGY_PASSES = 5
_ZONALS_IN_ENERGY = 11  # J2 to J12; more would only lengthen the compilation


def zonal_part(gravity: Gravity) -> ZonalGravity:
    """What the analytic theories see of a gravity model. Its shape is the same for all, so they compile once."""
    zonals = gravity.zonals[:_ZONALS_IN_ENERGY]
    return ZonalGravity(j=jnp.pad(zonals, (0, _ZONALS_IN_ENERGY - len(zonals))), mu=gravity.mu, radius=gravity.radius)


@jax.jit(static_argnames="from_energy")
def to_mean_state(states: States, field: ZonalGravity, from_energy: bool = True) -> States:
    """The mean semi-major axis comes from the energy: first-order theory misses it by 400 m at a Molniya perigee."""
    mean = osculating_to_mean(state_to_elements(states, mu=field.mu), j2=field.j2, radius=field.radius)
    if from_energy:
        energy = _true_energy(states, field)
        mean = _match_energy(mean, lambda elements: energy - _mean_energy(elements, field), field)
    return elements_to_state(mean, mu=field.mu)


@jax.jit(static_argnames="from_energy")
def from_mean_state(states: States, field: ZonalGravity, from_energy: bool = True) -> States:
    mean = state_to_elements(states, mu=field.mu)
    osculating = mean_to_osculating(mean, j2=field.j2, radius=field.radius)
    if from_energy:
        energy = _mean_energy(mean, field)
        osculating = _match_energy(
            osculating, lambda elements: energy - _true_energy(elements_to_state(elements, mu=field.mu), field), field
        )
    return elements_to_state(osculating, mu=field.mu)


@jax.jit(static_argnames="from_energy")
def mean_orbit(state: Float[Array, "6"], field: ZonalGravity, from_energy: bool = True) -> Orbit:
    return orbit_of(to_mean_state(state, field, from_energy), field.mu)


@jax.jit
def mean_offsets(states: Float[Array, "satellite 6"], field: ZonalGravity) -> Float[Array, "deputy 6"]:
    mean = to_mean_state(states, field)
    return offsets_of(orbit_of(mean[0], field.mu), mean[1:], field.mu)


def orbit_rates(orbit: Orbit, field: ZonalGravity) -> tuple[Batch, Batch, Batch]:
    """Secular rates of node, perigee and mean anomaly."""
    i = jnp.arccos(jnp.clip(orbit.cos_i, -1 + 1e-15, 1 - 1e-15))
    return secular_rates(orbit.a, orbit.ex**2 + orbit.ey**2, i, mu=field.mu, j2=field.j2, radius=field.radius)


def osculating_orbits(elapsed: Float[Array, " time"], states: Float[Array, "time 6"], field: ZonalGravity) -> Orbit:
    """A flight's orbit at each time, on the axes that station-keeping would find from its mean orbit."""
    start, elements = states[0], state_to_elements(states[0], mu=field.mu)
    # Near the equator, where the rate is used, J2 leaves p alone. So only the mean motion needs its mean value.
    to_mean = (_true_energy(start, field) / _mean_energy(elements, field)) ** 1.5
    regression = orbit_rates(orbit_of(start, field.mu), field)[0] * to_mean * elapsed
    return orbit_on_axes(states, *regressed_axes(states, start, regression), field.mu)


def with_steady_perigee(orbit: Orbit, states: States, field: ZonalGravity) -> Orbit:
    """The osculating `orbit` of `states`, less the short-period terms of its eccentricity vector.

    These are the terms of a circular orbit. That is where they matter, and they cost far less than `to_mean_state`.
    """
    radial, in_track, _ = jnp.unstack(rtn_axes(states), axis=-2)
    latitude = jnp.vecdot(radial, orbit.first) + 1j * jnp.vecdot(radial, orbit.second)  # exp(ju)
    tilted = in_track[..., 2] + 1j * radial[..., 2]  # sin i exp(ju)
    size = 1.5 * field.j2 * (field.radius / (orbit.a * (1 - orbit.e**2))) ** 2
    terms = size * latitude * (1 - 1.5 * tilted * tilted.conj() + tilted.conj() ** 2 / 4 + 7 * tilted**2 / 12)
    terms = terms * (1 - ramp(orbit.e, STEADY_OSCULATING_PERIGEE))
    return orbit._replace(ex=orbit.ex - terms.real, ey=orbit.ey - terms.imag)


def in_track_drift(chief: Orbit, deputy: Orbit, field: ZonalGravity) -> Batch:
    """The secular rate [rad/s] of the deputy's mean in-track angle from the chief."""
    node, perigee, anomaly = (d - c for c, d in zip(orbit_rates(chief, field), orbit_rates(deputy, field), strict=True))
    return anomaly + perigee + node * (chief.cos_i + deputy.cos_i) / 2


def _match_energy(elements: States, shortfall: Callable[[States], Batch], field: ZonalGravity) -> States:
    def improve(_: int, elements: States) -> States:
        return elements.at[..., 0].add(2 * elements[..., 0] ** 2 / field.mu * shortfall(elements))

    return jax.lax.fori_loop(0, _ENERGY_PASSES, improve, elements)


def _true_energy(states: States, field: ZonalGravity) -> Batch:
    potential = jnp.vectorize(lambda position: field.potential(position), signature="(k)->()")
    return jnp.sum(states[..., 3:] ** 2, axis=-1) / 2 + potential(states[..., :3])


def _mean_energy(elements: States, field: ZonalGravity) -> Batch:
    a, e, i = elements[..., 0], elements[..., 1], elements[..., 2]
    oblate = field.j2 * field.radius**2 * (3 * jnp.cos(i) ** 2 - 1) / (2 * a**2 * (1 - e**2) ** 1.5)
    return -field.mu / (2 * a) * (1 + oblate)
