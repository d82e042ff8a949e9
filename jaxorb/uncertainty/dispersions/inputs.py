"""Errors in a mission's inputs. Each one turns standard normal numbers into changed inputs."""

import abc
import difflib
import math
from collections.abc import Sequence
from typing import Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxorb.arrays import Numbers, require_positive
from jaxorb.attitude.plates import Plates
from jaxorb.errors import InputError
from jaxorb.forces.drag import Drag
from jaxorb.forces.interface import Spacecraft
from jaxorb.geometry.rtn import rotate, rtn_axes
from jaxorb.uncertainty.dispersions.covariance_factor import covariance_factor
from jaxorb.uncertainty.missions.interface import SPACECRAFT, Changes, Mission

_AXES = ("radial", "in-track", "cross-track")


class Dispersion(eqx.Module):
    """One source of error."""

    @abc.abstractmethod
    def labels(self, mission: Mission) -> list[str | None]:
        """The input that each of its normal numbers stands for, or None for a number that has no effect."""

    @abc.abstractmethod
    def apply(self, mission: Mission, normals: Float[Array, " draw"]) -> Changes:
        """The changed inputs of one sample."""


class SatelliteDispersion(Dispersion):
    """Six numbers for each chosen satellite, or six that they share."""

    common: eqx.AbstractVar[bool]
    satellites: eqx.AbstractVar[tuple[int, ...] | None]

    def chosen(self, mission: Mission) -> np.ndarray:
        count = len(mission.states)
        chosen = np.arange(count) if self.satellites is None else np.array(self.satellites)
        if not len(chosen) or len(set(chosen)) < len(chosen) or not np.isin(chosen, np.arange(count)).all():
            raise InputError(f"satellites must be different numbers from 0 to {count - 1}, not {self.satellites}.")
        return chosen

    def repeated(self, mission: Mission, names: Sequence[str | None]) -> list[str | None]:
        count = len(self.chosen(mission))
        return [name and f"common {name}" for name in names] if self.common else list(names) * count

    def rows(self, mission: Mission, normals: Float[Array, " draw"]) -> Float[Array, "satellite 6"]:
        """Zero for satellites that were not chosen."""
        return jnp.zeros((len(mission.states), 6)).at[self.chosen(mission)].set(normals.reshape(-1, 6))


class StateDispersion(SatelliteDispersion):
    """Gaussian errors in the initial position and velocity.

    Args:
        position: The standard deviation [m] on every axis, or three of them.
        velocity: The same [m/s], for the inertial velocity.
        covariance: A 6 by 6 matrix in SI, in place of those two. It may be singular.
        frame: "RTN" for each satellite's own radial, in-track and cross-track axes, or "GCRF".
        common: One draw moves all the satellites, as a launcher's error does. Otherwise each has its own.
        satellites: The rows of the mission's states that have this error. By default all have.
    """

    factor: Float[Array, "6 6"]
    names: tuple[str | None, ...] = eqx.field(static=True)
    frame: str = eqx.field(static=True)
    common: bool = eqx.field(static=True)
    satellites: tuple[int, ...] | None = eqx.field(static=True)

    def __init__(
        self,
        *,
        position: Numbers = 0.0,
        velocity: Numbers = 0.0,
        covariance: Numbers | None = None,
        frame: str = "RTN",
        common: bool = False,
        satellites: Sequence[int] | None = None,
    ) -> None:
        self.frame, self.common = frame.upper(), common
        self.satellites = None if satellites is None else tuple(satellites)
        if self.frame not in ("RTN", "GCRF"):
            raise InputError(f'The frame of a state dispersion is "RTN" or "GCRF", not {frame!r}.')
        sigmas = np.concatenate([three_sigmas(position, "position"), three_sigmas(velocity, "velocity")])
        if covariance is None:
            axes = _AXES if self.frame == "RTN" else "xyz"
            names = [f"{axis} {kind}" for kind in ("position", "velocity") for axis in axes]
            self.names = tuple(name if sigma else None for name, sigma in zip(names, sigmas, strict=True))
            self.factor = jax.device_put(np.diag(sigmas))
        elif sigmas.any():
            raise InputError("Give a covariance or position and velocity sigmas, not both. Two dispersions add up.")
        else:
            self.factor, self.names = jax.device_put(covariance_factor(covariance)), ("state covariance",) * 6

    def labels(self, mission: Mission) -> list[str | None]:
        return self.repeated(mission, self.names)

    def apply(self, mission: Mission, normals: Float[Array, " draw"]) -> Changes:
        errors = (self.rows(mission, normals) @ self.factor.T).reshape(-1, 2, 3)
        if self.frame == "RTN":
            errors = rotate(jnp.matrix_transpose(rtn_axes(mission.states[:, :6]))[:, None], errors)
        return {"states": mission.states.at[:, :6].add(errors.reshape(-1, 6))}


class ParameterDispersion(Dispersion):
    """An error in any other number of the mission.

    Args:
        name: A value of the `Spacecraft`, such as "mass"; "density", of the atmosphere; or a dotted path,
            such as "burns.delta_v" or "dynamics.forces.0.mu".
        relative: The standard deviation as a fraction. The value is multiplied by a log-normal factor whose mean is
            1, so a mass stays positive.
        sigma: The standard deviation in SI, in place of `relative`. A Gaussian error is added.
        common: One draw serves all the satellites, or all the elements of the array. Otherwise each has its own.
    """

    spread: Float[Array, "..."]
    name: str = eqx.field(static=True)
    is_relative: bool = eqx.field(static=True)
    common: bool = eqx.field(static=True)

    def __init__(
        self, name: str, *, relative: Numbers | None = None, sigma: Numbers | None = None, common: bool = False
    ) -> None:
        spread = sigma if relative is None else relative
        if spread is None or (sigma is not None and relative is not None):
            raise InputError(f"The dispersion of {name} needs one of relative= and sigma=, like relative=0.05.")
        require_positive(spread, f"The dispersion of {name}", or_zero=True)
        self.name, self.is_relative, self.common = name, relative is not None, common
        self.spread = jax.device_put(np.asarray(spread, dtype=float))

    def labels(self, mission: Mission) -> list[str | None]:
        if self.name in ("drag_area", "solar_area", "reflectivity") and _has_plates(mission):
            raise InputError(
                f"{self.name} has no effect on a body with plates. Disperse the drag coefficient or the mass instead, "
                'or in Python a path like "body.plates.areas".'
            )
        shape = self._target(mission)[1]
        return [self.name.replace("_", " ")] * (1 if self.common else math.prod(shape))

    def apply(self, mission: Mission, normals: Float[Array, " draw"]) -> Changes:
        path, shape = self._target(mission)
        normals = jnp.broadcast_to(normals[0], shape) if self.common else normals.reshape(shape)
        if not self.is_relative:
            return {path: mission.at(path) + self.spread * normals}
        variance = jnp.log1p(self.spread**2)
        return {path: mission.at(path) * jnp.exp(jnp.sqrt(variance) * normals - variance / 2)}

    def _target(self, mission: Mission) -> tuple[str, tuple[int, ...]]:
        values = list(Spacecraft.__dataclass_fields__)
        path = SPACECRAFT + self.name if self.name in values else self.name
        try:
            path = _density_path(mission) if self.name == "density" else path
            value = mission.at(path)
        except (AttributeError, IndexError, TypeError):
            value = None
        if not eqx.is_inexact_array(value) or path == "times":
            known = [*values, "density"]
            choices = difflib.get_close_matches(self.name, known, 1) or known
            raise InputError(
                f"{self.name!r} is not a number of this mission that can be dispersed. Try "
                f'{", ".join(choices)}, or a dotted path like "dynamics.forces.0.mu".'
            )
        shape = mission.states.shape[:1] if path.startswith(SPACECRAFT) else jnp.shape(value)
        if self.spread.shape != shape[len(shape) - self.spread.ndim :]:
            raise InputError(f"{self.name} has shape {shape}, which a dispersion of shape {self.spread.shape} misfits.")
        return path, shape


class Errors(eqx.Module):
    """All the dispersions of a study, as one function of one vector of normal numbers."""

    dispersions: tuple[Dispersion, ...]
    labels: tuple[str | None, ...] = eqx.field(static=True)

    @classmethod
    def of(cls, mission: Mission, given: Dispersion | Sequence[Dispersion]) -> Self:
        if not isinstance(mission, Mission):
            raise InputError(
                f"The first argument must be a mission, like FreeFlight(dynamics, states, times), not a "
                f"{type(mission).__name__}."
            )
        dispersions = tuple(given) if isinstance(given, Sequence) else (given,)
        if not all(isinstance(dispersion, Dispersion) for dispersion in dispersions):
            raise InputError("dispersions must be a list like [StateDispersion(position=1.0, velocity=0.001)].")
        labels = tuple(label for dispersion in dispersions for label in dispersion.labels(mission))
        if not any(labels) and mission.noise is None:
            raise InputError("Nothing is dispersed, so every sample would be the same. Give at least one sigma.")
        return cls(dispersions, labels)

    @property
    def size(self) -> int:
        return len(self.labels)

    def apply(self, mission: Mission, normals: Float[Array, " draw"]) -> Changes:
        changes: Changes = {"states": mission.states}
        for dispersion in self.dispersions:
            count = len(dispersion.labels(mission))
            changes |= dispersion.apply(mission.changed(changes), normals[:count])
            normals = normals[count:]
        return changes


def three_sigmas(given: Numbers, name: str) -> Float[np.ndarray, "3"]:
    sigmas = np.asarray(given, dtype=float)
    if sigmas.shape not in ((), (3,)):
        raise InputError(f"The {name} sigma must be one number or three, but its shape is {sigmas.shape}.")
    require_positive(sigmas, f"The {name} sigma", or_zero=True)
    return np.broadcast_to(sigmas, 3)


def _has_plates(mission: Mission) -> bool:
    return any(isinstance(node, Plates) for node in jax.tree.leaves(mission, lambda node: isinstance(node, Plates)))


def _density_path(mission: Mission) -> str:
    for place, force in enumerate(mission.at("dynamics.forces")):
        if isinstance(force, Drag):
            return f"dynamics.forces.{place}.density_scale"
    raise InputError("The density cannot be dispersed, because drag is off. Turn it on, or drop this dispersion.")
