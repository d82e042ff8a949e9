"""What a maintenance law is: at the start of each cycle it turns an error into a few burns."""

import abc
from typing import ClassVar, NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jaxorb.arrays import Scalar
from jaxorb.geometry.offsets import Orbit


class Plan(NamedTuple):
    """Burns of one cycle. `angles` [rad] say how far the deputy flies on, in mean anomaly, before each."""

    angles: Float[Array, " burn"]
    delta_v: Float[Array, "burn 3"]  # RTN, m/s


class Law(eqx.Module):
    kinds: ClassVar[tuple[str, ...]]
    """The kind of each burn of a plan."""
    revolutions: ClassVar[int]
    """The length of a cycle."""

    @property
    @abc.abstractmethod
    def name(self) -> str:
        """As a scenario writes it."""

    @abc.abstractmethod
    def plan(self, deputy: Orbit, error: Float[Array, "6"], drift: Float[Array, ""], mu: Scalar) -> Plan:
        """`error` is target minus actual, in mean offsets. `drift` is how fast δλ grows, in radians a radian."""

    def cycle(self, chief: Orbit) -> tuple[Float[Array, ""], Bool[Array, ""]]:
        """How far [rad] the chief flies until the next cycle, and whether this one may burn."""
        return jnp.array(2 * jnp.pi * self.revolutions), jnp.array(True)

    def check(self, chief: Orbit) -> None:
        """Raise an `InputError` if the law cannot work about this chief."""
