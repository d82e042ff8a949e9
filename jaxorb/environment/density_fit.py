"""One day of NRLMSISE-00 as a short sum of smooth functions. This runs on the host, with pymsis.

The logarithm of the density is a sum of profiles in height. Each profile's weight is a polynomial in the direction
from the Earth's centre, on axes that follow the mean Sun, times a few harmonics of universal time. Polynomials keep
the poles regular. The profiles are the leading singular vectors of sampled vertical profiles.
"""

import datetime
from functools import cache, lru_cache
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
import pymsis
from jaxtyping import Float
from scipy.interpolate import CubicSpline
from scipy.linalg import qr

from jaxorb.constants import DAY, ELLIPSOID_FLATTENING, ELLIPSOID_RADIUS
from jaxorb.environment.space_weather import SolarActivity
from jaxorb.errors import ComputationError

LOWEST, HIGHEST = 80e3, 1e9
LAYERS = 192
_ORIGIN = 60e3  # layers thicken in proportion to the geopotential height above this
_PROFILES = 24
_COLUMNS = 96
_DEGREE, _ORDER, _HARMONICS = 14, 6, 3


class DayFit(NamedTuple):
    """Single precision, like pymsis itself. `profiles` are cubics in the fraction of a layer, highest power first."""

    profiles: Float[np.ndarray, "layer 4 profile"]
    weights: Float[np.ndarray, "harmonic term profile"]


def layer_coordinate(height: Any, xp: ModuleType = np) -> Any:
    """From 0 at `LOWEST` to `LAYERS` at `HIGHEST`."""
    low, high = np.log(_stretched(LOWEST)), np.log(_stretched(HIGHEST))
    return (xp.log(_stretched(height)) - low) * (LAYERS / (high - low))


def direction_terms(x: Any, y: Any, z: Any, xp: ModuleType = np) -> Any:
    """Chebyshev polynomials in z, times the real and imaginary parts of the powers of x + iy."""
    one = xp.ones_like(z)
    polar, around = [one, z], [one, x, y]
    for _ in range(_DEGREE - 1):
        polar.append(2 * z * polar[-1] - polar[-2])
    for _ in range(_ORDER - 1):
        real, imaginary = around[-2:]
        around += [real * x - imaginary * y, real * y + imaginary * x]
    return (xp.stack(polar, axis=-1)[..., None] * xp.stack(around, axis=-1)[..., None, :]).reshape(*z.shape, -1)


def time_terms(day_fraction: Any, xp: ModuleType = np) -> Any:
    angles = 2 * np.pi * day_fraction[..., None] * np.arange(_HARMONICS + 1)
    return xp.concatenate([xp.cos(angles), xp.sin(angles[..., 1:])], axis=-1)


@lru_cache(maxsize=400)
def fit_day(date: datetime.date, activity: SolarActivity) -> DayFit:
    grid = _grid()
    columns = _log_density(date, activity, *grid.columns[..., None], grid.heights)
    profiles = np.linalg.svd(columns, full_matrices=False)[2][:_PROFILES]
    # The dense grid is sampled only at as many heights as there are profiles: those that tell them apart best.
    chosen = qr(profiles, mode="r", pivoting=True)[1][:_PROFILES]
    samples = _log_density(date, activity, grid.times[:, None, None], *grid.places[..., None], grid.heights[chosen])
    weights = np.tensordot(grid.from_times, grid.from_places @ samples, 1) @ np.linalg.inv(profiles[:, chosen])
    cubics = CubicSpline(np.arange(LAYERS + 1), profiles.T).c.swapaxes(0, 1)
    return DayFit(cubics.astype(np.float32), weights.astype(np.float32))


def _stretched(height: Any) -> Any:
    return height * ELLIPSOID_RADIUS / (ELLIPSOID_RADIUS + height) - _ORIGIN


class _Grid(NamedTuple):
    heights: Float[np.ndarray, " edge"]
    columns: Float[np.ndarray, "3 column"]  # day fraction, angle from midnight, geocentric latitude
    times: Float[np.ndarray, " time"]
    places: Float[np.ndarray, "2 place"]
    from_times: Float[np.ndarray, "harmonic time"]
    from_places: Float[np.ndarray, "term place"]


@cache
def _grid() -> _Grid:
    geopotential = np.geomspace(_stretched(LOWEST), _stretched(HIGHEST), LAYERS + 1) + _ORIGIN
    heights = geopotential * ELLIPSOID_RADIUS / (ELLIPSOID_RADIUS - geopotential)
    # Irrational steps spread the columns evenly over time of day and local time, from pole to pole.
    steps = np.arange(_COLUMNS)
    columns = np.array([steps * 0.75487767 % 1, steps * 0.56984029 * 2 * np.pi, np.linspace(-1.55, 1.55, _COLUMNS)])

    times = np.arange(2 * _HARMONICS + 1) / (2 * _HARMONICS + 1)
    angles = np.linspace(0, 2 * np.pi, 2 * _ORDER + 1, endpoint=False)
    places = np.reshape(np.meshgrid(angles, np.arcsin(np.polynomial.chebyshev.chebpts1(_DEGREE + 2))), (2, -1))
    angle, latitude = places
    terms = direction_terms(np.cos(latitude) * np.cos(angle), np.cos(latitude) * np.sin(angle), np.sin(latitude))
    degrees = np.add.outer(np.arange(_DEGREE + 1), (np.arange(2 * _ORDER + 1) + 1) // 2).ravel()
    from_places = np.linalg.pinv(terms * (degrees <= _DEGREE), rcond=1e-10)
    return _Grid(heights, columns, times, places, np.linalg.inv(time_terms(times)), from_places)


def _log_density(date: datetime.date, activity: SolarActivity, *place: np.ndarray) -> np.ndarray:
    """At fractions of the UTC day, angles from mean midnight, geocentric latitudes and geodetic heights."""
    day_fraction, angle, latitude, height = np.broadcast_arrays(*place)
    seconds = np.round(day_fraction * DAY)
    e_squared = ELLIPSOID_FLATTENING * (2 - ELLIPSOID_FLATTENING)
    geodetic = np.arctan(np.tan(latitude) / (1 - e_squared * ELLIPSOID_RADIUS / (ELLIPSOID_RADIUS + height)))
    density = pymsis.calculate(
        np.datetime64(date) + seconds.ravel().astype("timedelta64[s]"),
        np.degrees(angle - 2 * np.pi * seconds / DAY).ravel() % 360,
        np.degrees(geodetic).ravel(),
        height.ravel() / 1e3,
        # pymsis would download any index that it is not given.
        np.full(height.size, activity.f107),
        np.full(height.size, activity.f107_average),
        np.full((height.size, 7), activity.ap),
        version=0,
    )[:, pymsis.Variable.MASS_DENSITY]
    if not (np.isfinite(density) & (density > 0)).all():
        raise ComputationError(f"NRLMSISE-00 gives no density on {date} for {activity}. Use milder indices.")
    return np.log(density, dtype=float).reshape(height.shape)
