"""The covariance that the state transition matrix (STM) predicts, and how long the samples bear it out."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from jaxorb.constants import DAY
from jaxorb.errors import AccuracyWarning
from jaxorb.geometry.rtn import rtn_axes
from jaxorb.uncertainty.dispersions.inputs import Errors
from jaxorb.uncertainty.missions.interface import Changes, Mission, flight_in
from jaxorb.uncertainty.missions.metrics import Tracks, tracks_of

CHECKED_SAMPLES = 64
_DIRECTIONS = 16  # at a time
_MISFIT = 0.25  # standard deviations: at this a variance is 6 % too small
_NOISE = 0.1  # metres a day: a misfit this small may be the integrator's
_FLATNESS = 1e-4  # an axis thinner than this, against the whole spread, is not held to its own width

Covariance = Float[np.ndarray, "satellite time 6 6"]


@dataclass(frozen=True)
class LinearCovariance:
    """The covariances of a Monte Carlo's result, as the linearised flight predicts them.

    `valid_until` [s] is the first output time at which the samples stray from the linear model by more than a quarter
    of a standard deviation (RMS) on a radial, in-track or cross-track axis, or None if they never do.
    `relative_valid_until` is the same for the deputies' relative positions.
    """

    covariance: Covariance
    relative_covariance: Covariance | None
    valid_until: float | None
    relative_valid_until: float | None


class LinearisedMission:
    """The response of a mission's states to its normal numbers. The STM is flown once, here."""

    def __init__(self, mission: Mission, errors: Errors) -> None:
        self.mission, self.errors = mission, errors
        calm, (changes, key) = mission.without_noise(), _undispersed(mission, errors)
        self.states, self._push = jax.linearize(lambda own: flight_in(calm.changed(own).fly(key)).states, changes)

    def responses(self, directions: Float[np.ndarray, "direction draw"]) -> Iterator[dict[str, np.ndarray]]:
        """The change in each track along the directions, a few at a time so that the memory stays small."""
        for first in range(0, len(directions), _DIRECTIONS):
            some = directions[first : first + _DIRECTIONS]
            padded = np.pad(some, ((0, _DIRECTIONS - len(some)), (0, 0)))
            tracks = _respond(self.mission, self.errors, self.states, self._push, padded)
            yield {name: np.asarray(track)[: len(some)] for name, track in tracks.items()}

    def covariances(self) -> dict[str, Covariance]:
        totals: dict[str, Any] = {}
        for tracks in self.responses(np.eye(self.errors.size)):
            for name, responses in tracks.items():
                totals[name] = totals.get(name, 0.0) + np.moveaxis(responses, 0, -1) @ np.moveaxis(responses, 0, -2)
        return totals


def checked_covariance(
    model: LinearisedMission,
    covariances: dict[str, Covariance],
    nominal: dict[str, np.ndarray],
    normals: np.ndarray,
    states: np.ndarray,
) -> LinearCovariance:
    """Compare flown samples one by one with their own linear predictions, so that sampling error plays no part."""
    times, squares = np.asarray(model.mission.times), dict.fromkeys(covariances, np.zeros(()))
    axes = {"states": np.asarray(jax.jit(rtn_axes)(nominal["states"])), "relative": np.eye(3)}
    flown = {name: np.asarray(track) for name, track in _tracks_of_each(states).items()}
    for turn, tracks in enumerate(model.responses(normals)):
        for name, predicted in tracks.items():
            misfit = flown[name][turn * _DIRECTIONS :][: len(predicted)] - nominal[name] - predicted
            misfit = np.einsum("...ij,n...j->n...i", axes[name], misfit[..., :3])
            squares[name] = squares[name] + (misfit**2).sum(axis=0) / len(normals)

    ends: dict[str, float | None] = {"relative": None}
    for name, covariance in covariances.items():
        # The running maximum, because a spread that swings passes through zero.
        sigmas = np.maximum.accumulate(position_sigmas(covariance, axes[name]), axis=1)
        floor = _FLATNESS * sigmas.max(axis=-1, keepdims=True) + _NOISE * (1 + np.abs(times)[:, None] / DAY)
        strayed = (np.sqrt(squares[name]) > _MISFIT * np.maximum(sigmas, floor)).any(axis=(0, 2))
        ends[name] = float(times[np.argmax(strayed)]) if strayed.any() else None
    return LinearCovariance(covariances["states"], covariances.get("relative"), ends["states"], ends["relative"])


def warn_if_invalid(linear: LinearCovariance) -> None:
    ends = {"inertial": linear.valid_until, "relative": linear.relative_valid_until}
    if spans := [f"{end / 3600:.3g} h for the {kind} states" for kind, end in ends.items() if end is not None]:
        warnings.warn(
            f"The linear covariance stops being valid after {' and '.join(spans)}, as the samples bend away from it. "
            "Use the samples' statistics from there on.",
            AccuracyWarning,
            stacklevel=3,
        )


def position_sigmas(covariance: Covariance, axes: np.ndarray) -> Float[np.ndarray, "satellite time 3"]:
    """The standard deviations of position along the rows of `axes`."""
    return np.sqrt(np.maximum(np.sum(axes @ covariance[..., :3, :3] * axes, axis=-1), 0.0))


_tracks_of_each = jax.jit(jax.vmap(tracks_of))


@eqx.filter_jit
def _undispersed(mission: Mission, errors: Errors) -> tuple[Changes, Array]:
    return errors.apply(mission, jnp.zeros(errors.size)), jax.random.key(0)


@eqx.filter_jit
def _respond(mission: Mission, errors: Errors, states: Array, push: Any, directions: ArrayLike) -> Tracks:
    def along(direction: Float[Array, " draw"]) -> Tracks:
        _, change = jax.jvp(lambda normals: errors.apply(mission, normals), (jnp.zeros(errors.size),), (direction,))
        return jax.jvp(tracks_of, (states,), (push(change),))[1]

    return jax.vmap(along)(jnp.asarray(directions))
