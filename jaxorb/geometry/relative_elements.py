"""Quasi-nonsingular elements, and D'Amico's relative orbital elements (ROE) built on them."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxorb.arrays import Numbers, Scalar, as_rows, is_traced
from jaxorb.constants import EARTH_MU
from jaxorb.errors import InputError
from jaxorb.geometry.elements import node_axes, orbit_plane
from jaxorb.geometry.offsets import Orbit, offsets_of, orbit_on_axes
from jaxorb.geometry.regimes import ramp
from jaxorb.geometry.vectors import safe_norm, wrap_angle

Rows = Float[Array, "*batch 6"]

LEAST_TILT = 1e-6  # sin i, below which a chief has no ROE
_NODES_PART = (0.25, 0.5)  # |δi| over sin i: beyond this the deputy's node is unrelated to the chief's


def to_relative_elements(chief: Numbers, deputy: Numbers, *, mu: Scalar = EARTH_MU) -> Rows:
    """Osculating (δa, δλ, δex, δey, δix, δiy) of a deputy, from two inertial states. Batches broadcast.

    These are the dimensionless elements of D'Amico (2010, eq. 2.2): δa = Δa/a, δλ = Δu + ΔΩ cos i with u = M + ω,
    δe = Δ(e cos ω, e sin ω) and δi = (Δi, ΔΩ sin i). Multiply them by the chief's a for metres. They are smooth at
    e = 0. Both orbits must be closed, and the chief's must not be equatorial.
    """
    chief, deputy = as_rows(chief, "chief"), as_rows(deputy, "deputy")
    _check(chief, mu, "chief")
    _check(deputy, mu, "deputy")
    return _to_relative(chief, deputy, mu)


def from_relative_elements(chief: Numbers, relative: Numbers, *, mu: Scalar = EARTH_MU) -> Rows:
    """The deputy's inertial state: the inverse of `to_relative_elements`."""
    chief, relative = as_rows(chief, "chief"), as_rows(relative, "relative")
    _check(chief, mu, "chief")
    deputy = _from_relative(chief, relative, mu)
    if not is_traced(deputy) and not np.isfinite(deputy).all():
        raise InputError("These relative elements give no closed orbit. They have no unit: divide metres by a.")
    return deputy


@jax.jit
def state_to_nonsingular(state: Rows, mu: Scalar) -> Rows:
    """Osculating (a, u = M + ω, e cos ω, e sin ω, i, Ω) of a closed orbit. They are smooth at e = 0."""
    plane = orbit_plane(state)
    a, ex, ey, u, _, _ = orbit_on_axes(state, *node_axes(*plane), mu)
    return jnp.stack([a, u, ex, ey, *plane], axis=-1)


@jax.jit
def nonsingular_to_state(elements: Rows, mu: Scalar) -> Rows:
    a, u, ex, ey, i, raan = jnp.unstack(elements, axis=-1)
    return Orbit(a, ex, ey, u, *node_axes(i, raan)).state(mu)


def relative_from_nonsingular(chief: Rows, deputy: Rows) -> Rows:
    """Relative elements from two sets of (a, u, ex, ey, i, Ω), both osculating or both mean."""
    da, du, dex, dey, di, d_raan = jnp.unstack(deputy - chief, axis=-1)
    a, i, d_raan = chief[..., 0], chief[..., 4], wrap_angle(d_raan)
    return jnp.stack([da / a, wrap_angle(du + d_raan * jnp.cos(i)), dex, dey, di, d_raan * jnp.sin(i)], axis=-1)


def deputy_from_relative(chief: Rows, relative: Rows) -> Rows:
    """The deputy's (a, u, ex, ey, i, Ω): the inverse of `relative_from_nonsingular`."""
    chief, relative = jnp.broadcast_arrays(chief, relative)
    da, d_lambda, dex, dey, dix, diy = jnp.unstack(relative, axis=-1)
    a, i = chief[..., 0], chief[..., 4]
    d_raan = diy / jnp.sin(i)
    return chief + jnp.stack([a * da, d_lambda - d_raan * jnp.cos(i), dex, dey, dix, d_raan], axis=-1)


def offsets_from_relative(chief: Orbit, relative: Rows, mu: Scalar) -> tuple[Rows, Float[Array, "*batch"]]:
    """The offsets of deputies with these ROE, and how far [rad] each one's node lies ahead of the chief's.

    ROE are singular about an equatorial chief. As they become so, the six numbers are taken for offsets.
    """
    weight = regularity(chief, relative)
    i = jnp.where(weight > 0, orbit_plane(chief.state(mu))[0], jnp.pi / 2)
    elements = jnp.stack(jnp.broadcast_arrays(chief.a, chief.mean_angle, chief.ex, chief.ey, i, 0.0), axis=-1)
    deputy = deputy_from_relative(elements, relative)
    exact = offsets_of(Orbit(*chief[:4], *node_axes(i, 0 * i)), nonsingular_to_state(deputy, mu), mu)
    change = (exact - relative).at[..., 1].set(wrap_angle(exact[..., 1] - relative[..., 1]))
    return relative + weight[..., None] * change, weight * deputy[..., 5] * jnp.cos(i)


def regularity(chief: Orbit, relative: Rows) -> Float[Array, "*batch"]:
    """1 where these ROE are far from their singularity at the equator, falling to 0 near it."""
    return 1 - ramp(jnp.maximum(safe_norm(relative[..., 4:]), 1e-15) / jnp.maximum(chief.sin_i, 1e-15), _NODES_PART)


def keep_relative_elements(offsets: Rows, node_shift: Float[Array, "*batch"], initial: Orbit, chief: Orbit) -> Rows:
    """The offsets that keep their ROE as the chief's eccentricity vector moves from that of `initial`."""
    change = jnp.expm1(1j * node_shift) * (chief.ex - initial.ex + 1j * (chief.ey - initial.ey))
    return offsets + jnp.stack(jnp.broadcast_arrays(0.0, 0.0, change.real, change.imag, 0.0, 0.0), axis=-1)


@jax.jit
def _to_relative(chief: Rows, deputy: Rows, mu: Scalar) -> Rows:
    return relative_from_nonsingular(state_to_nonsingular(chief, mu), state_to_nonsingular(deputy, mu))


@jax.jit
def _from_relative(chief: Rows, relative: Rows, mu: Scalar) -> Rows:
    return nonsingular_to_state(deputy_from_relative(state_to_nonsingular(chief, mu), relative), mu)


def _check(state: Rows, mu: Scalar, name: str) -> None:
    if is_traced((state, mu)):
        return
    elements = state_to_nonsingular(state, mu)
    if is_traced(elements):
        return
    known = np.asarray(elements)
    if not np.isfinite(known).all():
        raise InputError(f"Relative elements need closed orbits, and the {name}'s is not one. Use to_rtn instead.")
    if name == "chief" and (np.sin(known[..., 4]) < LEAST_TILT).any():
        raise InputError("Relative elements are singular about an equatorial chief, which has no node. Use to_rtn.")
