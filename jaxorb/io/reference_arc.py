"""Short arcs under a point mass and J2, in NumPy, so that reading a file needs no JAX. The pole is the z axis."""

import numpy as np
from jaxtyping import Float
from numpy.typing import ArrayLike

from jaxorb.constants import EARTH_J2, EARTH_MU, EARTH_RADIUS

J2_CHOICES = np.array([EARTH_J2, 0.0])  # some files are of two-body orbits
UNMODELLED = 1e-3  # m/s²: more than all the natural forces beyond J2

_STEP = 0.3  # radians of a circular orbit at the present radius
_MOST_STEPS = 42
_SUBSTEPS = np.arange(1, 7)
_WEIGHTS = np.array([np.prod(n**2 / (n**2 - _SUBSTEPS[n != _SUBSTEPS] ** 2)) for n in _SUBSTEPS])

Vectors = Float[np.ndarray, "3 *arc"]


def gravity(position: Vectors, j2: float | Float[np.ndarray, " arc"] = EARTH_J2) -> Vectors:
    """Vallado, Fundamentals of Astrodynamics and Applications, chapter 8."""
    squares = position * position
    inverse = 1 / (squares[0] + squares[1] + squares[2])
    central, oblate = -EARTH_MU * inverse * np.sqrt(inverse), 1.5 * EARTH_RADIUS**2 * j2 * inverse
    total = central * (1 + oblate * (1 - 5 * squares[2] * inverse)) * position
    total[2] += 2 * central * oblate * position[2]
    return total


def coast(
    states: Float[np.ndarray, "arc 6"], durations: Float[np.ndarray, " arc"], j2: ArrayLike = EARTH_J2
) -> Float[np.ndarray, "arc 6"]:
    """Each state after its duration [s]. An arc of over two revolutions, or one deep inside the Earth, gives NaN."""
    now, left, j2s = states.T.copy(), durations.copy(), np.broadcast_to(j2, durations.shape)
    for _ in range(_MOST_STEPS):
        radius = np.linalg.norm(now[:3], axis=0)
        going = np.flatnonzero((np.abs(left) > 0) & (radius > EARTH_RADIUS / 2))
        if not going.size:
            break
        longest = _STEP * np.sqrt(radius[going] ** 3 / EARTH_MU)
        step = np.clip(left[going], -longest, longest)
        now[:, going] = _advance(now[:3, going], now[3:, going], step, j2s[going])
        left[going] -= step
    return np.where(left == 0, now, np.nan).T


def velocity_jumps(
    before: Float[np.ndarray, "arc 6"], after: Float[np.ndarray, "arc 6"], durations: Float[np.ndarray, " arc"]
) -> Float[np.ndarray, "2 arc 3"]:
    """The change of velocity from one state to the next that gravity does not explain, for each of `J2_CHOICES`."""
    return np.array([after[:, 3:] - coast(before, durations, j2)[:, 3:] for j2 in J2_CHOICES])


def _advance(
    position: Vectors, velocity: Vectors, step: Float[np.ndarray, " arc"], j2: Float[np.ndarray, " arc"]
) -> Float[np.ndarray, "6 arc"]:
    """The leapfrog rule, extrapolated to order 12 (Hairer, Nørsett and Wanner, Solving ODEs I, section II.14)."""
    parts = step / _SUBSTEPS[:, None]
    changes = np.zeros((6, *parts.shape))  # kept apart from the state, to save their digits
    for k in range(len(_SUBSTEPS)):
        part, bend, gain = parts[k:], changes[:3, k:], changes[3:, k:]
        kick = part * gravity(position[:, None] + (part * ((k + 0.5) * velocity[:, None] + gain / 2) + bend), j2)
        bend += part * (gain + kick / 2)
        gain += kick
    return np.vstack([position + step * velocity, velocity]) + _WEIGHTS @ changes
