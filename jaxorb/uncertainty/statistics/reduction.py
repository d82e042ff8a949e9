"""A chunk of samples, reduced on the device to sums whose size does not depend on the number of samples."""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

_REACH = 8.0  # bins cover sinh(8) = 1490 widths on both sides of the centre
_COUNTS = 2**19  # the most bins for all the elements of one metric, if that leaves each the fewest
_FEWEST_BINS, _MOST_BINS = 256, 16384


class Bins(NamedTuple):
    """Histogram bins for each element of a metric: even in asinh((x - centre) / width), so fine in the bulk."""

    centre: Float[np.ndarray, "*shape"]
    width: Float[np.ndarray, "*shape"]

    @classmethod
    def around(cls, values: Float[np.ndarray, "sample *shape"]) -> "Bins":
        values = values if len(values) else np.zeros((1, *values.shape[1:]))
        low, centre, high = np.percentile(values, [16, 50, 84], axis=0)
        width = np.where(high > low, (high - low) / 2, values.std(axis=0))
        flat = width <= 1e-13 * np.abs(centre)
        return cls(np.asarray(centre), np.where(flat, 0.01 * np.where(centre == 0, 1.0, np.abs(centre)), width))

    @property
    def number(self) -> int:
        return min(max(2 ** int(math.log2(_COUNTS / max(self.centre.size, 1))), _FEWEST_BINS), _MOST_BINS)

    def place(self, values: Float[Array, "sample *shape"]) -> Int[Array, "sample *shape"]:
        place = (jnp.arcsinh((values - self.centre) / self.width) / _REACH + 1) * (self.number / 2)
        return jnp.clip(place, 0, self.number - 1).astype(jnp.int32)

    def edge(self, index: Int[np.ndarray, "..."]) -> Float[np.ndarray, "..."]:
        """The lower edge of a bin. The two outer bins are open."""
        value = self.centre + self.width * np.sinh((index * 2 / self.number - 1) * _REACH)
        return np.where(index <= 0, -np.inf, np.where(index >= self.number, np.inf, value))


def reduce_metric(values: Float[Array, "sample *shape"], good: Bool[Array, " sample"], bins: Bins) -> dict[str, Array]:
    mask = _like(good, values)
    mean, deviations = _centred(values, good)
    size = bins.centre.size
    cells = jnp.arange(size, dtype=jnp.int32).reshape(values.shape[1:]) * bins.number + bins.place(values)
    cells = jnp.where(mask, cells, size * bins.number)
    counts = jnp.zeros(size * bins.number, jnp.int32).at[cells.ravel()].add(1, mode="drop")
    return {
        "mean": mean,
        "squares": jnp.sum(deviations**2, axis=0),
        "least": jnp.min(jnp.where(mask, values, jnp.inf), axis=0),
        "greatest": jnp.max(jnp.where(mask, values, -jnp.inf), axis=0),
        "counts": counts.reshape(*values.shape[1:], bins.number),
    }


def reduce_track(errors: Float[Array, "sample satellite time 6"], good: Bool[Array, " sample"]) -> dict[str, Array]:
    mean, deviations = _centred(errors, good)
    return {"mean": mean, "products": jnp.einsum("nsti,nstj->stij", deviations, deviations)}


def _centred(values: Float[Array, "sample *shape"], good: Bool[Array, " sample"]) -> tuple[Array, Array]:
    mask = _like(good, values)
    mean = jnp.tensordot(good.astype(float), jnp.where(mask, values, 0.0), 1) / jnp.maximum(jnp.sum(good), 1)
    return mean, jnp.where(mask, values - mean, 0.0)


def _like(good: Bool[Array, " sample"], values: Array) -> Bool[Array, "..."]:
    return good.reshape(-1, *[1] * (values.ndim - 1))
