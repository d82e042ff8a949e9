"""The conditions of the usual events."""

import abc

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxorb.constants import ELLIPSOID_FLATTENING, ELLIPSOID_RADIUS, SUN_RADIUS
from jaxorb.environment.ellipsoid import geodetic_height
from jaxorb.forces.interface import Context
from jaxorb.geometry.vectors import dot, safe_norm

State = Float[Array, "6"]
Value = Float[Array, ""]


class InContext(eqx.Module):
    """A condition that is given what a force is given, for the Sun or the Earth's axis."""

    @abc.abstractmethod
    def __call__(self, t: Value, state: State, context: Context) -> Value: ...


def above_equator(t: Value, state: State) -> Value:
    return state[2]


def climbing(t: Value, state: State) -> Value:
    return dot(state[:3], state[3:])


def receding(t: Value, state: State, other: State) -> Value:
    return climbing(t, state - other)


class BeyondRange(eqx.Module):
    distance: Value

    def __call__(self, t: Value, state: State, other: State) -> Value:
        return safe_norm(state[:3] - other[:3]) - self.distance


class AboveHeight(InContext):
    height: Value

    def __call__(self, t: Value, state: State, context: Context) -> Value:
        position, sky = state[:3], context.surroundings
        z = position[2] if sky is None else dot(position, sky.to_itrf[2])
        return geodetic_height(dot(position, position), z, ELLIPSOID_RADIUS, ELLIPSOID_FLATTENING) - self.height


class OutsideShadow(InContext):
    """The angle between the limbs of the Earth and the Sun (Montenbruck and Gill, Satellite Orbits, section 3.4.2)."""

    umbra: bool = eqx.field(static=True)

    def __call__(self, t: Value, state: State, context: Context) -> Value:
        to_earth, to_sun = -state[:3], context.sky.sun - state[:3]
        apart = jnp.arctan2(safe_norm(jnp.cross(to_earth, to_sun)), dot(to_earth, to_sun))
        earth = jnp.arcsin(jnp.minimum(ELLIPSOID_RADIUS / safe_norm(to_earth), 1.0))
        sun = jnp.arcsin(SUN_RADIUS / safe_norm(to_sun))
        return apart - earth + (sun if self.umbra else -sun)
