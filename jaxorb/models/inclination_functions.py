"""The zonal potential along a circular orbit, as a Fourier series in the argument of latitude.

Its coefficients are, but for their arrangement, the inclination functions of order 0 in Kaula's Theory of Satellite
Geodesy (1966).
"""

from functools import cache

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from scipy.special import eval_legendre

Table = Float[Array, "degree order"]


def inclination_functions(degree: int, sine: Float[Array, ""], cosine: Float[Array, ""]) -> tuple[Table, Table]:
    """F[n - 2, m] for n from 2 to `degree`, and its derivative in i, where Pn(sin i sin u) = Σ F cos m(u - π/2).

    Each polynomial is sampled along the orbit, through its Chebyshev series, and transformed. That is exact, stable at
    any degree, and needs no loop. The arguments are sin i and cos i.
    """
    grid, chebyshev, transform = _tables(degree)
    k, colatitude = np.arange(degree + 1.0)[:, None], jnp.arccos(sine * grid)
    values, partials = jnp.cos(k * colatitude), k * jnp.sin(k * colatitude) * (cosine * grid / jnp.sin(colatitude))
    both = chebyshev @ jnp.stack([values, partials]) @ transform
    return both[0], both[1]


@cache
def _tables(degree: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The samples of sin u, which miss the pole; the Chebyshev series of each Pn; and the cosine transform."""
    m = np.arange(degree + 1)
    angles = (m + 0.5) * np.pi / len(m)
    transform = np.cos(np.outer(angles, m)) * (2 - (m == 0)) / len(m)
    return np.cos(angles), eval_legendre(m[2:, None], np.cos(angles)) @ transform, transform
