import jax
import numpy as np
import pytest
from acceptance import state
from numpy.testing import assert_allclose

from jaxorb import models

TIMES = np.linspace(0, 6000, 5)
CRITICAL = np.degrees(np.arccos(0.2**0.5))
CHIEFS = [
    state(7e6, 0, 50, 30, 40, true=20),
    state(7e6, 0, CRITICAL, 0, 0, true=0),
    state(7e6, 1e-3, CRITICAL, 30, 40, true=20),
]
START = np.array([100, 200, 150, 0.05, -0.2, -0.1])
SIZES = np.repeat([1, 1e-3], 3)


def check(loss, points, direction):
    """Reverse mode against a central difference, at e = 0 and at the critical inclination."""
    both = jax.jit(jax.value_and_grad(loss))
    for point in points:
        gradient = np.asarray(both(point)[1])
        assert np.isfinite(gradient).all()
        difference = (both(point + direction)[0] - both(point - direction)[0]) / 2
        assert_allclose(gradient @ direction, difference, rtol=1e-3)


@pytest.mark.parametrize("name", ["Kepler", "Epicycle"])
def test_absolute_models(name):
    model = getattr(models, name)()
    check(lambda initial: model(initial, TIMES).sum(), CHIEFS, SIZES)


@pytest.mark.parametrize(
    "name",
    [
        "HCW",
        "SchweighartSedwick",
        "PublishedSchweighartSedwick",
        "TschaunerHempel",
        "ForcedTschaunerHempel",
        "GimAlfriend",
    ],
)
def test_relative_models_in_chief_and_deputy(name):
    def loss(both):
        return getattr(models, name)(
            both[:6],
        )(both[6:], TIMES).sum()

    # The chief moves far more than the deputy, so that both count.
    check(loss, [np.append(chief, START) for chief in CHIEFS], np.append(100 * SIZES, 1e-3 * SIZES))


@pytest.mark.parametrize("name", ["RelativeEpicycle", "Linearised"])
def test_costly_relative_models_in_the_deputy(name):
    def loss(both):
        return getattr(models, name)(jax.lax.stop_gradient(both[:6]))(both[6:], TIMES).sum()

    check(loss, [np.append(chief, START) for chief in CHIEFS], np.append(np.zeros(6), SIZES))
