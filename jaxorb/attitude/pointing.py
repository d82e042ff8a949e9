"""Pointing laws: the attitude that a satellite should have, from the time and its place in orbit."""

import abc
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxorb.arrays import Numbers, Vector, as_float, as_rows, is_traced
from jaxorb.attitude.directions import as_direction
from jaxorb.errors import InputError
from jaxorb.forces.interface import Context, Gravity, Smoothness
from jaxorb.geometry import quaternions
from jaxorb.geometry.vectors import dot, inverse_root

Time = Float[Array, ""]
Quaternion = Float[Array, "4"]

_OBLIQUITY = np.radians(84381.406 / 3600)  # IAU 2006, at J2000
_ECLIPTIC_POLE = np.array([0.0, -np.sin(_OBLIQUITY), np.cos(_OBLIQUITY)])
_HERMITE_NODES = 4
_REACH = 5  # sample intervals past either end, because the multistep solver looks that far


class Pointing(eqx.Module):
    """Subclass this and write `attitude` for one satellite. Float fields become differentiable parameters."""

    @abc.abstractmethod
    def attitude(self, t: Time, position: Vector, velocity: Vector, context: Context) -> Quaternion:
        """The unit quaternion from body to GCRF. Its sign may jump."""

    @property
    def smoothness(self) -> Smoothness:
        """`EDGED` if the attitude turns about as slowly as the orbit does."""
        return Smoothness.UNKNOWN

    def states(self, dynamics: Any, orbits: Numbers, times: Numbers = 0.0) -> Float[Array, "*batch 13"]:
        """The 13 states of a body that follows this law exactly, from orbit states (..., 6) and their times [s]."""
        return _states(self, dynamics, as_rows(orbits, "orbits"), as_float(times))


def attitude_and_rate(
    law: Pointing, t: Time, orbit: Float[Array, "6"], gravity: Gravity, context_at: Callable[[Time], Context]
) -> tuple[Quaternion, Vector]:
    """The law's attitude, and its angular velocity in its own axes. Only gravity is taken to bend the orbit."""
    position, velocity = orbit[:3], orbit[3:]
    motion = jnp.ones(()), velocity, gravity.acceleration(t, position, velocity, context_at(t))
    q, change = jax.jvp(lambda t, r, v: law.attitude(t, r, v, context_at(t)), (t, position, velocity), motion)
    return q, 2 * quaternions.multiply(quaternions.conjugate(q), change)[1:]


@eqx.filter_jit
def _states(law: Pointing, dynamics: Any, orbits: Array, times: Array) -> Array:
    def one(orbit: Array, t: Time) -> Array:
        return jnp.concatenate([orbit, *attitude_and_rate(law, t, orbit, dynamics.gravity, dynamics.context)])

    return jnp.vectorize(one, signature="(s),()->(w)")(orbits, times)


def checked_pointing(law: Any) -> Pointing:
    if not isinstance(law, Pointing):
        raise InputError(f"{law!r} is not a pointing law. Pass an instance, such as NadirPointing().")
    return law


class InertialPointing(Pointing):
    """A fixed attitude: a quaternion from body to GCRF, scalar first."""

    quaternion: Quaternion

    def __init__(self, quaternion: Numbers = (1.0, 0.0, 0.0, 0.0)) -> None:
        self.quaternion = as_direction(quaternion, "quaternion", 4)

    @property
    def smoothness(self) -> Smoothness:
        return Smoothness.EDGED

    def attitude(self, t: Time, position: Vector, velocity: Vector, context: Context) -> Quaternion:
        return self.quaternion


class _Aligned(Pointing):
    """One body axis points exactly, and a second comes as close as it can to a second direction."""

    body_axes: eqx.AbstractVar[Float[Array, "3 3"]]

    @abc.abstractmethod
    def directions(self, t: Time, position: Vector, velocity: Vector, context: Context) -> tuple[Vector, Vector]: ...

    @property
    def smoothness(self) -> Smoothness:
        return Smoothness.EDGED

    def attitude(self, t: Time, position: Vector, velocity: Vector, context: Context) -> Quaternion:
        wanted = _triad(*self.directions(t, position, velocity, context))
        first, second, third = (wanted[k][:, None] * self.body_axes[k] for k in range(3))
        return quaternions.from_matrix(first + second + third)


class NadirPointing(_Aligned):
    """The body's `axis` points at the Earth's centre, and its `secondary` axis along the orbit normal.

    By default +z points down, -y along the normal, and so +x forward.
    """

    body_axes: Float[Array, "3 3"]

    def __init__(self, axis: Numbers = (0.0, 0.0, 1.0), secondary: Numbers | None = None) -> None:
        self.body_axes = _body_axes(axis, secondary)

    def directions(self, t: Time, position: Vector, velocity: Vector, context: Context) -> tuple[Vector, Vector]:
        return -position, jnp.cross(position, velocity)


class SunPointing(_Aligned):
    """The body's `axis` points at the Sun, in eclipse too, and its `secondary` axis (-y) to the ecliptic's north."""

    body_axes: Float[Array, "3 3"]

    def __init__(self, axis: Numbers = (0.0, 0.0, 1.0), secondary: Numbers | None = None) -> None:
        self.body_axes = _body_axes(axis, secondary)

    def directions(self, t: Time, position: Vector, velocity: Vector, context: Context) -> tuple[Vector, Vector]:
        return context.sky.sun - position, jnp.asarray(_ECLIPTIC_POLE)


class TargetPointing(_Aligned):
    """The body's `axis` points at another satellite, and its `secondary` axis (-y) towards the orbit normal.

    The target is given by its inertial `states` (T, 6) at rising `times` [s], as `propagate` returns them. Samples
    120 s apart in low orbit place it within a centimetre. They must cover the flight: more than five intervals past
    either end the attitude is NaN. The body rolls fast if the target passes close to the orbit normal.
    """

    times: Float[Array, " time"]
    track: Float[Array, "time 6"]
    body_axes: Float[Array, "3 3"]

    def __init__(
        self, times: Numbers, states: Numbers, axis: Numbers = (0.0, 0.0, 1.0), secondary: Numbers | None = None
    ) -> None:
        self.times, self.track = _rising_times(times, _HERMITE_NODES), as_rows(states, "states")
        if self.track.shape != (len(self.times), 6):
            raise InputError(f"There are {len(self.times)} times, but states has shape {self.track.shape}.")
        self.body_axes = _body_axes(axis, secondary)

    def directions(self, t: Time, position: Vector, velocity: Vector, context: Context) -> tuple[Vector, Vector]:
        return self._target(t) - position, jnp.cross(position, velocity)

    def _target(self, t: Time) -> Vector:
        times = self.times
        first = jnp.clip(jnp.searchsorted(times, t) - _HERMITE_NODES // 2, 0, len(times) - _HERMITE_NODES)
        nodes, states = (jax.lax.dynamic_slice_in_dim(x, first, _HERMITE_NODES) for x in (times, self.track))
        offsets = states[:, :3] - states[0, :3]  # small numbers, so the weights' rounding matters less
        target = states[0, :3]
        for k in range(_HERMITE_NODES):
            others = jnp.delete(nodes, k, assume_unique_indices=True)
            weight = jnp.prod((t - others) / (nodes[k] - others)) ** 2
            derivative = states[k, 3:] - 2 * jnp.sum(1 / (nodes[k] - others)) * offsets[k]
            target = target + weight * (offsets[k] + derivative * (t - nodes[k]))
        covered = (t >= times[0] - _REACH * (times[1] - times[0])) & (t <= times[-1] + _REACH * (times[-1] - times[-2]))
        return jnp.where(covered, target, jnp.nan)


class ScheduledTurn(Pointing):
    """Another law, turned about a body `axis` by `angles` [rad] at rising `times` [s].

    The angle eases from each value to the next with no jump in rate, and holds before the first and after the last.
    """

    base: Pointing
    axis: Vector
    times: Float[Array, " knot"]
    angles: Float[Array, " knot"]

    def __init__(self, base: Pointing, axis: Numbers, times: Numbers, angles: Numbers) -> None:
        self.base, self.axis = checked_pointing(base), as_direction(axis, "axis")
        self.times, self.angles = _rising_times(times, 2), as_float(angles)
        if self.angles.shape != self.times.shape:
            raise InputError(f"There are {len(self.times)} times, but angles has shape {self.angles.shape}.")

    def angle(self, t: Numbers) -> Float[Array, "..."]:
        """The scheduled angle [rad] at any times [s]."""
        t = as_float(t)
        search = "compare_all" if len(self.times) <= 256 else "scan"  # a loop is slow inside the solver's own
        k = jnp.clip(jnp.searchsorted(self.times, t, method=search) - 1, 0, len(self.times) - 2)
        part = jnp.clip((t - self.times[k]) / (self.times[k + 1] - self.times[k]), 0.0, 1.0)
        return self.angles[k] + (self.angles[k + 1] - self.angles[k]) * part**2 * (3 - 2 * part)

    def attitude(self, t: Time, position: Vector, velocity: Vector, context: Context) -> Quaternion:
        half = self.angle(t) / 2
        turn = jnp.append(jnp.cos(half), jnp.sin(half) * self.axis)
        return quaternions.multiply(self.base.attitude(t, position, velocity, context), turn)


def _rising_times(values: Numbers, least: int) -> Float[Array, " time"]:
    times = as_float(values)
    if times.ndim != 1 or len(times) < least:
        raise InputError(f"times must be a list of {least} times or more, but its shape is {times.shape}.")
    if not is_traced(times) and not (np.isfinite(times).all() and (np.diff(np.asarray(times)) > 0).all()):
        raise InputError("times must be finite, and each later than the one before.")
    return times


def _body_axes(axis: Numbers, secondary: Numbers | None) -> Float[Array, "3 3"]:
    first = as_direction(axis, "axis")
    if secondary is None:
        secondary = jnp.where(jnp.abs(first[1]) > 0.99, np.array([0.0, 0.0, 1.0]), np.array([0.0, -1.0, 0.0]))
    second = as_direction(secondary, "secondary")
    if not is_traced((first, second)) and np.linalg.norm(np.cross(first, second)) < 1e-6:
        raise InputError("axis and secondary are parallel, which leaves the roll about them open. Change one.")
    return _triad(first, second)


@jax.jit
def _triad(first: Vector, second: Vector) -> Float[Array, "3 3"]:
    """TRIAD (Black, 1964): orthonormal rows, the first along `first` and the third perpendicular to `second`."""
    along = first * inverse_root(dot(first, first))
    across = jnp.cross(along, second)
    # Where the two are parallel any roll will do. The spare vector is parallel to no real one.
    parallel = dot(across, across) < 1e-24 * dot(second, second)
    across = jnp.where(parallel, jnp.cross(along, np.sqrt([2.0, 3.0, 5.0])), across)
    across = across * inverse_root(dot(across, across))
    return jnp.stack([along, jnp.cross(across, along), across])
