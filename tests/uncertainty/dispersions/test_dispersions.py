import equinox as eqx
import jax
import numpy as np
import pytest
from uncertainty_cases import CHIEF, Coast

import jaxorb as jo
from jaxorb.uncertainty.dispersions.covariance_factor import covariance_factor
from jaxorb.uncertainty.dispersions.inputs import Errors

# On the y axis, moving along z: radial is y, in-track is z and cross-track is x.
TURNED = np.array([0, 7e6, 0, 0, 0, 7.5e3])


@pytest.fixture(scope="module")
def mission():
    dynamics = jo.Dynamics([jo.PointMassGravity(), jo.Drag(jo.Exponential())], jo.Spacecraft(mass=[100.0, 50.0]))
    return jo.FreeFlight(dynamics, [CHIEF, TURNED], [0.0, 60.0], burns=[(10.0, [0.0, 1.0, 0.0])])


def applied(mission, dispersions, normals):
    errors = Errors.of(mission, dispersions)
    return jax.device_get(eqx.filter_jit(jax.vmap(lambda own: errors.apply(mission, own)))(np.asarray(normals, float)))


def test_sigmas_lie_along_each_satellites_own_axes_and_dispersions_add(mission):
    common = jo.StateDispersion(position=[1, 2, 3], velocity=[4, 5, 6], common=True)
    own = jo.StateDispersion(position=[10, 0, 0], frame="gcrf", satellites=[1])
    normals = [[1] * 6 + [0] * 6, [0] * 6 + [1] * 6]
    moved = applied(mission, [common, own], normals)["states"] - np.asarray(mission.states)
    np.testing.assert_allclose(moved[0], [[1, 2, 3, 4, 5, 6], [3, 1, 2, 6, 4, 5]], atol=1e-8)
    np.testing.assert_allclose(moved[1], [[0] * 6, [10, 0, 0, 0, 0, 0]], atol=1e-8)


def test_parameters_have_the_stated_mean_and_spread(mission):
    nodes, weights = np.polynomial.hermite_e.hermegauss(21)
    weights /= weights.sum()
    dispersions = [
        jo.ParameterDispersion("mass", relative=0.5),
        jo.ParameterDispersion("density", relative=0.3),
        jo.ParameterDispersion("burns.delta_v", sigma=[0.1, 0.2, 0.3]),
    ]
    changes = applied(mission, dispersions, np.repeat(nodes[:, None], 6, axis=1))
    for path, mean, sigma in (
        ("dynamics.spacecraft.mass", [100, 50], [50, 25]),
        ("dynamics.forces.1.density_scale", 1, 0.3),
        ("burns.delta_v", [[0, 1, 0]], [[0.1, 0.2, 0.3]]),
    ):
        np.testing.assert_allclose(np.tensordot(weights, changes[path], 1), mean, atol=1e-9)
        np.testing.assert_allclose(np.tensordot(weights, (changes[path] - mean) ** 2, 1) ** 0.5, sigma)
    assert changes["dynamics.spacecraft.mass"].min() > 0


@pytest.mark.parametrize("rank", [1, 3, 6])
def test_a_covariance_is_factored_whatever_its_rank_and_scales(rank):
    columns = np.random.default_rng(rank).normal(size=(6, rank)) * np.array([1e4, 10, 0, 1e-2, 1e-6, 1e-3])[:, None]
    factor = covariance_factor(columns @ columns.T)
    np.testing.assert_allclose(factor @ factor.T, columns @ columns.T, rtol=1e-9)


def with_entries(**entries):
    matrix = np.diag([1e4, 1e4, 1e4, 1e-8, 1e-8, 1e-8])
    for place, value in entries.items():
        matrix[int(place[1]), int(place[2])] = matrix[int(place[2]), int(place[1])] = value
    return matrix


@pytest.mark.parametrize(
    ("covariance", "message"),
    [
        (with_entries(c44=-1e-12), "not positive semi-definite: the variance in row 5"),
        (with_entries(c34=2e-8), "not positive semi-definite: row 4, column 5"),
        (with_entries(c34=9e-9, c35=9e-9, c45=-9e-9), "not positive semi-definite: its correlations contradict"),
        (np.tril(with_entries(c01=1e3)), "not symmetric: row 1, column 2"),
        (with_entries(c00=np.nan), "finite"),
        (np.eye(3), "6 by 6"),
    ],
)
def test_an_impossible_covariance_is_refused(covariance, message):
    with pytest.raises(jo.InputError, match=message):
        jo.StateDispersion(covariance=covariance)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: jo.StateDispersion(position=-1), "zero or positive"),
        (lambda: jo.StateDispersion(position=[1, 2]), "one number or three"),
        (lambda: jo.StateDispersion(position=1, covariance=np.eye(6)), "not both"),
        (lambda: jo.StateDispersion(position=1, frame="LVLH"), '"RTN" or "GCRF"'),
        (lambda: jo.StateDispersion(position=1, satellites=[2]), "from 0 to 1"),
        (lambda: jo.StateDispersion(), "Nothing is dispersed"),
        (lambda: jo.ParameterDispersion("mass"), "one of relative= and sigma="),
        (lambda: jo.ParameterDispersion("mas", relative=0.1), "Try mass"),
        (lambda: jo.ParameterDispersion("mass", relative=[0.1] * 3), "shape"),
        (lambda: jo.AttitudeDispersion(angle=0.1), "Only a SixDofFlight"),
        (lambda: {"position": 1}, "must be a list like"),
    ],
)
def test_a_bad_dispersion_is_refused(mission, make, message):
    with pytest.raises(jo.InputError, match=message):
        jo.monte_carlo(mission, make(), 10)


def test_density_needs_drag():
    mission = jo.FreeFlight(jo.Dynamics([jo.PointMassGravity()]), CHIEF, [0.0])
    with pytest.raises(jo.InputError, match="drag is off"):
        jo.monte_carlo(mission, jo.ParameterDispersion("density", relative=0.1), 10)
    with pytest.raises(jo.InputError, match="not a number of this mission"):
        jo.monte_carlo(Coast(), jo.ParameterDispersion("mass", relative=0.1), 10)
