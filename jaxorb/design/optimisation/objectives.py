"""What can be optimised. An objective reads a flight's features, and gives residuals or one number."""

import abc
from collections.abc import Callable
from typing import ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxorb.control.law import Law
from jaxorb.design.shapes.interface import Shape, States, Times
from jaxorb.forces.zonal_gravity import ZonalGravity
from jaxorb.geometry.offsets import Orbit, offsets_of, turn_eccentricity
from jaxorb.geometry.vectors import safe_sqrt
from jaxorb.models.mean_state import orbit_rates

Features = Float[Array, "satellite time feature"]


class Objective(eqx.Module):
    shape: Shape
    times: Times
    field: ZonalGravity

    name: ClassVar[str]
    unit: ClassVar[str]
    keeps_size: ClassVar[bool] = False
    """Whether the size must be held because the objective would shrink the formation to a point."""
    turns_phase: ClassVar[bool] = False

    def features(self, states: States) -> Features:
        """The states, then whatever else the objective needs that is nearly linear in the initial offsets."""
        return states

    @abc.abstractmethod
    def __call__(self, features: Features) -> Float[Array, "..."]:
        """One number to minimise, or residuals whose sum of squares is minimised."""

    def cost(self, features: Features) -> Float[Array, ""]:
        value = self(features)
        return jnp.sum(value**2) if value.ndim else value

    def reported(self, cost: Float[Array, ""]) -> Float[Array, ""]:
        """The cost in the unit that users know."""
        return safe_sqrt(cost) if self.unit == "m" else cost


class ShapeError(Objective):
    name: ClassVar[str] = "shape"
    unit: ClassVar[str] = "m"

    @eqx.filter_jit  # the search asks for it in several programs; this way it is traced once
    def __call__(self, features: Features) -> Float[Array, "part time axis"]:
        residuals = self.shape.residuals(self.times, features, self.field)
        return residuals / jnp.sqrt(residuals[..., 0].size)


class _Trend(Objective):
    """Objectives on the steady change of the offsets."""

    keeps_size: ClassVar[bool] = True

    def features(self, states: States) -> Features:
        chief, _, turn = self.shape.follow(self.times, states[0], self.field)
        return jnp.concatenate([states, turn_eccentricity(offsets_of(chief, states, self.field.mu), -turn)], axis=-1)

    def rates(self, features: Features) -> tuple[Orbit, Float[Array, "deputy 6"]]:
        """The chief's first orbit, and each offset's secular rate from a straight-line fit."""
        _, initial, _ = self.shape.follow(self.times, features[0, :, :6], self.field)
        # Fading the ends and the perigees out keeps short-period terms from leaking into the rate.
        share = (self.times - self.times[0]) / (self.times[-1] - self.times[0])
        weights = (jnp.sin(jnp.pi * share) ** 2 + 1e-6) * jnp.sum(features[0, :, :3] ** 2, axis=-1)
        centred = self.times - jnp.average(self.times, weights=weights)
        return initial, jnp.einsum("t,dtk->dk", weights * centred, features[1:, :, 6:]) / jnp.sum(weights * centred**2)


class Drift(_Trend):
    """The RMS over the deputies of how far δλ and δe drift in the whole flight, times a."""

    name: ClassVar[str] = "drift"
    unit: ClassVar[str] = "m"

    def __call__(self, features: Features) -> Float[Array, "deputy 3"]:
        initial, rates = self.rates(features)
        return initial.a * rates[:, 1:4] * (self.times[-1] - self.times[0]) / jnp.sqrt(len(rates))


class DeltaV(_Trend):
    """What the law would spend on all deputies, cycle after cycle, to take out the drift of the free flight."""

    law: Law

    name: ClassVar[str] = "delta-v"
    unit: ClassVar[str] = "m/s"
    turns_phase: ClassVar[bool] = True

    def __call__(self, features: Features) -> Float[Array, ""]:
        initial, rates = self.rates(features)
        pace = orbit_rates(initial, self.field)[2]
        costs = jax.vmap(lambda rate: self.law.steady_cost(initial, rate / pace, self.field.mu))(rates)
        return jnp.sum(costs) * (self.times[-1] - self.times[0]) * pace


class Quality(Objective):
    """The shape's own measure."""

    name: ClassVar[str] = "quality"
    unit: ClassVar[str] = ""

    def __call__(self, features: Features) -> Float[Array, ""]:
        return self.shape.quality_loss(self.times, features, self.field)


class UserObjective(Objective):
    function: Callable[[Times, States], Float[Array, "..."]]

    name: ClassVar[str] = "custom"
    unit: ClassVar[str] = ""

    def __call__(self, features: Features) -> Float[Array, "..."]:
        return jnp.asarray(self.function(self.times, features), dtype=float)
