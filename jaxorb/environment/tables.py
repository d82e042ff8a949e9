"""What depends on time alone, tabulated on the host so that the device only evaluates polynomials."""

import math
from functools import lru_cache
from typing import NamedTuple

import equinox as eqx
import erfa
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxorb import limits
from jaxorb.constants import DAY, EARTH_ROTATION_RATE
from jaxorb.environment import iers
from jaxorb.environment.ephemeris import sun_and_moon
from jaxorb.environment.epoch import Epoch
from jaxorb.environment.frames import earth_rotation
from jaxorb.errors import InputError

MARGIN = DAY / 2  # the multistep solver looks a few steps past both ends of a flight
_NODES = np.polynomial.chebyshev.chebpts1(7)  # one polynomial a day holds the Moon to a centimetre
_FIT = np.linalg.inv(np.vander(_NODES, increasing=True))

Span = tuple[float, float]


class DailyTable(eqx.Module):
    """One row of data for each day. It is never differentiated."""

    start: Float[Array, ""]
    rows: Float[Array, "day ..."]

    @classmethod
    def padded(cls, start: float, rows: Float[np.ndarray, "day ..."]) -> "DailyTable":
        """Round the length up, so that spans of similar length share compiled code."""
        length = max(64, 4 ** math.ceil(math.log(len(rows), 4)))
        with jax.ensure_compile_time_eval():  # it may be cached, so it must not belong to a trace
            return cls(jnp.asarray(np.float64(start)), jnp.asarray(rows[np.minimum(np.arange(length), len(rows) - 1)]))

    def row(self, t: Float[Array, ""]) -> tuple[Float[Array, "..."], Float[Array, ""]]:
        """The row for a time, and the fraction of that day which has passed."""
        days = (t - self.start) / DAY
        index = jnp.floor(days)
        return jax.lax.dynamic_index_in_dim(self.rows, jnp.maximum(index, 0).astype(int), keepdims=False), days - index


class Surroundings(NamedTuple):
    """The sky at one time, in GCRF."""

    sun: Float[Array, "3"]
    moon: Float[Array, "3"]
    spin_axis: Float[Array, "3"]
    to_itrf: Float[Array, "3 3"]


class Environment(eqx.Module):
    """Sun, Moon and Earth orientation over a span of seconds about an epoch."""

    table: DailyTable
    epoch_parts: Float[Array, "2"]
    span: Float[Array, "2"]

    def at(self, t: Float[Array, ""]) -> Surroundings:
        coefficients, fraction = self.table.row(t)
        values = coefficients[-1]
        for coefficient in coefficients[-2::-1]:
            values = values * (2 * fraction - 1) + coefficient
        # The barrier keeps these out of the loops over satellites, into which XLA would otherwise copy them.
        values = jax.lax.optimization_barrier(values).reshape(12, 3)
        angle = EARTH_ROTATION_RATE * t
        to_itrf = values[3:6] * jnp.cos(angle) + values[6:9] * jnp.sin(angle) + values[9:12]
        return Surroundings(values[0], values[1], values[2], jax.lax.optimization_barrier(to_itrf))


def as_span(span: float | Span) -> Span:
    """One number reaches that far on both sides of the epoch; a pair is (earliest, latest)."""
    first, last = (float(end) for end in span) if isinstance(span, tuple | list) else (-abs(span), abs(span))
    if not (math.isfinite(first) and math.isfinite(last) and first <= last):
        raise InputError(f"span must be a number of seconds or a pair (earliest, latest), not {span}.")
    limits.require_at_most(max(-first, last) / DAY, limits.DURATION / DAY, "The span in days")
    return float(min(first, 0.0)), float(max(last, 0.0))


@lru_cache(maxsize=16)
def tabulate(epoch: Epoch, span: Span, ephemeris: str) -> Environment:
    # Whole days from the epoch, so that a longer span adds rows and changes none.
    first, last = math.floor((span[0] - MARGIN) / DAY), math.ceil((span[1] + MARGIN) / DAY)
    seconds = DAY * (np.arange(first, last)[:, None] + (_NODES + 1) / 2)
    sun, moon = sun_and_moon(epoch, seconds, ephemeris)
    iers.warn_outside_table(epoch.mjd(span[0]).item(), epoch.mjd(span[1]).item())
    celestial, angle, polar = earth_rotation(epoch, seconds)

    # Take out a uniform spin. What is left changes slowly: to_itrf = A cos(spin) + B sin(spin) + C.
    slow = erfa.rz(angle - EARTH_ROTATION_RATE * seconds, celestial)
    parts = np.array([np.diag([1, 1, 0]), [[0, 1, 0], [-1, 0, 0], [0, 0, 0]], np.diag([0, 0, 1])])
    channels = [sun, moon, celestial[..., 2, :], *((polar @ part @ slow).reshape(*seconds.shape, 9) for part in parts)]
    table = DailyTable.padded(first * DAY, _FIT @ np.concatenate(channels, axis=-1))
    with jax.ensure_compile_time_eval():
        return Environment(table, jnp.asarray(np.array(epoch.parts, dtype=float)), jnp.asarray(np.array(span)))
