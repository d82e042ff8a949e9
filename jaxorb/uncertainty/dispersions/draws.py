"""Standard normal numbers for sample k, from the seed and k alone."""

from importlib.metadata import version
from typing import Any, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, PRNGKeyArray, UInt32

from jaxorb import limits
from jaxorb.errors import ComputationError, InputError

_BITS = 30
_CHECKED_BITS = 8
_INPUTS, _NOISE, _SPARE = range(3)


class Draws(eqx.Module):
    """Pseudo-random numbers from a counter, or scrambled Sobol points if there are `directions`.

    The counter is Threefry (Salmon et al., SC11, 2011). The Sobol points are SciPy's, which have the direction numbers
    of Joe and Kuo (SIAM J. Sci. Comput. 30, 2008).
    """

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
        directions, shift = _sobol_tables(qmc.Sobol(size, bits=_BITS, rng=int(seed)))
        return cls(words, jax.device_put(directions), jax.device_put(shift), size)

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


def _sobol_tables(engine: Any) -> tuple[UInt32[np.ndarray, "draw bit"], UInt32[np.ndarray, " draw"]]:
    """The scrambled direction numbers and the digital shift, which give point k at once. SciPy takes k steps.

    They are private to SciPy, so they are held against the first points that its public method gives.
    """
    directions, shift = (np.array(getattr(engine, name, ())) for name in ("_sv", "_shift"))
    if (directions.shape, shift.shape) == ((engine.d, _BITS), (engine.d,)) and directions.dtype.kind in "iu":
        directions, shift = directions.astype(np.uint32), shift.astype(np.uint32)
        points = shift[None]
        for bit in range(_CHECKED_BITS):  # a Gray code repeats backwards, with one more bit set
            points = np.concatenate([points, points[::-1] ^ directions[:, bit]])
        if np.array_equal(points / 2**_BITS, engine.random_base2(_CHECKED_BITS)):
            return directions, shift
    raise ComputationError(
        f'jaxorb cannot read the Sobol tables of SciPy {version("scipy")}. Use sampler="random", upgrade jaxorb, or '
        "install an earlier SciPy."
    )
