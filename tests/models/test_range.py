import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxorb as jo
from jaxorb import models
from validation.papers.acceptance import state

BASE, EQUATORIAL = state(7e6, 1e-3, 50, 30, 40, true=20), state(7e6, 1e-3, 0, 0, 0, true=20)
MOLNIYA, OPEN = state(26.6e6, 0.7, 63.435, 0, 270, true=20), BASE * [1, 1, 1, 1.6, 1.6, 1.6]
TIMES = np.linspace(0, 6000, 5)
RELATIVE = ["HCW", "SchweighartSedwick", "TschaunerHempel", "ForcedTschaunerHempel", "GimAlfriend", "RelativeEpicycle"]


@pytest.mark.parametrize("name", RELATIVE)
def test_an_open_chief_is_refused_with_a_model_that_fits(name):
    with pytest.raises(jo.InputError, match=r"open.*Linearised"):
        getattr(models, name)(OPEN)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: models.Kepler()(OPEN, TIMES), "open.*Numerical"),
        (lambda: models.Epicycle()(OPEN, TIMES), "open.*Numerical"),
        (lambda: jo.fit(models.Kepler(), OPEN, TIMES, np.ones((5, 6))), "open.*Numerical"),
        (lambda: models.Epicycle()(EQUATORIAL, TIMES), "equatorial.*Numerical"),
        (lambda: models.Epicycle()(EQUATORIAL * [1, 1, 1, -1, -1, -1], TIMES), "equatorial"),
        (lambda: models.Epicycle()(MOLNIYA, TIMES), "e < 0.2.*Numerical"),
        (lambda: models.Epicycle(long_period=True)(state(7e6, 0, 63.4, 0, 0, true=0), TIMES), "long_period=False"),
        (lambda: models.Epicycle(level=3), "0, 1 or 2"),
        (lambda: models.RelativeEpicycle(EQUATORIAL), "equatorial.*GimAlfriend"),
        (lambda: models.PublishedSchweighartSedwick(EQUATORIAL), "equatorial.*GimAlfriend"),
        (lambda: models.epicycle_formation(EQUATORIAL, 100, [0]), "equatorial"),
        (lambda: models.epicycle_formation(BASE, [1, 2], [0, 1, 2]), "one for each deputy"),
        (lambda: models.GuidingCentre(7e6, 45.0), "between 0 and π"),
        (lambda: models.Kepler()(BASE / 1e3, TIMES), "kilometres"),
        (lambda: models.Kepler()(BASE, 60.0), "times must be a list"),
        (lambda: jax.jacfwd(lambda chief: models.Linearised(chief)(np.ones(6), TIMES))(BASE), "Use GimAlfriend"),
        (lambda: models.HCW(BASE)(BASE, TIMES), "to_rtn"),
        (lambda: models.HCW([BASE, BASE]), "one inertial state"),
        (lambda: jo.to_relative_elements(EQUATORIAL, BASE), "equatorial.*to_rtn"),
    ],
)
def test_bad_input_names_the_fix(call, message):
    with pytest.raises(jo.InputError, match=message):
        call()


def test_a_circular_model_warns_about_an_ellipse():
    with pytest.warns(jo.AccuracyWarning, match="TschaunerHempel"):
        models.HCW(MOLNIYA)


def test_under_vmap_only_the_bad_member_is_nan():
    states = jax.vmap(models.Kepler(), (0, None))(np.array([BASE, OPEN, EQUATORIAL]), TIMES)
    assert np.isfinite(states).all(axis=(1, 2)).tolist() == [True, False, True]
    assert_allclose(states[2, 0], EQUATORIAL, atol=1e-6)
