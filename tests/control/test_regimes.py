"""Cost and error have no discontinuity where a chief starts to count as equatorial or eccentric.

The costs come from the closed form for turning δe against J2: ½ n κ |5 cos²i - 1| aδe, with κ = ¾ J2 (R/a)² n.
"""

import numpy as np
import pytest
from kulik import OBLATE, start
from numpy.testing import assert_allclose
from truth import J2, MU, RADIUS, elements

import jaxorb as jo

TIMES = np.arange(0, 20 * 86400 + 1.0, 1800)
HELIX = jo.Helix(300.0, 400.0)


def hold(shape, a_km, e, i, **options):
    guess = jo.first_guess(OBLATE, start(elements(a_km, e, i, 150, 110, 60)), shape)
    upkeep = jo.maintain(OBLATE, guess.states, TIMES, target=guess.target, **options)
    return upkeep, float(upkeep.total_delta_v[0]), float(shape.error(TIMES, upkeep.flight.states))


def least_cost(a_km, i):
    n = np.sqrt(MU / (1e3 * a_km) ** 3)
    kappa = 0.75 * J2 * (RADIUS / (1e3 * a_km)) ** 2 * n
    return n / 2 * kappa * abs(5 * np.cos(np.radians(i)) ** 2 - 1) * 300 * TIMES[-1]


@pytest.mark.slow
@pytest.mark.parametrize("i", [0, 0.005, 0.02, 1.7, 1.719, 1.75, 4, 6, 175, 178.281, 179.995, 180])
def test_a_helix_near_the_equator_costs_the_closed_form(i):
    _, cost, error = hold(HELIX, 7800, 1e-3, i)
    assert_allclose(cost, least_cost(7800, i), rtol=0.03)
    assert error < 27  # three times the dead band


@pytest.mark.slow
@pytest.mark.longest
def test_auto_passes_from_one_law_to_the_other_without_a_step():
    pairs = [[hold(HELIX, 7800, e + step, 40) for step in (-5e-4, 5e-4)] for e in (0.03, 0.065, 0.1)]
    assert [flown[0].law for pair in pairs for flown in pair] == ["dead-band", *["blended"] * 4, "modified"]
    for (_, *below), (_, *above) in pairs:
        assert_allclose(above[0], below[0], rtol=0.05)
        assert_allclose(above[1], below[1], atol=3)
        assert 0.97 < above[0] / least_cost(7800, 40) < 2.1  # radial burns turn δe for twice the least cost


@pytest.mark.slow
@pytest.mark.longest
def test_relative_elements_are_held_while_the_perigee_moves():
    wanted = np.array([0, 200, 0, 300, 0, 2000.0])
    shape = jo.RelativeElements([wanted])
    upkeep, _, error = hold(shape, 7800, 0.08, 20, law="dead-band", dead_band=5.0)
    last = upkeep.flight.states[:, -40:]
    # Constant offsets would be out by 2 e aδiy cot i sin(Δω/2), which is 700 m.
    assert_allclose(7800e3 * jo.to_relative_elements(*last).mean(axis=0)[2:], wanted[2:], atol=15)
    assert error < 30


@pytest.mark.parametrize(("e", "band"), [(0.029, None), (0.09, 10.0)])
def test_a_stated_band_is_kept_wherever_its_law_works(e, band):
    states = [start(elements(7800, e, 40, 0, 0, anomaly)) for anomaly in (0, 0.01)]
    law = jo.Maintenance(OBLATE, states, TIMES, dead_band=band).law
    assert (law.name, law.band) == ("dead-band", band or 2.0)
