"""The epicycle model of a near-circular orbit in a zonal field (Hashida and Palmer, J. Guid. Control Dyn. 24, 2001)."""

from functools import partial
from typing import ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.lax import optimization_barrier as barrier
from jaxtyping import Array, Float

from jaxorb.arrays import Numbers, Scalar, as_float, as_rows, is_traced
from jaxorb.errors import InputError
from jaxorb.forces.interface import Gravity
from jaxorb.forces.zonal_gravity import ZonalGravity
from jaxorb.geometry.elements import argument_of_latitude, mean_motion, node_axes, orbit_normal, orbit_plane
from jaxorb.geometry.vectors import wrap_angle
from jaxorb.models.epicycle_series import Rates, series
from jaxorb.models.interface import AbsoluteModel, State, States, Times, as_state, as_times
from jaxorb.models.validity import Validity

Elements = Float[Array, "6"]
Rows = Float[Array, "*batch 6"]


class Epicycle(AbsoluteModel):
    """A near-circular orbit under zonals of any degree, in closed form.

    The theory takes e to be as small as J2, and its error grows as e³ (as e² below level 2). It warns above e = 0.02,
    and refuses e ≥ 0.2 and orbits within 0.06° of the equator.

    Its own elements are (a [m], ξ, η, I0, Ω0, α0 [rad]). The total energy defines a, which differs from the osculating
    value by kilometres. The phase α = α0 + nt is zero at the ascending node to which I0 and Ω0 belong, and (ξ, η) is
    the eccentricity vector in that phase, less the frozen eccentricity.

    Args:
        gravity: The field, whose zonals and constants are used. By default it is `ZonalGravity(2)`.
        level: 0 is first order in J2. Level 1 adds the secular terms in J2². Level 2 adds the periodic terms in J2²,
            J2 e and e², and the short-period terms of the higher zonals.
        long_period: Add the term in twice the argument of perigee, which pays over a hundred revolutions or more. It
            is singular at the critical inclination, and refused within 3° of it.
    """

    gravity: ZonalGravity
    level: int = eqx.field(static=True)
    long_period: bool = eqx.field(static=True)
    validity: ClassVar[Validity] = Validity(0.2, 0.02, needs_node=True, instead="Numerical, or Kepler without J2")

    def __init__(self, gravity: Gravity | None = None, *, level: int = 2, long_period: bool = False) -> None:
        if level not in (0, 1, 2):
            raise InputError(f"level must be 0, 1 or 2, not {level!r}.")
        self.gravity, self.level, self.long_period = _as_zonal(gravity), level, long_period

    @property  # type: ignore[misc]
    def mu(self) -> Float[Array, ""]:  # type: ignore[override]
        return self.gravity.mu

    def check(self, initial: Rows) -> None:
        super().check(initial)
        self.check_inclination(initial)

    def check_inclination(self, initial: Rows) -> None:
        """Raise `InputError` if the long-period term is wanted where it is singular."""
        if self.long_period and not is_traced(initial):
            with jax.ensure_compile_time_eval():
                resonant = bool(_near_critical(initial).any())
            if resonant:
                raise InputError("The long-period term is singular near i = 63.4° and 116.6°. Use long_period=False.")

    def state_to_elements(self, state: Numbers) -> Rows:
        """The elements of inertial states. The phase counts from the nearest ascending node."""
        state = as_rows(state, "state")
        self.check(state)
        return _each(self, "_elements", state)

    def elements_to_state(self, elements: Numbers) -> Rows:
        """The state from which to start a numerical flight. Its speed is set so that the energy is exactly that of a.

        The series alone misses a by up to half a metre, which would drift by 5 m a revolution.
        """
        return _each(self, "_start", as_rows(elements, "elements"))

    def from_elements(self, elements: Numbers, times: Numbers) -> Float[Array, "*batch time 6"]:
        """Inertial states at times [s]. Pass this method to `fit` to fit the elements themselves."""
        return _each(self, "_states", as_rows(elements, "elements"), as_times(times))

    def rates(self, a: Scalar, inclination: Scalar, e: Scalar = 0.0) -> Rates:
        """The coefficients ρ, κ, θ, ν and χ for the elements a [m], I0 [rad] and e."""
        return _rates(self, as_float(a), as_float(inclination), as_float(e))

    def _holds(self, initial: State) -> Array:
        return super()._holds(initial) & ~(self.long_period & _near_critical(initial))

    def _advance(self, initial: State, times: Times) -> States:
        return self._states(self._elements(initial), times)

    def _states(self, elements: Elements, times: Times) -> States:
        field, n = series(self.gravity, elements[0], elements[3]), mean_motion(elements[0], self.mu)

        def position(t: Times) -> Float[Array, "time 3"]:
            r, latitude, i, raan = field.coordinates(elements, elements[5] + n * t, self.level, self.long_period)
            node, ahead = node_axes(i, raan)
            return (r * jnp.cos(latitude))[:, None] * node + (r * jnp.sin(latitude))[:, None] * ahead

        return barrier(jnp.concatenate(jax.jvp(position, (times,), (jnp.ones_like(times),)), axis=-1))

    def _start(self, elements: Elements) -> State:
        position, velocity = jnp.split(self._states(elements, jnp.zeros(1))[0], 2)
        speed = jnp.sqrt(-self.mu / elements[0] - 2 * self.gravity.potential(position))
        return jnp.concatenate([position, velocity * speed / jnp.linalg.norm(velocity)])

    def _elements(self, state: State, near: Scalar = 0.0) -> Elements:
        """`near` picks the node from which the phase counts: satellites that are compared must share it."""
        a, r, (i, raan) = _energy_radius(state, self.gravity), jnp.linalg.norm(state[:3]), orbit_plane(state)
        latitude = near + wrap_angle(argument_of_latitude(state) - near)
        climb = state[:3] @ state[3:] / (r * mean_motion(a, self.mu))

        def improve(_: int, elements: Elements) -> Elements:
            field, phase = series(self.gravity, a, elements[3]), elements[5]
            at_phase = partial(field.coordinates, elements, level=self.level, long_period=self.long_period)
            own, derivative = jax.jvp(at_phase, (phase,), (jnp.ones(()),))
            inward, forward = (own[0] - r) / a, (climb - derivative[0]) / a
            d_xi = inward * jnp.cos(phase) + forward * jnp.sin(phase)
            d_eta = inward * jnp.sin(phase) - forward * jnp.cos(phase)
            d_phase = latitude - own[1] - 2 * (forward + d_eta)
            return elements + jnp.stack([0.0, d_xi, d_eta, i - own[2], raan - own[3], d_phase])

        # Each iteration gains a factor of about 1/(3e), or 300 on a circle.
        return jax.lax.fori_loop(0, 10, improve, jnp.stack([a, 0.0, 0.0, i, raan, latitude]))


def mean_radius(state: Numbers, gravity: Gravity | None = None) -> Float[Array, ""]:
    """The radius [m] about which a near-circular orbit oscillates in a zonal field, by default `ZonalGravity(2)`."""
    state, field = as_state(state, "state"), _as_zonal(gravity)
    Validity().check("mean_radius", state, field.mu)
    return unchecked_mean_radius(state, field)


@jax.jit
def unchecked_mean_radius(state: State, gravity: ZonalGravity) -> Float[Array, ""]:
    a = _energy_radius(state, gravity)
    tilt = jnp.maximum(orbit_plane(state)[0], 1e-9)  # the node's rate is not used, but 0/0 in it would spoil gradients
    return a * (1 + series(gravity, a, tilt).rates(0.0, level=1).rho)


def _as_zonal(gravity: Gravity | None) -> ZonalGravity:
    if gravity is None:
        return ZonalGravity(2)
    if not isinstance(gravity, Gravity):
        raise InputError(f"gravity must be a gravity model, like ZonalGravity(6), not {gravity!r}.")
    zonals = gravity.zonals
    if not is_traced(zonals) and np.asarray(zonals)[1::2].any() and np.asarray(zonals)[0] == 0:
        raise InputError("The epicycle theory needs J2 beside odd zonals, to make the perigee precess. Use Numerical.")
    return ZonalGravity(j=zonals, mu=gravity.mu, radius=gravity.radius)


def _energy_radius(state: State, gravity: ZonalGravity) -> Float[Array, ""]:
    return -gravity.mu / (state[3:] @ state[3:] + 2 * gravity.potential(state[:3]))


def _near_critical(state: Rows) -> Array:
    return jnp.abs(5 * orbit_normal(state)[..., 2] ** 2 - 1) < 0.2


@eqx.filter_jit
def _each(model: Epicycle, method: str, rows: Rows, *shared: Array) -> Array:
    results = jax.vmap(lambda row: getattr(model, method)(row, *shared))(rows.reshape(-1, 6))
    return results.reshape(*rows.shape[:-1], *results.shape[1:])


@eqx.filter_jit
def _rates(model: Epicycle, a: Array, inclination: Array, e: Array) -> Rates:
    return series(model.gravity, a, inclination).rates(e**2, model.level)
