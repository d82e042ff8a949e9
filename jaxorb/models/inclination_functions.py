"""The zonal potential along a circular orbit, as a Fourier series in the argument of latitude."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from scipy.special import sph_legendre_p_all

Table = Float[Array, "degree order"]


def inclination_functions(degree: int, inclination: Float[Array, ""]) -> tuple[Table, Table]:
    """F[n - 2, m] for n from 2 to `degree`, and its derivative in i, where Pn(sin i sin u) = Σ F cos m(u - π/2).

    By the addition theorem, F is a product of two of Schmidt's semi-normalised Legendre functions. Their recurrence is
    stable at any degree.
    """
    n, m = np.arange(2, degree + 1)[:, None], np.arange(degree + 1)
    on_equator = sph_legendre_p_all(degree, degree, np.pi / 2)[0, 2:, : degree + 1]
    factor = on_equator * (-1.0) ** m * np.sqrt(4 * np.pi * (2 - (m == 0)) / (2 * n + 1)) * ((n - m) % 2 == 0)
    values, slopes = jax.jvp(lambda i: _schmidt(degree, i)[1:], (inclination,), (jnp.ones_like(inclination),))
    return factor * values, factor * slopes


def _schmidt(degree: int, colatitude: Float[Array, ""]) -> Table:
    """Rows are the degrees from 1 on."""
    n, m = np.arange(1, degree + 1)[:, None], np.arange(degree + 1)
    root = np.sqrt(np.maximum(n**2 - m**2, 1))
    one_back, two_back = (m < n) * (2 * n - 1) / root, np.sqrt(np.maximum((n - 1) ** 2 - m**2, 0)) / root
    diagonal = (m == n) * np.sqrt(np.where(n == 1, 1.0, 1 - 0.5 / n))
    sine, cosine = jnp.sin(colatitude), jnp.cos(colatitude)

    def next_degree(rows: tuple[Array, Array], weights: tuple[Array, ...]) -> tuple[tuple[Array, Array], Array]:
        last, before = rows
        row = weights[0] * cosine * last - weights[1] * before + weights[2] * sine * jnp.roll(last, 1)
        return (row, last), row

    first = (jnp.asarray(m == 0, float), jnp.zeros(degree + 1))
    return jax.lax.scan(next_degree, first, (one_back, two_back, diagonal))[1]
