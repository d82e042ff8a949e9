"""The streamed statistics, against NumPy and SciPy on the samples themselves, and against closed forms."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats
from uncertainty_cases import CHIEF, Coast, coast

import jaxorb as jo
from jaxorb.uncertainty.dispersions.draws import Draws
from jaxorb.uncertainty.statistics.events import Probability

xarray = pytest.importorskip("xarray")


@pytest.fixture(scope="module")
def starts():
    return np.asarray(jax.jit(jax.vmap(Draws.of(6, 0, "random").normals))(np.arange(1000))) * [1, 2, 3, 0, 0.1, 0.2]


@pytest.fixture(scope="module")
def z(starts):
    return starts[:, 2] + 20 * starts[:, 5]


def test_moments_are_numpys(coasted, starts, z):
    np.testing.assert_allclose(coasted.mean[0, 0] - CHIEF, starts.mean(axis=0), atol=1e-9)
    np.testing.assert_allclose(coasted.covariance[0, 0], np.cov(starts.T), atol=1e-9)
    metric = coasted.metrics["z"]
    expected = [z.mean(), z.std(ddof=1), z.min(), z.max()]
    np.testing.assert_allclose([metric.mean, metric.std, metric.least, metric.greatest], expected, rtol=1e-12)


def test_a_long_flight_has_numpys_moments_at_every_time(starts):
    times = np.linspace(0.0, 20.0, 1500)
    result = coast(200, Coast(times=jnp.asarray(times)))
    errors = starts[:200, None, :3] + times[:, None] * starts[:200, None, 3:]
    np.testing.assert_allclose((result.mean - result.nominal)[0, :, :3], errors.mean(axis=0), atol=1e-8)
    np.testing.assert_allclose(result.covariance[0, :, 2, 2], errors[..., 2].var(axis=0, ddof=1), rtol=1e-9)
    lengths = np.linalg.norm(errors, axis=-1)
    np.testing.assert_allclose(result.metrics["position_error"].mean, lengths.mean(axis=0), rtol=1e-8)


def test_percentiles_are_numpys_to_a_bin(coasted, starts, z):
    percents = [0, 0.1, 5, 50, 84.1, 99.9, 100]
    np.testing.assert_allclose(coasted.metrics["z"].percentile(percents), np.percentile(z, percents), atol=0.003 * 5)
    series = coasted.metrics["start"].percentile(percents)
    np.testing.assert_allclose(series, np.percentile(starts, percents, axis=0), rtol=0.002, atol=0.002)
    with pytest.raises(jo.InputError, match="from 0 to 100"):
        coasted.metrics["z"].percentile(101)


def test_the_worst_samples_are_named_and_fly_again_alone(coasted, z):
    metric = coasted.metrics["z"]
    assert list(metric.lowest) == np.argsort(z)[:10].tolist()
    assert list(metric.highest) == np.argsort(-z)[:10].tolist()
    number, value = next(iter(metric.highest.items()))
    assert coasted.fly(number).states[0, -1, 2] == pytest.approx(value, rel=1e-12)
    with pytest.raises(jo.InputError, match="from 0 to 999"):
        coasted.fly(1000)


def test_a_probability_has_the_exact_binomial_interval(coasted, z):
    found = coasted.probabilities["high"]
    assert found.hits == (z > 10).sum()
    assert (found.low, found.high) == pytest.approx(stats.binomtest(found.hits, 1000).proportion_ci())
    assert found.low < stats.norm.sf(2) < found.high
    assert Probability.counted(0, 1000, 0).high == pytest.approx(1 - 0.025 ** (1 / 1000))


def test_failed_samples_are_counted_listed_and_allowed_for(starts, z, tmp_path):
    failed = starts[:, 2] > 5
    with pytest.warns(jo.AccuracyWarning, match=f"{failed.sum()} of 1,000 samples failed"):
        result = coast(mission=Coast(ceiling=5.0), checkpoint=tmp_path)
    result.to_netcdf(tmp_path / "samples.nc")
    assert result.failed == {jo.Status.REENTRY: failed.sum()}
    assert result.failed_samples == np.flatnonzero(failed).tolist()
    assert result.metrics["z"].std == pytest.approx(z[~failed].std(ddof=1))
    assert result.probabilities["high"].high > ((z > 10) | failed).mean()
    with xarray.open_dataset(tmp_path / "samples.nc") as samples:
        np.testing.assert_array_equal(samples.sample, np.arange(1000))
        np.testing.assert_array_equal(samples.status, failed)
        np.testing.assert_allclose(samples.z, np.where(failed, np.nan, z), rtol=1e-12)
        assert samples.final_position_error.units == "m"


def test_single_samples_are_kept_only_in_a_checkpoint(coasted, tmp_path):
    with pytest.raises(jo.InputError, match="checkpoint="):
        coasted.to_netcdf(tmp_path / "samples.nc")


def test_a_run_in_which_all_fail_is_an_error():
    with pytest.raises(jo.ComputationError, match="All 1,000 samples failed"):
        coast(mission=Coast(ceiling=-100.0))


def test_a_users_metric_is_reduced_and_its_nan_is_a_failure(z):
    with pytest.warns(jo.AccuracyWarning, match="failed"):
        result = coast(metric=lambda flight: {"root": jnp.sqrt(flight.states[0, -1, 2] + 8)})
    assert result.failed == {jo.Status.NOT_FINITE: (z < -8).sum()}
    assert result.metrics["root"].mean == pytest.approx(np.sqrt(z[z > -8] + 8).mean())


def test_inputs_are_ranked_by_their_share_of_the_variance():
    ranking = coast(30_000, ranking=True).ranking
    assert list(ranking["z"])[:2] == ["cross-track velocity", "cross-track position"]
    assert list(ranking["z"].values()) == pytest.approx([16 / 25, 9 / 25, 0, 0, 0], abs=0.03)
    # A distance has no slope at zero, but it is driven by the same input.
    assert next(iter(ranking["final_position_error"])) == "cross-track velocity"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"samples": 1}, "2 or more"),
        ({"samples": 1e3}, "whole number"),
        ({"samples": 10**10}, "limit is 1,000,000,000"),
        ({"chunk_size": 10**8}, "Lower chunk_size"),
        ({"seed": -1}, "seed must be"),
        ({"sampler": "halton"}, '"random" or "sobol"'),
        ({"events": {"a": "z is big"}}, "written like"),
        ({"events": {"a": "start < 1"}}, "one number a sample"),
        ({"metric": lambda flight: 1.0}, "must return a dict"),
        ({"metric": lambda flight: {"z": 1.0}}, "already"),
        ({"metric": lambda flight: {"../x": 1.0}}, "letters, digits"),
        ({"device": "tpu"}, '"cpu" or "gpu"'),
        ({"mission": CHIEF}, "must be a mission"),
        ({"mission": Coast(times=np.array([0.0, 20.0, 10.0]))}, "must rise"),
    ],
)
def test_bad_arguments_are_refused(options, message):
    with pytest.raises(jo.InputError, match=message):
        coast(**options)
