"""What a station-keeping law is: at the start of each cycle it turns the estimated formation into a few burns."""

import abc
from typing import Any, ClassVar, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, PyTree

from jaxorb.arrays import Scalar
from jaxorb.forces.zonal_gravity import ZonalGravity
from jaxorb.geometry.offsets import Orbit
from jaxorb.geometry.vectors import safe_norm


class Plan(NamedTuple):
    """The impulses of one cycle: a place for each of the law's `kinds`, with zero for a burn that is not wanted.

    Attributes:
        angles: How far [rad] the chief flies on, in mean anomaly, before each burn. One outside the cycle moves to
            its nearer end.
        delta_v: On the burning deputy's own RTN axes [m/s].
    """

    angles: Float[Array, "*deputy burn"]
    delta_v: Float[Array, "*deputy burn 3"]


class FormationEstimate(eqx.Module):
    """What a law knows at the start of a cycle, navigation errors included. Later releases may add attributes.

    Attributes:
        time: Since the start of the flight [s].
        states: Inertial states, chief first.
        chief: The chief's mean orbit.
        deputies: Their mean orbits, with a leading axis for the deputy.
        target: The mean offsets (δa/a, δλ, δex, δey, δix, δiy) that are wanted at this time.
        error: Target minus actual.
        drift: How fast each δλ grows under J2, in radians for each radian that the chief flies.
        gravity: The zonal field to which the mean orbits refer.
    """

    time: Float[Array, ""] = eqx.field(kw_only=True)
    states: Float[Array, "satellite 6"] = eqx.field(kw_only=True)
    chief: Orbit = eqx.field(kw_only=True)
    deputies: Orbit = eqx.field(kw_only=True)
    target: Float[Array, "deputy 6"] = eqx.field(kw_only=True)
    error: Float[Array, "deputy 6"] = eqx.field(kw_only=True)
    drift: Float[Array, " deputy"] = eqx.field(kw_only=True)
    gravity: ZonalGravity = eqx.field(kw_only=True)


class Law(eqx.Module):
    """Subclass this to add a control law. Its fields are its parameters, and it runs inside compiled code.

    Set `name`, `kinds` and `revolutions`. Then write `plan` if each deputy acts alone on its present error, or
    `plan_formation` if the law looks at neighbours or remembers.
    """

    kinds: ClassVar[tuple[str, ...]]
    """The kind of each burn of a plan, by which Δv is reported."""
    revolutions: ClassVar[int]
    """The length of a cycle."""

    @property
    @abc.abstractmethod
    def name(self) -> str:
        """As results show it."""

    def plan(self, deputy: Orbit, error: Float[Array, "6"], drift: Float[Array, ""], mu: Scalar) -> Plan:
        """One deputy's burns. The arguments are its part of a `FormationEstimate`."""
        raise NotImplementedError(f"{type(self).__name__} has no plan for one deputy alone.")

    def initial_memory(self, estimate: FormationEstimate) -> PyTree:
        """The arrays that the first cycle is given as its memory."""
        return None

    def plan_formation(self, estimate: FormationEstimate, memory: PyTree) -> tuple[Plan, PyTree]:
        """All deputies' burns, and the memory for the next cycle, whose arrays must keep their shapes."""
        each: Any = jax.vmap(self.plan, (0, 0, 0, None))
        return each(estimate.deputies, estimate.error, estimate.drift, estimate.gravity.mu), memory

    def cycle(self, chief: Orbit) -> tuple[Float[Array, ""], Bool[Array, ""]]:
        """How far [rad] the chief flies until the next cycle, and whether this one may burn.

        After the first, each cycle must be within 10 % of `revolutions`.
        """
        return jnp.array(2 * jnp.pi * self.revolutions), jnp.array(True)

    def check(self, chief: Orbit) -> None:
        """Raise an `InputError` if the law cannot work about this chief."""

    def steady_cost(self, chief: Orbit, rates: Float[Array, "6"], mu: Scalar) -> Float[Array, ""]:
        """The Δv [m/s] for each radian flown that cancels these rates of a deputy's offsets, which are per radian.

        The "delta-v" objective minimises it. By default it is what `plan` spends on the drift of one cycle.
        """
        cycle = 2 * jnp.pi * self.revolutions
        return jnp.sum(safe_norm(self.plan(chief, -rates * cycle, rates[1], mu).delta_v)) / cycle
