"""Three burns a revolution for eccentric chiefs: Schaub and Alfriend's law, and Kulik's modification of it."""

from typing import ClassVar

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jaxorb.arrays import Scalar
from jaxorb.control.law import Law, Plan
from jaxorb.control.target import Target
from jaxorb.errors import InputError
from jaxorb.geometry.anomalies import true_to_mean_anomaly
from jaxorb.geometry.offsets import Orbit
from jaxorb.geometry.regimes import ECCENTRIC
from jaxorb.geometry.vectors import safe_arctan2, wrap_angle

_AT_PERIGEE = 0.01  # radians of mean anomaly


class SchaubAlfriendLaw(Law):
    """Burns at perigee, at apogee and across the track, planned at each perigee of the chief.

    The law is that of Schaub and Alfriend, Impulsive Feedback Control to Establish Specific Mean Orbit Elements of
    Spacecraft Formations (2001).

    If `modified`, the cross-track burn takes the farther of its two places, and the part of a mean anomaly error
    that would cost extra is left to drift out (Kulik, arXiv:2010.00559, with the sign of its eq. 51 corrected).
    """

    modified: bool = eqx.field(static=True, default=False)

    kinds: ClassVar[tuple[str, ...]] = ("perigee", "apogee", "cross-track")
    revolutions: ClassVar[int] = 1

    @property
    def name(self) -> str:
        return "modified" if self.modified else "schaub-alfriend"

    def check(self, chief: Orbit) -> None:
        if chief.e < ECCENTRIC[0]:
            raise InputError(
                f'The "{self.name}" law burns at the apsides, so it needs e above {ECCENTRIC[0]}, but the chief has '
                f'e = {chief.e:.2g}. Use "dead-band" or "auto".'
            )

    def cycle(self, chief: Orbit) -> tuple[Float[Array, ""], Bool[Array, ""]]:
        anomaly = wrap_angle(chief.mean_angle - chief.perigee)
        ready = jnp.abs(anomaly) < _AT_PERIGEE
        return jnp.where(ready, 2 * jnp.pi - anomaly, -anomaly % (2 * jnp.pi)), ready

    def plan(self, deputy: Orbit, error: Float[Array, "6"], drift: Float[Array, ""], mu: Scalar) -> Plan:
        da, d_angle, dex, dey, dix, diy = error
        e, speed = deputy.e, jnp.sqrt(mu / deputy.a)
        eta, sides = jnp.sqrt(1 - e**2), jnp.stack([1 + e, 1 - e])
        de, turn = (deputy.ex * dex + deputy.ey * dey) / e, (deputy.ex * dey - deputy.ey * dex) / e**2
        anomaly = radial_anomaly = d_angle - turn
        latitude = safe_arctan2(diy, dix)
        if self.modified:
            free = sides[0] ** 2 * jnp.abs(turn) / eta
            radial_anomaly = jnp.where(anomaly * turn > 0, 0.0, jnp.clip(anomaly, -free, free))
            da = da - 4 * (anomaly - radial_anomaly) / (3 * jnp.pi * (3 + e))
            latitude = latitude + jnp.where(jnp.cos(latitude - deputy.perigee) > 0, jnp.pi, 0.0)

        radial = -speed / 4 * (sides**2 * turn / eta + radial_anomaly)
        in_track = speed * eta / 4 * (da + jnp.array([1.0, -1.0]) * de / sides)
        f = latitude - deputy.perigee
        cross_track = speed * (1 + e * jnp.cos(f)) / eta * (dix * jnp.cos(latitude) + diy * jnp.sin(latitude))
        delta_v = jnp.zeros((3, 3)).at[:2, 0].set(radial).at[:2, 1].set(in_track).at[2, 2].set(cross_track)
        return Plan(jnp.array([0.0, jnp.pi, true_to_mean_anomaly(f, e) % (2 * jnp.pi)]), delta_v)


def original_law(chief: Orbit, target: Target) -> SchaubAlfriendLaw:
    return SchaubAlfriendLaw()


def modified_law(chief: Orbit, target: Target) -> SchaubAlfriendLaw:
    return SchaubAlfriendLaw(modified=True)
