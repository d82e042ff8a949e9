import equinox as eqx
import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import sph_harm_y_all

import jaxorb as jo
from jaxorb.constants import EARTH_MU, EARTH_RADIUS, MOON_MU, SUN_MU
from jaxorb.forces.solid_tides import permanent_tide, solid_tide

PLACES = np.array([[4.1e6, -3.2e6, 4.5e6], [6.7e6, 0, 0], [0, 0, 6.7e6], [1e-3, 0, -7e6]])


def harmonics(degree, position):
    """SciPy's spherical harmonics, in geodesy's normalisation and without the Condon-Shortley sign."""
    x, y, z = position
    orders = np.arange(degree + 1)
    values = sph_harm_y_all(degree, degree, np.arctan2(np.hypot(x, y), z), np.arctan2(y, x))[:, : degree + 1]
    return values * (-1.0) ** orders * np.sqrt(4 * np.pi * np.where(orders, 2, 1))


def pull(terms, position):
    """The gradient of the potential of C - iS, by differences of the fourth order."""

    def potential(place):
        r = np.linalg.norm(place)
        powers = (EARTH_RADIUS / r) ** np.arange(len(terms))[:, None]
        return EARTH_MU / r * np.sum(powers * terms * harmonics(len(terms) - 1, place)).real

    weights = {-2: 1, -1: -8, 1: 8, 2: -1}
    return np.array(
        [sum(w * potential(position + k * step) for k, w in weights.items()) / 12e3 for step in 1e3 * np.eye(3)]
    )


@pytest.mark.parametrize(("degree", "order"), [(70, 70), (9, 4)])
def test_matches_scipys_harmonics_at_the_poles_too(degree, order):
    gravity = jo.HarmonicGravity(degree, order)
    cosines, sines = np.pad(gravity.coefficients, ((0, 0), (0, 0), (0, degree - order)))
    both = eqx.filter_jit(lambda g, r: (g.fixed_acceleration(r), jax.jacfwd(g.fixed_acceleration)(r)))
    for position in PLACES:
        acceleration, gradient = map(np.asarray, both(gravity, position))
        central = -EARTH_MU * position / np.linalg.norm(position) ** 3
        assert_allclose(acceleration - central, pull(cosines - 1j * sines, position), atol=2e-12, rtol=0)
        assert_allclose(gradient, gradient.T, atol=1e-19)
        assert abs(np.trace(gradient)) < 1e-19  # Laplace's equation


def test_the_program_does_not_grow_with_the_degree():
    sizes = [
        len(str(jax.make_jaxpr(jo.HarmonicGravity(n).fixed_acceleration)(PLACES[0])).splitlines()) for n in (20, 70)
    ]
    assert sizes[1] < 1.1 * sizes[0]


def test_tides_match_the_iers_change_in_the_coefficients():
    # IERS Conventions 2010, eq. 6.6, with the elastic Earth's Love numbers of table 6.3.
    love = np.array([0.29525, 0.29470, 0.29801])
    dynamics = jo.Dynamics([jo.HarmonicGravity(2, tides=True)], epoch="2023-02-10", span=60)
    sky = dynamics.context(0.0).sky
    terms = np.zeros((3, 3), dtype=complex)
    for body, mu in ((np.asarray(sky.sun), SUN_MU), (np.asarray(sky.moon), MOON_MU)):
        terms[2] += mu / EARTH_MU * (EARTH_RADIUS / np.linalg.norm(body)) ** 3 * harmonics(2, body)[2].conj() / 5
    without = jo.Dynamics([jo.HarmonicGravity(2)], epoch="2023-02-10", span=60)
    accelerate = eqx.filter_jit(lambda system, r: system.acceleration(0.0, r, r))
    for position in PLACES:
        ours = np.asarray(accelerate(dynamics, position)) - accelerate(without, position)
        assert_allclose(
            jax.jit(solid_tide)(position, sky, EARTH_RADIUS), pull(0.3 * terms, position), atol=1e-15, rtol=0
        )
        assert np.linalg.norm(ours - pull(love * terms, position)) < 0.02 * np.linalg.norm(ours)


def test_the_permanent_tide_is_not_counted_twice():
    # EGM2008's two published values of C20: zero-tide less tide-free.
    assert permanent_tide("zero_tide") == pytest.approx(-0.484169317366974e-3 + 0.484165143790815e-3, rel=1e-3)
    with pytest.raises(jo.InputError, match="tide_system"):
        permanent_tide("unknown")
