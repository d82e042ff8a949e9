"""The leader-follower model of Kristiansen et al.

The paper prints no numbers. These come from independent inertial integrations of both satellites, and from closed
forms. docs/papers/six-dof.md describes the cases.
"""

import equinox as eqx
import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import jaxorb as jo
from jaxorb.forces.third_body import tidal_acceleration
from jaxorb.geometry import quaternions
from jaxorb.models import LeaderFollower

MU, RADIUS, J2 = 3.986004418e14, 6378137.0, 1.08262668e-3
ECCENTRIC = np.asarray(jo.elements_to_state([8e6, 0.1, *np.radians([50, 30, 40, 20])], mu=MU))
OFFSET, ECCENTRIC_TIMES = np.array([100, 200, 150, 0.05, -0.2, -0.1]), np.linspace(0, 7121.081578, 101)
LOW = np.asarray(jo.elements_to_state([RADIUS + 250e3, 0, np.radians(22.5), 0, 0, 0], mu=MU))
LOW_TIMES = np.linspace(0, 2 * np.pi * np.sqrt((RADIUS + 250e3) ** 3 / MU), 101)
BEHIND = np.r_[0, -10, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0]


def gravity(*j):
    return jo.ZonalGravity(j=j, mu=MU, radius=RADIUS)


def eccentric(j2, leader=(0, 0, 0), follower=(0, 0, 0)):
    """Thrust is in units of 1e-4 m/s². The masses differ, which the paper's unit masses would hide."""
    dynamics = [jo.Dynamics([gravity(j2)], jo.Spacecraft(mass=mass)) for mass in (50.0, 20.0)]
    forces = {"leader_force": 50e-4 * np.array(leader), "follower_force": 20e-4 * np.array(follower)}
    return LeaderFollower(ECCENTRIC, *dynamics, rolling=True, **forces)


def low(j2, density):
    drag = jo.Drag(jo.Exponential(density, 0.0, 1e30), rotation_rate=0.0)
    return jo.Dynamics([gravity(j2), drag], jo.Spacecraft(mass=1.0, drag_area=0.01, drag_coefficient=1.0))


def fly_pair(chief, leader, follower, initial, times, bodies, attitude=(1, 0, 0, 0, 0, 0, 0), torques=None):
    torques = ([], [jo.GravityGradient()]) if torques is None else torques
    options = {"leader_body": bodies[0], "follower_body": bodies[1], "leader_attitude": attitude}
    model = LeaderFollower(chief, leader, follower)
    return np.asarray(model.six_dof(initial, times, leader_torques=torques[0], follower_torques=torques[1], **options))


def scenario(leader, follower):
    body = jo.RigidBody(np.diag([0.06, 0.06, 0.003]))
    return fly_pair(LOW, low(*leader), low(*follower), BEHIND, LOW_TIMES, (body, body))


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ((0.0,), [99.954649, 198.548460, 150.000019]),
        ((J2,), [99.474406, 187.713056, 149.767050]),
        ((J2, (1, 2, 10), (0, 2, 11)), [189.105577, 2398.354260, 113.052711]),
    ],
)
def test_final_position_about_an_eccentric_leader(arguments, expected):
    states = eccentric(*arguments)(OFFSET, ECCENTRIC_TIMES)
    assert_allclose(states[0], OFFSET, atol=1e-12)
    assert_allclose(states[-1, :3], expected, rtol=0, atol=1e-4)


def test_a_follower_that_falls_is_an_error():
    with pytest.raises(jo.ComputationError, match="re-entered"):
        eccentric(0.0)([0, 0, 0, 0, -1000.0, 0], ECCENTRIC_TIMES)


def test_eigenvalues_of_d():
    terms = eccentric(0.0).terms(0.0, ECCENTRIC, np.zeros(6))
    expected = [-9.871051e-8 - 7.185538e-8j, -9.871051e-8 + 7.185538e-8j, 1.050455e-6]
    assert_allclose(np.sort_complex(np.linalg.eigvals(terms.D / 20)), expected, rtol=1e-6)


def test_the_matrices_are_exact_and_the_papers_miss_by_ten_metres_under_j2():
    model, keplerian = eccentric(J2), eccentric(0.0)

    @eqx.filter_jit
    def rates(matrices, y):
        leader, p, rate = y[:6], y[6:9], y[9:]
        terms, forces = matrices.terms(0.0, leader, y[6:]), model.terms(0.0, leader, y[6:])
        change = (forces.U + forces.F - terms.C @ rate - terms.D @ p - terms.n) / 20
        return leader[3:], model.equations.leader.acceleration(0.0, leader[:3], leader[3:]), rate, change

    def error(matrices):
        options = {"t_eval": ECCENTRIC_TIMES, "rtol": 1e-12, "atol": 1e-12}
        start, span = np.r_[ECCENTRIC, OFFSET], ECCENTRIC_TIMES[[0, -1]]
        flown = solve_ivp(lambda _, y: np.concatenate(rates(matrices, y)), span, start, "DOP853", **options)
        return np.linalg.norm(flown.y[6:9].T - model(OFFSET, ECCENTRIC_TIMES)[:, :3], axis=1).max()

    assert error(model) < 1e-4
    assert error(keplerian) == pytest.approx(10.6, rel=0.05)


def test_relative_attitude_under_constant_torques():
    leader = np.r_[np.array([1, 2, 3, 4]) / 30**0.5, 0.02, -0.01, 0.03]
    follower = np.r_[np.array([2, -1, 1, 3]) / 15**0.5, -0.01, 0.04, 0.02]
    relative = jo.relative_attitude(leader, follower)
    assert_allclose(relative[:4], np.array([3, -2, 1, -2]) / 18**0.5, rtol=0, atol=1e-14)
    bodies = jo.RigidBody(np.diag([4.0, 5, 6])), jo.RigidBody(np.diag([3.0, 2, 4]))
    torques = [[1e-4, -2e-4, 0.5e-4]], [[-1e-4, 1e-4, 2e-4]]
    end = fly_pair(LOW, None, None, np.r_[BEHIND[:6], relative], [200.0], bodies, leader, torques)[0]
    expected = [-0.368779473, 0.734882670, 0.565970647, 0.060219509, -0.042738068, 0.058663431, -0.018794138]
    assert_allclose(end[6:], expected, rtol=0, atol=1e-8)


def test_the_papers_scenario():
    calm, rough = (0.0, 0.0), (J2, 7e-11)
    assert_allclose(scenario(calm, calm)[-1, :3], [0, -10.000284, 0], rtol=0, atol=1e-5)
    assert_allclose(scenario(calm, (0.0, 7e-11))[-1, :3], [-193.27945, 900.53378, 0], rtol=0, atol=1e-3)
    held = scenario(calm, rough)
    assert_allclose(held[-1, :3], [-1186.4907, 112513.0689, 22135.8876], rtol=0, atol=0.01)
    assert_allclose(held[25, 6:10], [0.9419723, -0.2376899, 0.2365790, 0.0149013], rtol=0, atol=1e-6)
    assert_allclose(held[-1, 6:10], [-0.2440395, 0.3921407, -0.8566827, 0.2297069], rtol=0, atol=1e-6)
    assert_allclose(held[-1, 10:], [-1.450710e-4, 5.545066e-4, 0], rtol=0, atol=1e-9)
    free = scenario(rough, rough)
    assert_allclose(free[-1, :3], [2.3e-5, -9.999990, 0], rtol=0, atol=1e-5)
    assert_allclose([free[:, 1].min(), free[:, 1].max()], [-10.0, -9.967], rtol=0, atol=1e-3)


@pytest.mark.slow
def test_the_relative_model_agrees_with_two_absolute_flights():
    dynamics, torques = low(J2, 7e-12), [jo.GravityGradient()]
    plates = jo.Plates.box([0.1, 0.1, 0.3], centre_of_mass=[0.002, 0, 0.01])
    inertias = np.array([[[0.06, 0.002, 0], [0.002, 0.05, 0.001], [0, 0.001, 0.02]], np.diag([0.04, 0.05, 0.03])])
    attitudes = np.array([[0.5, 0.5, -0.5, 0.5, 3e-3, -1e-3, 2e-3], [0.6, 0, 0.8, 0, -1e-3, 4e-3, 2e-3]])
    states = np.c_[[LOW, jo.from_rtn(LOW, OFFSET)], attitudes]
    both = jo.propagate_six_dof(dynamics, jo.RigidBody(inertias, plates), states, LOW_TIMES, torques=torques).states
    initial, bodies = np.r_[OFFSET, jo.relative_attitude(*attitudes)], [jo.RigidBody(own, plates) for own in inertias]
    found = fly_pair(LOW, dynamics, None, initial, LOW_TIMES, bodies, attitudes[0], (torques, torques))
    assert np.linalg.norm(found[:, :3] - jo.to_rtn(*both[..., :6])[:, :3], axis=1).max() < 1e-4
    assert jax.jit(quaternions.angle_between)(found[:, 6:10], jo.relative_attitude(*both[..., 6:])[:, :4]).max() < 1e-8


def test_accelerations_at_one_point():
    point, pull = np.array([4e6, 3e6, 5e6]), eqx.filter_jit(jo.Dynamics.acceleration)

    def zonal(*j):
        return np.asarray(pull(jo.Dynamics([gravity(*j)]), 0.0, point, np.zeros(3)))

    central = zonal(0, 0, 0)
    assert_allclose(zonal(J2, 0, 0) - central, [8.9376159e-3, 6.7032119e-3, -3.7240066e-3], rtol=1e-7)
    assert_allclose(zonal(0, -2.53265649e-6, 0) - central, [-7.4086758e-6, -5.5565068e-6, 2.4078196e-5], rtol=1e-7)
    assert_allclose(zonal(0, 0, -1.61962159e-6) - central, [6.7991437e-6, 5.0993578e-6, 1.6053534e-5], rtol=1e-7)
    moon = jax.jit(tidal_acceleration)(point, np.array([3.844e8, 0, 0]), 4.9028e12)
    assert_allclose(moon, [6.8952439e-7, -2.6711044e-7, -4.4518407e-7], rtol=1e-7)

    field, terms = jo.HarmonicGravity(2, 2, mu=MU, radius=RADIUS), np.zeros((2, 3, 3))
    terms[:, 2, 2] = np.array([1.57446e-6, -0.903804e-6]) / np.sqrt(5 / 12)
    terms[0, 0, 0] = field.coefficients[0, 0, 0]
    dynamics = jo.Dynamics([eqx.tree_at(lambda f: f.coefficients, field, terms)], epoch="2020-01-01T00:00:00Z")
    to_itrf = np.asarray(eqx.filter_jit(jo.Dynamics.context)(dynamics, 0.0).sky.to_itrf)
    sectoral = to_itrf @ pull(dynamics, 0.0, np.linalg.solve(to_itrf, point), np.zeros(3)) - central
    assert_allclose(sectoral, [3.1483382e-5, -3.7084136e-5, 1.4681121e-5], rtol=1e-7)


def test_decay_and_node_rate_of_the_low_orbit():
    times = np.linspace(0, 20 * LOW_TIMES[-1], 2001)
    decaying, drifting = (
        np.asarray(jo.state_to_elements(jo.propagate(dynamics, LOW, times).states, mu=MU))
        for dynamics in (low(0.0, 7e-11), low(J2, 0.0))
    )
    assert decaying[100, 0] - decaying[0, 0] == pytest.approx(-193.222, abs=0.01)
    assert np.degrees(np.polyfit(times / 86400, np.unwrap(drifting[:, 3]), 1)[0]) == pytest.approx(-8.079, rel=2e-3)
