"""A Monte Carlo of the closed loop."""

import numpy as np
import pytest
from kulik import ROUND
from numpy.testing import assert_allclose
from truth import BASE, BASE_PERIOD

import jaxorb as jo

SIGMA = 0.05  # m/s


@pytest.mark.slow
def test_a_cross_track_error_costs_its_own_size_to_take_out():
    """One burn at the node undoes a kick across the plane, so the Δv is half-normal, with a mean of σ√(2/π)."""
    formation = jo.first_guess(ROUND, BASE, jo.String(1000.0))
    times = np.linspace(0, 4 * BASE_PERIOD, 81)
    loop = jo.Maintenance(ROUND, formation.states, times, target=formation.target, dead_band=0.1)
    kick = jo.StateDispersion(velocity=[0, 0, SIGMA], satellites=[1])
    result = jo.monte_carlo(jo.MaintainedFlight(loop), kick, 64, sampler="sobol", ranking=False)
    assert not result.failed
    assert result.linear is None
    assert_allclose(result.metrics["delta_v"].mean, SIGMA * np.sqrt(2 / np.pi), rtol=0.05)

    worst, cost = next(iter(result.metrics["delta_v"].highest.items()))
    assert_allclose(cost, abs(result.fly(worst).flight.states[1, 0, 5]), rtol=0.02)
    assert result.metrics["final_relative_error"].greatest < 2  # left alone it would swing by up to σ/n, 46 m a sigma
