"""The truth is the independent integration of validation/truth.py."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from jaxorb.models import HCW, GimAlfriend, SchweighartSedwick, TschaunerHempel
from validation.papers.acceptance import CONSTANTS, J2, MU, RADIUS, relative_truth, revolutions, state
from validation.papers.elliptic import linearised

TIMES = revolutions(8e6, 10)
CIRCLE, ELLIPSE = state(8e6, 0, 50, 30, 40, true=20), state(8e6, 0.1, 50, 30, 40, true=20)
EQUATORIAL = state(8e6, 0.1, 0, 30, 40, true=20)
START = np.array([100, 200, 150, 0.05, -0.2, -0.1])

# Each model, and the J2 of the truth that it linearises. Schweighart-Sedwick averages J2, so only without J2 is it the
# linearisation of anything. Gim-Alfriend drops J2², so with the Earth's J2 the law holds from about a kilometre up.
CASES = {
    "HCW": (lambda: HCW(CIRCLE, mu=MU), 0.0, 1),
    "SchweighartSedwick": (lambda: SchweighartSedwick(CIRCLE, mu=MU, j2=0.0), 0.0, 1),
    "TschaunerHempel": (lambda: TschaunerHempel(ELLIPSE, mu=MU), 0.0, 1),
    "GimAlfriend": (lambda: GimAlfriend(ELLIPSE, roll=True, **CONSTANTS), J2, 10),
    "GimAlfriend, equatorial": (lambda: GimAlfriend(EQUATORIAL, roll=True, **CONSTANTS), J2, 10),
    "GimAlfriend, weak J2": (lambda: GimAlfriend(ELLIPSE, roll=True, mu=MU, j2=J2 / 30, radius=RADIUS), J2 / 30, 1),
    "Linearised": (lambda: linearised(ELLIPSE), J2, 1),
}


@pytest.mark.parametrize("name", CASES)
def test_error_falls_with_the_square_of_the_separation(name):
    build, j2, size = CASES[name]
    model, starts = build(), size * np.outer([1, 2, 4], START)
    errors = [np.abs(model(x, TIMES) - relative_truth(model.chief, x, TIMES, [j2], roll=True)).max() for x in starts]
    assert_allclose(np.diff(np.log2(errors)), 2, atol=0.05)


def test_hcw_transition_is_the_textbook_matrix():
    # Clohessy and Wiltshire's solution after half a revolution.
    n, pi = np.sqrt(MU / 8e6**3), np.pi
    expected = [
        [7, 0, 0, 0, 4 / n, 0],
        [-6 * pi, 1, 0, -4 / n, -3 * pi / n, 0],
        [0, 0, -1, 0, 0, 0],
        [0, 0, 0, -1, 0, 0],
        [-12 * n, 0, 0, 0, -7, 0],
        [0, 0, 0, 0, 0, -1],
    ]
    assert_allclose(HCW(CIRCLE, mu=MU).transition([0, pi / n]), [np.eye(6), expected], atol=1e-9)


def test_periodic_states_repeat():
    model = TschaunerHempel(ELLIPSE, mu=MU)
    start = model.periodic(START)
    assert_allclose(model(start, TIMES)[-1], start, atol=1e-8)
