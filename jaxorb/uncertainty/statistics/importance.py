"""Importance sampling of collisions: the proposal distribution, and the weights that make it unbiased.

A slow formation has no single conjunction: any pair may meet on any orbit. So the proposal is a mixture, with one
Gaussian for each pair and short stretch of time. Each is the dispersions' own Gaussian times exp(-λ|r|²/2), with r the
pair's separation in the linear model and λ such that the mean of |r|² is the collision distance squared. Its share is
the Chernoff bound on that conjunction's probability. The linear model only steers the draws: samples fly in full, and
their weights are exact, so the estimate is unbiased whatever the model misses. A plain share bounds the weights, as in
Hesterberg (1995, "Weighted average importance sampling and defensive mixture distributions").
"""

import itertools
import math
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray
from scipy.interpolate import CubicHermiteSpline
from scipy.special import logsumexp

from jaxorb import limits
from jaxorb.uncertainty.missions.interface import Metrics
from jaxorb.uncertainty.missions.metrics import fastest_turn
from jaxorb.uncertainty.statistics.linear import LinearisedMission

_STRETCHES_AN_ORBIT = 96
_COMPONENTS = 1024  # of each width
_WIDTHS = ((1.0, 0.7), (3.0, 0.2))  # in collision distances, and its share; the wider allows for the model's error
_PLAIN = 0.1  # this share is drawn as usual, which bounds the weights
HEAVIEST = 1 / _PLAIN
_MOST_NUMBERS = 2 * 10**8


class Proposal(eqx.Module):
    """A mixture of Gaussians. Each is standard but along three orthogonal axes, where it is moved and narrowed."""

    axes: Float[Array, "component 3 draw"]
    means: Float[Array, "component 3"]
    scales: Float[Array, "component 3"]
    shares: Float[Array, " component"]
    distance: Float[Array, ""]

    def bend(self, normals: Float[Array, " draw"], key: PRNGKeyArray) -> Float[Array, " draw"]:
        """A draw from the mixture, made from a standard one."""
        chosen = jax.random.choice(key, len(self.shares), p=self.shares)
        along = self.axes[chosen] @ normals
        return normals + (self.means[chosen] + (self.scales[chosen] - 1) * along) @ self.axes[chosen]

    def weigh(self, normals: Float[Array, " draw"], closest: Float[Array, ""]) -> Metrics:
        along = self.axes @ normals
        exponents = (along**2 - ((along - self.means) / self.scales) ** 2) / 2 - jnp.log(self.scales)
        weight = jnp.exp(-jax.nn.logsumexp(jnp.sum(exponents, axis=-1) + jnp.log(self.shares)))
        return {"weight": weight, "weighted_hit": jnp.where(closest < self.distance, weight, 0.0)}


class _Components(NamedTuple):
    axes: np.ndarray
    means: np.ndarray
    scales: np.ndarray
    log_bounds: np.ndarray

    def likeliest(self) -> "_Components":
        keep = np.argsort(-self.log_bounds, kind="stable")[:_COMPONENTS]
        return _Components(*(part[keep] for part in self))


def collision_proposal(
    model: LinearisedMission, relative: Float[np.ndarray, "deputy time 6"], distance: float
) -> Proposal:
    """The proposal for a formation whose nominal states in the chief's RTN frame are `relative`."""
    times, size = np.asarray(model.mission.times), model.errors.size
    turns = (times[-1] - times[0]) * fastest_turn(np.asarray(model.states)[0])
    count = max(math.ceil(turns * _STRETCHES_AN_ORBIT), 8)
    pairs = list(itertools.combinations(range(len(relative) + 1), 2))
    limits.require_at_most(
        len(pairs) * max(count, len(times)) * size,
        _MOST_NUMBERS,
        "For importance sampling, pairs times moments times dispersed numbers",
        "Study fewer satellites or a shorter time, or sample plainly.",
    )
    responses = np.concatenate([tracks["relative"] for tracks in model.responses(np.eye(size))])
    lines = np.concatenate(
        [relative[..., None], np.moveaxis(responses, 0, -1)], axis=-1
    )  # the nominal, then the partials
    lines = np.concatenate([np.zeros_like(lines[:1]), lines])
    moments, stretch = np.linspace(times[0], times[-1], count + 1, retstep=True)

    found: list[list[_Components]] = [[] for _ in _WIDTHS]
    for first, second in pairs:
        gap = lines[second] - lines[first]
        spline = CubicHermiteSpline(times, gap[:, :3], gap[:, 3:])
        position, travel = spline(moments), spline(moments, 1) * stretch
        for own, (width, _) in zip(found, _WIDTHS, strict=True):
            own[:] = [_joined([*own, _conjunctions(position, travel, width * distance).likeliest()]).likeliest()]

    plain = _Components(np.zeros((1, 3, size)), np.zeros((1, 3)), np.ones((1, 3)), np.log([_PLAIN]))
    shared = [
        own._replace(log_bounds=own.log_bounds - logsumexp(own.log_bounds) + np.log(share))
        for (own,), (_, share) in zip(found, _WIDTHS, strict=True)
    ]
    axes, means, scales, log_shares = _joined([plain, *shared])
    keep = log_shares > np.log(1e-9)
    shares = np.exp(log_shares[keep] - logsumexp(log_shares[keep]))
    return Proposal(*jax.device_put((axes[keep], means[keep], scales[keep], shares, np.float64(distance))))


def _joined(parts: list[_Components]) -> _Components:
    return _Components(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def _conjunctions(position: np.ndarray, travel: np.ndarray, distance: float) -> _Components:
    """One component for each moment. The sphere is stretched along the pair's path, so that neighbours overlap."""
    likeliest = np.zeros((len(position), position.shape[-1] - 1))
    for _ in range(2):  # the path of a pair that meets is not the nominal one
        path = travel[..., 0] + np.einsum("mid,md->mi", travel[..., 1:], likeliest)
        reach = np.sqrt(distance**2 + np.sum(path**2, axis=-1))[:, None, None]
        squeeze = np.eye(3) - path[:, :, None] * path[:, None, :] / (reach * (reach + distance))
        components = _tilted(squeeze @ position / distance)
        likeliest = np.einsum("mk,mkd->md", components.means, components.axes)
    return components


def _tilted(position: np.ndarray) -> _Components:
    """The tilted Gaussians that put `position[..., 0] + position[..., 1:] @ normals` on the unit sphere, on average."""
    partials = position[..., 1:]
    variances, directions = np.linalg.eigh(partials @ np.matrix_transpose(partials))
    variances = np.where(variances > 1e-12 * variances[:, -1:], variances, 0.0)
    sigmas, offsets = np.sqrt(variances), np.einsum("mik,mi->mk", directions, position[..., 0])
    axes = np.matrix_transpose(directions) @ partials / np.where(sigmas > 0, sigmas, np.inf)[..., None]

    # A tilt that narrows the widest axis more than 10⁵ times only arises where the sphere is out of reach.
    high = np.log(1e10 / np.maximum(variances[:, -1:], 1e-30))
    low = high - 50
    for _ in range(24):
        middle = (low + high) / 2
        narrowing = 1 + np.exp(middle) * variances
        outside = np.sum((offsets**2 / narrowing + variances) / narrowing, axis=-1, keepdims=True) > 1
        low, high = np.where(outside, middle, low), np.where(outside, high, middle)
    tilt = np.exp(low)
    narrowing = 1 + tilt * variances
    log_bounds = (tilt[:, 0] - np.sum(np.log(narrowing) + tilt * offsets**2 / narrowing, axis=-1)) / 2
    return _Components(axes, -tilt * sigmas * offsets / narrowing, narrowing**-0.5, log_bounds)
