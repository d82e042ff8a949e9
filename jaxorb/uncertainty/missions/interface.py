"""What a Monte Carlo flies: the interface, and free flight."""

import abc
from collections.abc import Sequence
from typing import Any, Self, TypeAlias

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from jaxorb.arrays import Numbers, Scalar
from jaxorb.constants import EARTH_MU
from jaxorb.propagation.burns import Burns, as_burns
from jaxorb.propagation.checks import checked_formation
from jaxorb.propagation.dynamics import Dynamics
from jaxorb.propagation.flight import Flight
from jaxorb.propagation.propagate import propagate

Changes: TypeAlias = dict[str, Array]  # new values for some of a mission's numbers, by their dotted paths
Metrics: TypeAlias = dict[str, Array]

SPACECRAFT = "dynamics.spacecraft."


class Mission(eqx.Module):
    """Satellites and the way they fly. Any array in it can be dispersed.

    Subclass it and write `fly` to study a simulation of your own.
    """

    states: eqx.AbstractVar[Float[Array, "satellite state"]]
    times: eqx.AbstractVar[Float[Array, " time"]]

    @abc.abstractmethod
    def fly(self, key: PRNGKeyArray) -> Any:
        """Fly one sample. Return a `Flight` of all the satellites, or an object that holds one as `flight`."""

    def measure(self, flight: Any, nominal: Float[Array, "satellite time state"]) -> Metrics:
        """What this kind of mission reports beside distances. `nominal` holds the states without errors."""
        return {}

    @property
    def noise(self) -> str | None:
        """A name for the errors that `fly` draws from its key, if there are any."""
        return None

    def without_noise(self) -> Self:
        return self

    @property
    def differentiable(self) -> bool:
        """Whether a linear model of the flight means anything."""
        return True

    @property
    def mu(self) -> Scalar:
        return self.at("dynamics.gravity.mu") if hasattr(self, "dynamics") else EARTH_MU

    def at(self, path: str) -> Any:
        """The value at a dotted path, such as "dynamics.forces.0.mu"."""
        node: Any = self
        for step in path.split("."):
            node = node[int(step)] if step.isdigit() else getattr(node, step)
        return node

    def changed(self, changes: Changes) -> Self:
        if not changes:
            return self
        return eqx.tree_at(lambda mission: [mission.at(path) for path in changes], self, list(changes.values()))

    def fly_batch(self, changes: Changes, keys: PRNGKeyArray) -> Any:
        """`fly` for many samples. Changes and keys have the sample as their first axis."""
        return _fly_compiled(self, changes, keys)

    def blank_batch(self, samples: int) -> Any:
        """Zeros in the shape that `fly_batch` returns, if that is known without tracing it."""
        return None

    def fly_each(self, changes: Changes, keys: PRNGKeyArray) -> Any:
        return jax.vmap(lambda own, key: self.changed(own).fly(key))(changes, keys)

    def fly_as_lanes(self, changes: Changes, keys: PRNGKeyArray) -> Flight:
        """For a `fly` that is one propagation. Outside jit it uses all cores, and compiles no needless fallback."""
        if not all(path == "states" or path.startswith(SPACECRAFT) for path in changes):
            return self.fly_each(changes, keys)
        flight = self.changed(changes).fly(keys)
        return eqx.tree_at(lambda own: own.times, flight, _for_each(flight.times, keys))


_fly_compiled = eqx.filter_jit(Mission.fly_each)


class FreeFlight(Mission):
    """Satellites that coast, or make planned burns. The arguments are those of `propagate`.

    `states` is one state or one for each satellite, chief first. `times` [s] must rise.
    """

    dynamics: Dynamics
    states: Float[Array, "satellite 6"]
    times: Float[Array, " time"]
    burns: Burns | None
    tolerance: Scalar | None

    def __init__(
        self,
        dynamics: Dynamics,
        states: Numbers,
        times: Numbers,
        *,
        burns: Burns | Sequence[Any] | None = None,
        tolerance: Scalar | None = None,
    ) -> None:
        self.states, self.times = checked_formation(dynamics, states, times, 6)
        self.dynamics, self.tolerance = dynamics, tolerance
        self.burns = as_burns(burns) if burns else None

    def fly(self, key: PRNGKeyArray) -> Flight:
        return propagate(self.dynamics, self.states, self.times, burns=self.burns, tolerance=self.tolerance)

    def fly_batch(self, changes: Changes, keys: PRNGKeyArray) -> Flight:
        return self.fly_as_lanes(changes, keys) if self.burns is None else _fly_compiled(self, changes, keys)

    def blank_batch(self, samples: int) -> Flight:
        each, count = (samples, len(self.states)), len(self.times)
        shapes = (samples, count), (*each, count, 6), each, each, (*each, count)
        mass = None if self.burns is None or self.burns.isp is None else np.zeros((*each, count))
        return Flight(*jax.device_put([*map(np.zeros, shapes, (float, float, int, float, bool)), mass]))


def flight_in(outcome: Any) -> Flight:
    return getattr(outcome, "flight", outcome)


@jax.jit
def _for_each(times: Float[Array, " time"], keys: PRNGKeyArray) -> Float[Array, "sample time"]:
    return jnp.broadcast_to(times, (len(keys), len(times)))
