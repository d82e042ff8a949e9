"""A set of forces, a spacecraft and an epoch: the right-hand side of the equations of motion."""

from collections.abc import Sequence
from typing import Any, Self

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxorb.arrays import Numbers, Scalar, Vector, as_float, is_eager, with_width
from jaxorb.constants import DAY
from jaxorb.environment.epoch import Epoch
from jaxorb.environment.tables import MARGIN, Environment, Span, as_span, tabulate
from jaxorb.errors import InputError
from jaxorb.forces.drag import Drag
from jaxorb.forces.interface import Context, Force, Gravity, Smoothness, Spacecraft, values_of
from jaxorb.propagation.hoisting import hoisted
from jaxorb.user_code import captures_tracer, drop_outdated_programs, watching

_ENTRY_HEIGHT = 100e3


class Dynamics(eqx.Module):
    """Forces acting on a spacecraft. Every number in it is a leaf that `grad` and `vmap` can reach.

    Args:
        forces: One gravity model, which includes the central term, and any others.
        spacecraft: Mass, areas and coefficients.
        epoch: The instant of t = 0. Forces that involve the Sun, the Moon or the turning Earth need it.
        span: How far [s] on both sides of the epoch those are tabulated, or a pair (earliest, latest).
        ephemeris: The source of the Sun and the Moon: ERFA's "analytic" series, or "de440".
        entry_radius: The distance [m] from the centre at which a flight ends. It is 100 km above the equator's
            radius with drag, and that radius without.
    """

    forces: tuple[Force, ...]
    spacecraft: Spacecraft
    environment: Environment | None
    entry_radius: Float[Array, ""]
    # Within a finite burn: the share of the mass that leaves in a second, and the time of the spacecraft's own mass.
    _outflow: tuple[Float[Array, ""], Float[Array, ""]] | None

    def __init__(
        self,
        forces: Sequence[Force],
        spacecraft: Spacecraft | None = None,
        *,
        epoch: Epoch | str | None = None,
        span: float | Span = 7 * DAY,
        ephemeris: str = "analytic",
        entry_radius: Scalar | None = None,
    ) -> None:
        forces, self._outflow = _checked(forces), None
        if epoch is None:
            if name := next((type(force).__name__ for force in forces if force.needs_epoch), None):
                raise InputError(f'{name} depends on the date. Give Dynamics one, like epoch="2026-05-30T00:00:00Z".')
            self.forces, self.environment = forces, None
        else:
            self.environment = tabulate(Epoch(epoch), as_span(span), ephemeris.lower())
            self.forces = tuple(force.prepare(Epoch(epoch), as_span(span)) for force in forces)
        self.spacecraft = Spacecraft() if spacecraft is None else spacecraft
        height = _ENTRY_HEIGHT * any(isinstance(force, Drag) for force in forces)
        self.entry_radius = as_float(self.gravity.radius + height if entry_radius is None else entry_radius)
        drop_outdated_programs(self.forces)
        self.forces = _with_tracers_as_leaves(self)

    @property
    def gravity(self) -> Gravity:
        return next(force for force in self.forces if isinstance(force, Gravity))

    @property
    def epoch(self) -> Epoch | None:
        return None if self.environment is None else Epoch.from_parts(*np.asarray(self.environment.epoch_parts))

    @property
    def smoothness(self) -> Smoothness:
        return max(force.smoothness for force in self.forces)

    def with_spacecraft(self, spacecraft: Spacecraft | None = None, **changes: Numbers) -> Self:
        """A copy with another spacecraft, or with some of its values changed: `with_spacecraft(mass=80.0)`."""
        craft = self.spacecraft if spacecraft is None else spacecraft
        return eqx.tree_at(lambda dynamics: dynamics.spacecraft, self, Spacecraft(**(values_of(craft) | changes)))

    def context(self, t: Scalar, step: Scalar = 0.0) -> Context:
        sky = None if self.environment is None else self.environment.at(jnp.asarray(t))
        craft = self.spacecraft
        if self._outflow is not None:
            flow, since = self._outflow
            left = jnp.exp(jnp.clip(flow * (since - t), -30.0, 30.0))  # finite far outside a short burn too
            craft = eqx.tree_at(lambda own: own.mass, craft, craft.mass * left)
        return Context(craft, sky, step)

    def acceleration(self, t: Scalar, position: Numbers, velocity: Numbers, *, step: Scalar = 0.0) -> Vector:
        """The total acceleration [m/s²] of one satellite, in GCRF."""
        arguments = (as_float(t), as_float(position), as_float(velocity), self.context(t, step))
        total = jnp.zeros(3)
        for force in self.forces:
            with watching(force):
                part = jnp.asarray(force.acceleration(*arguments))
            if part.shape != (3,):
                raise InputError(f"{type(force).__name__}.acceleration must return shape (3,), not {part.shape}.")
            total = total + part
        return total

    def derivative(self, t: Scalar, state: Float[Array, "6"]) -> Float[Array, "6"]:
        """The rate of one satellite's state."""
        return jnp.concatenate([state[3:], self.acceleration(t, state[:3], state[3:])])

    def term(self) -> diffrax.ODETerm:
        """The equations of motion for `diffrax.diffeqsolve`, with `Stormer` or any other solver.

        The state has shape (..., 6), and time counts from the epoch.
        """
        if any(jnp.ndim(value) for value in jax.tree.leaves(self.spacecraft)):
            raise InputError("term() is for one spacecraft, and this Dynamics has a batch of them. Use jax.vmap.")
        drop_outdated_programs(self.forces)
        return diffrax.ODETerm(VectorField(self))

    def state_scale(self, state: Float[Array, "6"]) -> Float[Array, "6"]:
        """The typical size of each component, against which an adaptive solver measures its error."""
        radius = self.gravity.radius
        return jnp.repeat(jnp.stack([radius, jnp.sqrt(self.gravity.mu / radius)]), 3)


class VectorField(eqx.Module):
    """A `Dynamics` as diffrax calls it. `step` is that of the `Context`."""

    dynamics: Dynamics
    step: Scalar = 0.0

    def __call__(self, t: Any, states: Float[Array, "*batch 6"], args: Any) -> Float[Array, "*batch 6"]:
        t = as_float(t)
        if self.dynamics.environment is not None:
            earliest, latest = self.dynamics.environment.span
            outside = (t < earliest - MARGIN) | (t > latest + MARGIN)
            t = eqx.error_if(t, outside, "The time is outside the span of this Dynamics. Build it with a longer span.")

        def rate(state: Float[Array, "6"]) -> Float[Array, "6"]:
            return jnp.concatenate([state[3:], self.dynamics.acceleration(t, state[:3], state[3:], step=self.step)])

        return jnp.vectorize(rate, signature="(6)->(6)")(with_width(as_float(states), "The state"))


def _checked(given: Sequence[Force]) -> tuple[Force, ...]:
    forces = (given,) if isinstance(given, Force) else tuple(given)
    for force in forces:
        if not isinstance(force, Force):
            raise InputError(
                f"{force!r} is not a force. Pass instances, such as ZonalGravity(12) or Drag(Exponential())."
            )
    count = sum(isinstance(force, Gravity) for force in forces)
    if count != 1:
        raise InputError(
            f"Dynamics needs exactly one gravity model, and got {count}. PointMassGravity, ZonalGravity and "
            "HarmonicGravity each include the central term."
        )
    return forces


def _with_tracers_as_leaves(dynamics: Dynamics) -> tuple[Force, ...]:
    if is_eager() or not captures_tracer(dynamics.forces):
        return dynamics.forces
    context = dynamics.context(0.0)
    one = jax.tree.map(lambda x: jnp.ravel(x)[0], context.spacecraft)
    return tuple(hoisted(force, Context(one, context.surroundings, 0.0)) for force in dynamics.forces)
