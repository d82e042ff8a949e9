import jax
import numpy as np
import pytest
from scipy import stats
from uncertainty_cases import coast

from jaxorb.errors import ComputationError
from jaxorb.uncertainty.dispersions.draws import Draws


@jax.jit
def normals(draws, numbers):
    return jax.vmap(draws.normals)(numbers)


def test_sobol_points_are_scipys():
    expected = stats.qmc.Sobol(6, rng=3).random(1024)
    np.testing.assert_allclose(stats.norm.cdf(normals(Draws.of(6, 3, "sobol"), np.arange(1024))), expected, atol=1e-9)


def test_random_draws_are_independent_standard_normals():
    drawn = np.asarray(normals(Draws.of(6, 3, "random"), np.arange(1024)))
    assert stats.kstest(drawn.ravel(), "norm").pvalue > 0.01
    assert np.abs(np.corrcoef(drawn.T) - np.eye(6)).max() < 4 / 32


@pytest.mark.parametrize("sampler", ["random", "sobol"])
def test_a_sample_depends_on_the_seed_and_its_number_alone(sampler):
    numbers = 999_990_000 + np.arange(1024)
    drawn = np.asarray(normals(Draws.of(6, 3, sampler), numbers))
    np.testing.assert_array_equal(normals(Draws.of(6, 3, sampler), numbers[::-1] + 1)[1:], drawn[:0:-1])
    assert not np.isin(normals(Draws.of(6, 3 + 2**32, sampler), numbers), drawn).any()


def test_sobol_means_converge_faster():
    # Pseudo-random draws would leave 5 m / √1024 = 0.16 m.
    assert abs(coast(1024, sampler="sobol").metrics["z"].mean) < 0.01


@pytest.mark.parametrize("tables", [None, lambda old: old[:, ::-1], np.transpose], ids=["gone", "reordered", "turned"])
def test_a_scipy_with_other_private_tables_is_refused(monkeypatch, tables):
    class Changed:
        MAXDIM, original = 100, stats.qmc.Sobol

        def __init__(self, size, **options):
            engine = self.original(size, **options)
            self.d, self.random_base2, self._shift = size, engine.random_base2, engine._shift
            if tables:
                self._sv = tables(engine._sv)

    monkeypatch.setattr(stats.qmc, "Sobol", Changed)
    with pytest.raises(ComputationError, match=r'Sobol tables of SciPy.*sampler="random"'):
        Draws.of(6, 3, "sobol")
