"""The NRLMSISE-00 thermosphere (Picone, Hedin, Drob and Aikin, 2002), from a daily fit to pymsis."""

import datetime
from pathlib import Path
from typing import ClassVar, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxorb import limits
from jaxorb.arrays import Vector
from jaxorb.constants import DAY
from jaxorb.environment import density_fit
from jaxorb.environment.atmosphere import Atmosphere
from jaxorb.environment.epoch import UTC_START, Epoch, midnight
from jaxorb.environment.space_weather import LEVELS, SolarActivity, SpaceWeather, read_space_weather
from jaxorb.environment.tables import MARGIN, DailyTable, Span, Surroundings
from jaxorb.errors import InputError
from jaxorb.geometry.vectors import dot, inverse_root
from jaxorb.text import quoted

_MOST_DAYS = 4096
_FIRST_UTC_DAY = UTC_START.utc_day()[0]
_LOW_SCALE_HEIGHT = 7e3  # below the table, where every flight has ended


class NRLMSISE00(Atmosphere):
    """Total density with anomalous oxygen, for the daily Ap and the mean local time.

    It is within 1 % of pymsis from 130 km up, and smooth in position and time but for the model's own step at
    midnight UTC. Each day of a `Dynamics`' span is fitted once on the host and takes 0.2 MB, so keep the span
    near the flight's. It may be 4,096 days long.

    Args:
        activity: "low", "mean" or "high"; a `SolarActivity`; or the path of CelesTrak's space-weather file.
    """

    needs_epoch: ClassVar[bool] = True

    # Dropped once the tables are built, so that other indices do not compile again.
    activity: SolarActivity | SpaceWeather | None
    profiles: DailyTable | None
    weights: DailyTable | None

    def __init__(self, activity: str | Path | SolarActivity = "mean") -> None:
        self.profiles = self.weights = None
        if isinstance(activity, SolarActivity):
            self.activity = activity
        elif isinstance(activity, str) and activity.lower() in LEVELS:
            self.activity = LEVELS[activity.lower()]
        elif isinstance(activity, str | Path) and Path(activity).exists():
            self.activity = read_space_weather(activity)
        else:
            raise InputError(
                'The solar activity must be "low", "mean", "high", a SolarActivity or a space-weather file, and '
                f"{quoted(str(activity))} is none of these."
            )

    def prepare(self, epoch: Epoch, span: Span) -> Self:
        if (activity := self.activity) is None:
            raise InputError("This NRLMSISE00 is already tied to the dates of another Dynamics. Make a new one.")
        first, last = _date(epoch + (span[0] - MARGIN)), _date(epoch + (span[1] + MARGIN))
        count = (last - first).days + 1
        advice = "Give Dynamics a shorter span, or use HarrisPriester."
        limits.require_at_most(count, _MOST_DAYS, "The number of days of NRLMSISE-00", advice)
        if isinstance(activity, SpaceWeather):
            activity.require(_date(epoch + span[0]), _date(epoch + span[1]))
        dates = (first + datetime.timedelta(day) for day in range(count))
        fits = [
            density_fit.fit_day(d, activity.on(d) if isinstance(activity, SpaceWeather) else activity) for d in dates
        ]
        tables = (DailyTable.padded(_midnight(first) - epoch, np.stack(part)) for part in zip(*fits, strict=True))
        return eqx.tree_at(
            lambda own: (own.activity, own.profiles, own.weights), self, (None, *tables), is_leaf=lambda x: x is None
        )

    def density(
        self, t: Float[Array, ""], position: Vector, height: Float[Array, ""], sky: Surroundings | None
    ) -> Float[Array, ""]:
        assert sky is not None and self.profiles is not None and self.weights is not None
        # These depend on time alone, so a batch of satellites shares them.
        (cubics, day_fraction), (harmonics, _) = self.profiles.row(t), self.weights.row(t)
        weights = sum(
            term * row for term, row in zip(density_fit.time_terms(day_fraction, jnp), harmonics, strict=True)
        )
        cosine, sine = jnp.cos(2 * np.pi * day_fraction), jnp.sin(2 * np.pi * day_fraction)
        greenwich, east, pole = sky.to_itrf
        axes = jnp.stack([cosine * greenwich - sine * east, sine * greenwich + cosine * east, pole])
        weights, axes = jax.lax.optimization_barrier((weights, axes))

        inverse = inverse_root(dot(position, position))
        x, y, z = jax.lax.optimization_barrier([dot(axis, position) * inverse for axis in axes])
        amounts = density_fit.direction_terms(x, y, z, jnp) @ weights
        held = jnp.clip(height, density_fit.LOWEST, density_fit.HIGHEST)
        level = jax.lax.optimization_barrier(density_fit.layer_coordinate(held, jnp))
        layer = jnp.clip(jnp.floor(level), 0, density_fit.LAYERS - 1)
        cubic, part = cubics[layer.astype(int)], level - layer
        profiles = ((cubic[0] * part + cubic[1]) * part + cubic[2]) * part + cubic[3]
        return jnp.exp(amounts @ profiles + jnp.maximum(held - height, 0.0) / _LOW_SCALE_HEIGHT)


def _date(epoch: Epoch) -> datetime.date:
    """Before 1972, days of 86,400 s are counted back. They stay within 10 s of civil time as far back as 1958."""
    if epoch < UTC_START:
        return _FIRST_UTC_DAY + datetime.timedelta((epoch - UTC_START) // DAY)
    return epoch.utc_day()[0]


def _midnight(date: datetime.date) -> Epoch:
    return UTC_START + (date - _FIRST_UTC_DAY).days * DAY if date < _FIRST_UTC_DAY else midnight(date)
