"""Errors in the initial attitude."""

from collections.abc import Sequence

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array, Float

from jaxorb.arrays import Numbers
from jaxorb.errors import InputError
from jaxorb.geometry import quaternions
from jaxorb.uncertainty.dispersions.inputs import SatelliteDispersion, three_sigmas
from jaxorb.uncertainty.missions.interface import Changes, Mission


class AttitudeDispersion(SatelliteDispersion):
    """Gaussian errors in the initial attitude and rate of a `SixDofFlight`.

    Args:
        angle: The standard deviation [rad] of a turn about every body axis, or three of them.
        rate: The same for the angular velocity [rad/s].
        common: One draw serves all the satellites. Otherwise each has its own.
        satellites: The rows of the mission's states that have this error. By default all have.
    """

    sigmas: Float[Array, "6"]
    names: tuple[str | None, ...] = eqx.field(static=True)
    common: bool = eqx.field(static=True)
    satellites: tuple[int, ...] | None = eqx.field(static=True)

    def __init__(
        self,
        *,
        angle: Numbers = 0.0,
        rate: Numbers = 0.0,
        common: bool = False,
        satellites: Sequence[int] | None = None,
    ) -> None:
        sigmas = np.concatenate([three_sigmas(angle, "angle"), three_sigmas(rate, "rate")])
        names = ["attitude"] * 3 + ["angular velocity"] * 3
        self.names = tuple(name if sigma else None for name, sigma in zip(names, sigmas, strict=True))
        self.sigmas, self.common = jax.device_put(sigmas), common
        self.satellites = None if satellites is None else tuple(satellites)

    def labels(self, mission: Mission) -> list[str | None]:
        if mission.states.shape[-1] != 13:
            raise InputError("Only a SixDofFlight has an attitude to disperse.")
        return self.repeated(mission, self.names)

    def apply(self, mission: Mission, normals: Float[Array, " draw"]) -> Changes:
        errors = self.rows(mission, normals) * self.sigmas
        turned = quaternions.multiply(mission.states[:, 6:10], quaternions.from_rotation_vector(errors[:, :3]))
        return {"states": mission.states.at[:, 6:10].set(turned).at[:, 10:].add(errors[:, 3:])}
