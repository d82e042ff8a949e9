import jax
import numpy as np
from numpy.testing import assert_allclose

import jaxorb as jo
from validation.papers.acceptance import MU, state


def test_elements_follow_the_definition():
    # D'Amico (2010), eq. 2.2, from classical elements. The nodes lie on either side of 180°.
    chief, deputy = state(7e6, 0.01, 50, 179.99, 0, mean=30), state(7e6 + 70, 0.02, 50.03, 180.01, 90, mean=-59.9)
    node, i = np.radians([0.02, 50])
    expected = [1e-5, np.radians(0.1) + node * np.cos(i), -0.01, 0.02, np.radians(0.03), node * np.sin(i)]
    assert_allclose(jo.to_relative_elements(chief, deputy, mu=MU), expected, atol=1e-13)
    assert_allclose(jo.from_relative_elements(chief, expected, mu=MU), deputy, atol=1e-6)


def test_round_trip_has_the_identity_for_its_jacobian_on_a_circle():
    chief = state(7e6, 0, 98, 30, 0, true=200)

    def round_trip(relative):
        return jo.to_relative_elements(chief, jo.from_relative_elements(chief, relative, mu=MU), mu=MU)

    assert_allclose(jax.jit(jax.jacfwd(round_trip))(np.zeros(6)), np.eye(6), atol=1e-12)
