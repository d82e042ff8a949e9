"""The truth is the independent integration of validation/truth.py."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import eval_legendre

import jaxorb as jo
from jaxorb.models import RelativeEpicycle, epicycle_formation
from jaxorb.models.inclination_functions import inclination_functions
from validation.papers.acceptance import DAY, ZONALS, field, relative_truth, revolutions, state, truth


@pytest.mark.parametrize("i", [0.0, 0.9, np.pi / 2])
def test_inclination_functions_sum_to_legendre_polynomials_of_degree_70(i):
    terms, partials = jax.jit(inclination_functions, static_argnums=0)(70, np.sin(i), np.cos(i))
    n, u = np.arange(2, 71)[:, None], np.linspace(0, 6, 7)
    waves = np.cos(np.outer(np.arange(71), u - np.pi / 2))
    below, at, above = (eval_legendre(n, np.sin(i + step) * np.sin(u)) for step in (-1e-6, 0, 1e-6))
    assert_allclose(np.asarray(terms) @ waves, at, atol=1e-11)
    assert_allclose(np.asarray(partials) @ waves, (above - below) / 2e-6, atol=1e-6)


@pytest.mark.parametrize("latitude", [20, 179.999])
def test_relative_epicycle_holds_to_centimetres_wherever_the_chief_starts(latitude):
    # At 180° the deputy, 200 m ahead, is nearer to the next node than to the chief's.
    chief, times = state(7e6, 1e-3, 50, 30, 0, true=latitude), revolutions(7e6, 10)
    start = np.array([100, 200, 150, 0.05, -0.2156, -0.1])
    error = RelativeEpicycle(chief, field())(start, times) - relative_truth(chief, start, times)
    assert np.abs(error).max() < 0.03


@pytest.mark.parametrize("inclination", [45, 63.43, 98])
@pytest.mark.slow
def test_formation_starts_on_its_circle_and_does_not_drift(inclination):
    chief, phases, times = (
        state(7e6, 1e-3, inclination, 30, 60, true=100),
        np.array([0, 2, 4]),
        np.linspace(0, 7 * DAY, 3001),
    )
    deputies = epicycle_formation(chief, 1000, phases, sense=-1, along_track=[0, 0, 500], gravity=field(ZONALS))
    relative = np.asarray(jo.to_rtn(truth(chief, times, ZONALS), truth(deputies, times, ZONALS)))
    angle = np.radians(160) - phases
    expected = np.transpose([-500 * np.cos(angle), 1000 * np.sin(angle) + [0, 0, 500], -1000 * np.cos(angle)])
    assert_allclose(relative[:, 0, :3], expected, atol=8)
    drift = np.polyfit(times / DAY, relative[..., 1].T, 1, w=np.hanning(len(times)))[0]
    assert np.abs(drift).max() < 0.5  # m a day, against some hundreds for equal semi-major axes
