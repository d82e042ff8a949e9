"""Standard normal numbers for sample k, from the seed and k alone."""

from typing import Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, PRNGKeyArray, UInt32

from jaxorb import limits
from jaxorb.errors import InputError

_BITS = 30
_INPUTS, _NOISE, _SPARE = range(3)


class Draws(eqx.Module):
    """Pseudo-random numbers from a counter, or scrambled Sobol points if there are `directions`."""

    seed: UInt32[Array, "2"]
    directions: UInt32[Array, "draw bit"] | None
    shift: UInt32[Array, " draw"] | None
    size: int = eqx.field(static=True)

    @classmethod
    def of(cls, size: int, seed: int, sampler: str) -> Self:
        if not isinstance(seed, int | np.integer) or not 0 <= seed < 2**64:
            raise InputError(f"seed must be a whole number from 0 to 2⁶⁴ - 1, not {seed!r}.")
        if sampler not in ("random", "sobol"):
            raise InputError(f'sampler is "random" or "sobol", not {sampler!r}.')
        words = jax.device_put(np.array(divmod(int(seed), 2**32), dtype=np.uint32))
        if sampler == "random" or not size:
            return cls(words, None, None, size)
        from scipy.stats import qmc  # slow to import

        limits.require_at_most(size, qmc.Sobol.MAXDIM, "The number of Sobol dimensions", 'Use sampler="random".')
        # SciPy reaches point k in k steps. Its tables let us go there at once, on the device.
        engine = qmc.Sobol(size, bits=_BITS, rng=int(seed))
        return cls(words, jax.device_put(engine._sv), jax.device_put(engine._shift), size)

    def normals(self, number: Int[Array, ""]) -> Float[Array, " draw"]:
        if self.directions is None or self.shift is None:
            return jax.random.normal(self._key(_INPUTS, number), (self.size,))
        gray, point = (number ^ (number >> 1)).astype(jnp.uint32), self.shift
        for bit in range(_BITS):
            point ^= self.directions[:, bit] * (gray >> bit & 1)
        return jax.scipy.special.ndtri((point.astype(float) + 0.5) / 2**_BITS)

    def noise_key(self, number: Int[Array, ""]) -> PRNGKeyArray:
        """For errors that arise in flight."""
        return self._key(_NOISE, number)

    def spare_key(self, number: Int[Array, ""]) -> PRNGKeyArray:
        """For a study's own choices, independent of the other two."""
        return self._key(_SPARE, number)

    def _key(self, stream: int, number: Int[Array, ""]) -> PRNGKeyArray:
        root = jax.random.wrap_key_data(self.seed, impl="threefry2x32")
        return jax.random.fold_in(jax.random.fold_in(root, stream), number)
