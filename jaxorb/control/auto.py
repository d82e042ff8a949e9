"""The law that "auto" picks: dead-band about a near-circular chief, Kulik's about an eccentric one, a mix between."""

from typing import ClassVar, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jaxorb.arrays import Scalar
from jaxorb.control.dead_band import DeadBandLaw, dead_band_law
from jaxorb.control.law import FormationEstimate, Law, Plan
from jaxorb.control.schaub_alfriend import SchaubAlfriendLaw
from jaxorb.control.target import Target
from jaxorb.errors import InputError
from jaxorb.geometry.offsets import Orbit
from jaxorb.geometry.regimes import ECCENTRIC, ramp
from jaxorb.geometry.vectors import safe_norm

_KULIK = SchaubAlfriendLaw(modified=True)


def auto_law(chief: Orbit, target: Target, dead_band: Scalar | None = None) -> Law:
    share = ramp(chief.e, ECCENTRIC)
    if share == 1:
        if dead_band is not None:
            raise InputError(
                f'dead_band belongs to the "dead-band" law, which needs e below {ECCENTRIC[1]}, but the chief has '
                f"e = {chief.e:.2g}. Remove it."
            )
        return _KULIK
    near_circular = dead_band_law(chief, target, dead_band)
    if share == 0 or dead_band is not None:
        return near_circular
    return BlendedLaw(DeadBandLaw(near_circular.band * (1 - share)), share)


class _Unmade(NamedTuple):
    """The dead-band law plans two revolutions at once: these are its burns of the second."""

    burns: Plan
    waiting: Bool[Array, ""]


class BlendedLaw(Law):
    """The modified law corrects a `share` of the error outside the band, and the dead-band law the rest.

    To turn δe the one spends up to twice what the other does, so a switch between them would be a step in the cost.
    """

    near_circular: DeadBandLaw
    share: Float[Array, ""]

    kinds: ClassVar[tuple[str, ...]] = (*DeadBandLaw.kinds, *SchaubAlfriendLaw.kinds)
    revolutions: ClassVar[int] = 1

    @property
    def name(self) -> str:
        return "blended"

    def cycle(self, chief: Orbit) -> tuple[Float[Array, ""], Bool[Array, ""]]:
        return _KULIK.cycle(chief)

    def initial_memory(self, estimate: FormationEstimate) -> _Unmade:
        places = len(estimate.error), len(DeadBandLaw.kinds)
        return _Unmade(Plan(jnp.zeros(places), jnp.zeros((*places, 3))), jnp.array(False))

    def plan_formation(self, estimate: FormationEstimate, memory: _Unmade) -> tuple[Plan, _Unmade]:
        fresh = self.near_circular.plan_formation(estimate, None)[0]
        ready, unmade = self.cycle(estimate.chief)[1], memory.burns
        angles = jnp.where(memory.waiting, unmade.angles, fresh.angles)
        delta_v = ready * jnp.where(memory.waiting, unmade.delta_v, (1 - self.share) * fresh.delta_v)
        now = (angles < 2 * jnp.pi)[..., None]

        error = estimate.error - _effect(unmade, estimate.deputies, estimate.gravity.mu)
        outside = eqx.tree_at(lambda known: known.error, estimate, self._outside_band(error, estimate.chief.a))
        apsidal = _KULIK.plan_formation(outside, None)[0]
        both = Plan(angles, now * delta_v), Plan(apsidal.angles, self.share * apsidal.delta_v)
        plan = jax.tree.map(lambda *parts: jnp.concatenate(parts, axis=1), *both)
        return plan, _Unmade(Plan(angles - 2 * jnp.pi, ~now * delta_v), ready & ~memory.waiting)

    def steady_cost(self, chief: Orbit, rates: Float[Array, "6"], mu: Scalar) -> Float[Array, ""]:
        near_circular, eccentric = (law.steady_cost(chief, rates, mu) for law in (self.near_circular, _KULIK))
        return (1 - self.share) * near_circular + self.share * eccentric

    def _outside_band(self, error: Float[Array, "deputy 6"], a: Float[Array, ""]) -> Float[Array, "deputy 6"]:
        def excess(part: Array, band: Array) -> Array:
            return part * (1 - band / jnp.maximum(safe_norm(part)[:, None], band))

        band = self.near_circular.band / a
        parts = excess(error[:, 1:2], 2 * band), excess(error[:, 2:4], band), excess(error[:, 4:], band)
        return jnp.hstack([error[:, :1], *parts])


def _effect(burns: Plan, deputies: Orbit, mu: Scalar) -> Float[Array, "deputy 6"]:
    """What in-track burns will do to δa and δe, by Gauss's equations for a circular orbit."""
    change = 2 * burns.delta_v[..., 1] / jnp.sqrt(mu / deputies.a)[:, None]
    where = deputies.mean_angle[:, None] + burns.angles
    parts = change, 0 * change, change * jnp.cos(where), change * jnp.sin(where), 0 * change, 0 * change
    return jnp.sum(jnp.stack(parts, axis=-1), axis=1)
