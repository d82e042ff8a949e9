import equinox as eqx
import jax.numpy as jnp
import numpy as np
import pytest
from kulik import OBLATE, ROUND, TABLE_CHIEF, period, start
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar
from truth import MU, elements

import jaxorb as jo
from jaxorb.control.choice import choose_law

LOW = jo.elements_to_state(elements(6863.1, 0.0015961, 98.1794, 84.4914, 2.2798, 133.67))
DAY = np.arange(0, 86401.0, 300)
CIRCLE = jo.ProjectedCircle(1000.0, 3)


def circle_error(times, states):
    """The definition of the projected circle's error, written again in NumPy."""
    states = np.asarray(states)
    position, normal = states[0, :, :3], np.cross(states[0, :, :3], states[0, :, 3:])
    radial, normal = (x / np.linalg.norm(x, axis=1, keepdims=True) for x in (position, normal))
    latitude = np.arctan2(radial[:, 2], np.vecdot(np.cross([0, 0, 1], normal), radial))
    seen = np.sum((states[1:, :, :3] - position) * (np.cross(normal, radial) + 1j * normal), axis=-1)
    slots = 1000 * np.exp(1j * (latitude + 2 * np.pi * np.arange(3)[:, None] / 3))

    def error(turn):
        return np.sqrt(np.mean(np.abs(seen - slots * np.exp(1j * turn * times / times[-1])) ** 2))

    return minimize_scalar(error, bounds=(-1, 1), method="bounded").fun


def test_a_week_of_a_projected_circle_reaches_the_independent_optimum():
    dynamics, times = jo.Dynamics([jo.ZonalGravity(12)]), np.arange(0, 7 * 86400 + 1.0, 300)
    design = jo.optimize(dynamics, jo.first_guess(dynamics, LOW, CIRCLE), times)
    assert design.converged
    # An independent optimisation went from about 2400 m to 154.7 m.
    assert_allclose([design.first_value, design.value], [2400, 154.7], rtol=0.01)
    assert_allclose(circle_error(times, jo.propagate(dynamics, design.states, times).states), design.value, rtol=1e-5)


@pytest.mark.parametrize(
    "shape", [CIRCLE, jo.SpaceCircle(1000.0, 3), jo.InPlaneEllipse(1000.0, 3)], ids=lambda shape: type(shape).__name__
)
def test_round_shapes_have_the_size_that_hill_and_clohessy_give(shape):
    states = jo.first_guess(OBLATE, LOW, shape, method="drift-free").states
    _, y, z = relative = np.moveaxis(
        jo.to_rtn(*np.split(jo.propagate(OBLATE, states, DAY / 15).states, [1]))[..., :3], -1, 0
    )
    size = {"ProjectedCircle": np.hypot(y, z), "SpaceCircle": np.linalg.norm(relative, axis=0)}
    assert_allclose(size.get(type(shape).__name__, np.hypot(2 * relative[0], y) + np.abs(z)), 1000, rtol=0.015)


@pytest.mark.parametrize("method", ["drift-free", "epicycle"])
def test_theory_beats_hcw_under_j2(method):
    def error(method):
        return circle_error(
            DAY, jo.propagate(OBLATE, jo.first_guess(OBLATE, LOW, CIRCLE, method=method).states, DAY).states
        )

    assert error(method) < 60 < 300 < error("hcw")


def test_explicit_states_are_kept_as_given():
    relative = np.array([[10, 500, -30, 0.1, -0.02, 0.3]])
    states = jo.first_guess(OBLATE, LOW, jo.RelativeStates(relative)).states
    assert_allclose(jo.to_rtn(states[0], states[1:]), relative, atol=1e-8)


@pytest.mark.slow
@pytest.mark.longest
def test_constraints_are_met_or_reported():
    guess = jo.first_guess(OBLATE, LOW, jo.InPlaneEllipse(1000.0, 2), method="drift-free")
    design = jo.optimize(OBLATE, guess, DAY, min_separation=600, max_separation=2100, starts=2)
    path = np.asarray(jo.propagate(OBLATE, design.states, np.arange(0, 86400, 5.0)).states)[..., :3]
    distances = np.linalg.norm(path[[1, 2, 2]] - path[[0, 0, 1]], axis=-1)
    assert not design.unmet
    assert 600 <= distances.min() < 605  # the ellipse itself passes at 500 m
    assert distances.max() <= 2100

    # Under J2 no three satellites keep their distances within a centimetre.
    impossible = jo.optimize(
        OBLATE, guess, DAY, min_separation=1000, max_separation=1000.01, starts=2, max_iterations=6
    )
    assert "is not met" in impossible.unmet[0]


@pytest.mark.slow
def test_a_users_loss_is_minimised_and_a_robust_design_allows_for_a_bias():
    def two_kilometres_ahead(times, states):
        return jnp.mean(jnp.sum((jo.to_rtn(states[0], states[1])[:, :3] - jnp.array([0, 2000, 0])) ** 2, axis=-1))

    guess, bias = jo.first_guess(OBLATE, LOW, jo.String(500.0)), np.zeros((1, 2, 6))
    bias[0, 1, 2] = 100.0
    plain, robust = (
        jo.optimize(OBLATE, guess, DAY, objective=two_kilometres_ahead, dispersions=x) for x in (0 * bias, bias)
    )
    assert plain.converged
    assert_allclose(jo.to_rtn(*plain.states)[:3], [0, 2000, 0], atol=10)
    assert_allclose(jo.to_rtn(*robust.states)[:3], [0, 2000, -100], atol=10)


@pytest.mark.slow
def test_minimising_drift_finds_kuliks_in_plane_condition():
    guess = jo.first_guess(OBLATE, start(TABLE_CHIEF), jo.EccentricWheel(10e3, phase=np.radians(135)), method="plain")
    design = jo.optimize(OBLATE, guess, np.arange(0, 30 * period(TABLE_CHIEF), 300), objective="drift")
    assert design.value < design.first_value / 20
    assert_allclose(np.degrees(design.formation.target.offsets[0, 4]), 0.0113498, rtol=0.03)


def test_a_tetrahedron_is_regular_at_apogee():
    apogee = jo.elements_to_state(elements(42095, 0.8182, 28, 60, 15, 180), mu=MU)
    states = jo.first_guess(ROUND, apogee, jo.Tetrahedron(25e3)).states
    assert_allclose(
        np.linalg.norm(np.subtract(*np.asarray(states)[np.array(np.triu_indices(4, 1)), :3]), axis=-1), 25e3, rtol=1e-8
    )
    corner = np.pad(np.eye(4, 3, -1), ((0, 0), (0, 3)))  # its volume is 1/6, and its squared sides add to 9
    assert_allclose(jo.tetrahedron_quality(np.stack([states, corner], axis=1)), [1, 12 * 0.5 ** (2 / 3) / 9], rtol=1e-5)


@pytest.mark.parametrize(
    ("chief", "shape", "message"),
    [
        (LOW, jo.String(0.0), "slots of the chief and deputy 1 collide"),
        (LOW, jo.ProjectedCircle(1.5e6, 3), "perigee underground"),
        (LOW.at[3:].multiply(0.9), CIRCLE, "The chief has its perigee underground"),
        (LOW.at[3:].multiply(1.5), CIRCLE, "not on a closed orbit"),
        (LOW, jo.EccentricWheel(10e3), "Use Chao's wheel"),
        (LOW, jo.Tetrahedron(10e3), "eccentric chief"),
    ],
)
def test_an_impossible_request_says_why(chief, shape, message):
    with pytest.raises(jo.InputError, match=message):
        jo.first_guess(OBLATE, chief, shape, method="plain")


@pytest.mark.parametrize(("e", "factor"), [(0.001, 1.0), (0.065, 1.5), (0.11, 2.0)])
def test_the_price_of_turning_the_eccentricity_vector_passes_from_one_law_to_the_other(e, factor):
    # In-track burns move δe for half the orbital speed; radial ones, which turn it from the apsides, for all of it.
    chief = jo.Orbit(*np.array([7.8e6, e, 0.0, 0.0]), *np.eye(3)[:2])
    law = choose_law("auto", chief, jo.Target([[0, 0, 4e-5, 0, 0, 0]]))
    cost = eqx.filter_jit(law.steady_cost)(chief, np.array([0, 0, 0, 1e-8, 0, 0]), MU)
    assert_allclose(cost, factor * np.sqrt(MU / 7.8e6) / 2 * 1e-8, rtol=0.02)
