"""Flights in six degrees of freedom, against SciPy's integrator and rotations, and against conservation laws."""

import diffrax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

import jaxorb as jo
from jaxorb.attitude.rigid_body import Symmetric

MU, RADIUS, J2 = 3.986004418e14, 6378137.0, 1.08262668e-3
INERTIA = np.array([[4.0, 0.3, -0.2], [0.3, 5.0, 0.4], [-0.2, 0.4, 7.0]])
STATE = np.array([6.9e6, 0, 0, 0, 5e3, 5.75e3, *np.array([1, 2, 3, 4]) / 30**0.5, 0.004, -0.003, 0.002])
TIMES = np.array([3000.0, -700.0, 0.0, 1234.5])


def gravity(j2=J2):
    return jo.Dynamics([jo.ZonalGravity(j=[j2], mu=MU, radius=RADIUS)])


def fly(states, inertia=INERTIA, times=TIMES, j2=J2, **options):
    """Four lanes and four times, so that tests share one compilation."""
    body = jo.RigidBody(inertia=np.broadcast_to(inertia, (4, 3, 3)))
    return jo.propagate_six_dof(gravity(j2), body, states, times, torques=[jo.GravityGradient()], **options)


def matrix(q):
    return Rotation.from_quat(np.asarray(q), scalar_first=True).as_matrix()


def with_scipy(state, inertia, t):
    """The attitude is integrated as a matrix, so no quaternion convention is shared with the code under test."""

    def rates(_, y):
        r, v, axes, w = y[:3], y[3:6], y[6:15].reshape(3, 3), y[15:]
        d, b = np.linalg.norm(r), r @ axes
        a = -MU * r / d**3 + 1.5 * MU * J2 * RADIUS**2 / d**5 * r * (5 * (r[2] / d) ** 2 - np.array([1, 1, 3]))
        torque = 3 * MU / d**5 * np.cross(b, inertia @ b) - np.cross(w, inertia @ w)
        return np.r_[v, a, np.cross(axes, w).ravel(), np.linalg.solve(inertia, torque)]

    start = np.r_[state[:6], matrix(state[6:10]).ravel(), state[10:]]
    return solve_ivp(rates, (0, t), start, "DOP853", rtol=1e-13, atol=1e-14).y[:, -1]


def test_a_batch_of_inertias_matches_scipy_forward_and_backward():
    inertias = INERTIA + np.arange(4)[:, None, None] * np.diag([1.0, 0.2, 0.0])
    flight = fly(STATE, inertias)
    assert flight.states.shape == (4, 4, 13)
    assert flight.ok.all()
    assert_allclose(flight.states[0, 2], STATE, rtol=1e-15)
    for lane, index in (0, 0), (2, 1), (3, 3):
        expected, found = with_scipy(STATE, inertias[lane], TIMES[index]), np.asarray(flight.states)[lane, index]
        assert_allclose(found[:3], expected[:3], rtol=0, atol=1e-4)
        assert_allclose(matrix(found[6:10]).ravel(), expected[6:15], atol=1e-10)
        assert_allclose(found[10:], expected[15:], atol=1e-12)


def test_lanes_that_fail_get_a_status_and_leave_the_others_alone():
    states = np.tile(STATE, (4, 1))
    states[1, 3:6] *= 0.8
    states[2, 11] = np.nan
    flight = fly(states)
    assert list(flight.status) == [jo.Status.OK, jo.Status.REENTRY, jo.Status.NOT_FINITE, jo.Status.OK]
    assert_allclose(np.linalg.norm(flight.states[1, 0, :3]), RADIUS, atol=100)
    assert np.array_equal(flight.states[0], fly(STATE).states[0])


def test_another_solver_agrees():
    assert_allclose(fly(STATE, solver=diffrax.Tsit5()).states[..., 6:], fly(STATE).states[..., 6:], atol=1e-9)


def test_pitch_libration_has_the_period_of_linear_theory():
    radius, pitch = RADIUS + 250e3, np.radians(0.1)
    rate = np.sqrt(MU / radius**3)
    state = np.r_[radius, 0, 0, 0, radius * rate, 0, np.cos(pitch / 2), 0, 0, np.sin(pitch / 2), 0, 0, rate]
    times = np.array([795.0, 795.5, 3976.0, 3976.5])  # either side of two crossings, one period apart
    q = np.asarray(fly(state, np.diag([0.003, 0.06, 0.06]), times, j2=0.0).states[0, :, 6:10])
    angle = np.sin(2 * np.arctan2(q[:, 3], q[:, 0]) - rate * times)
    first, second = (times[k] + 0.5 * angle[k] / (angle[k] - angle[k + 1]) for k in (0, 2))
    assert second - first == pytest.approx(2 * np.pi / rate / np.sqrt(2.85), abs=0.05)


def test_free_tumbling_conserves_energy_momentum_and_norm_for_a_day():
    axes = np.array([[1, 1, 1], [1, -2, 0.5], [0.1, 0.2, 1], np.linalg.eigh(INERTIA)[1][:, 1] + 1e-3])
    states = np.tile(STATE, (4, 1))
    states[:, 10:] = np.radians(1) * axes / np.linalg.norm(axes, axis=1, keepdims=True)
    flown = np.asarray(jo.propagate_six_dof(gravity(), jo.RigidBody(INERTIA), states, np.linspace(0, 86400, 9)).states)
    for lane in flown:
        energy = np.einsum("ti,ij,tj->t", lane[:, 10:], INERTIA, lane[:, 10:])
        momentum = np.einsum("tij,jk,tk->ti", matrix(lane[:, 6:10]), INERTIA, lane[:, 10:])
        assert np.abs(energy / energy[0] - 1).max() < 1e-9
        assert np.linalg.norm(momentum - momentum[0], axis=1).max() < 1e-9 * np.linalg.norm(momentum[0])
        assert np.abs(np.linalg.norm(lane[:, 6:10], axis=1) - 1).max() < 1e-12


def test_thrust_and_own_functions_follow_closed_forms():
    """Far from the Earth, a body spun about z by a growing torque has θ = k t³/6J, with thrust along z."""
    dynamics = jo.Dynamics([jo.PointMassGravity()], jo.Spacecraft(mass=10.0))
    state = np.r_[0, 0, 1e13, 0, 0, 0, 0.5**0.5, 0.5**0.5, 0, 0, 0, 0, 0]  # body z lies along -y
    torques = [lambda t, state: [0.0, 0.0, 6e-4 * t], [0.0, 0.02, 0.0]]  # the second cancels the thruster's
    forces = [jo.BodyThrust([0, 0, 0.2], position=[0.1, 0, 0]), lambda t, state: [0.01 * t, 0.0, 0.0]]
    body = jo.RigidBody(np.diag([4.0, 5.0, 6.0]))
    end = jo.propagate_six_dof(dynamics, body, state, [30.0], torques=torques, forces=forces).states[0]
    assert_allclose(end[:3] - state[:3], [1e-3 * 30**3 / 6, -0.01 * 30**2, 0], atol=1e-7)
    assert_allclose(
        matrix(state[6:10]).T @ matrix(end[6:10]), Rotation.from_rotvec([0, 0, 0.45]).as_matrix(), atol=1e-9
    )


@pytest.mark.parametrize(
    ("inertia", "reason"),
    [
        ([[4, 1, 0], [0, 5, 0], [0, 0, 6]], r"not symmetric: entry \[0, 1\] is 1"),
        (np.diag([1, 1, -1]), "not positive definite"),
        (np.diag([1, 1, 0]), "not positive definite"),
        ([[2, 3, 0], [3, 2, 0], [0, 0, 2]], "not positive definite"),
        (np.diag([1, 1, 2.1]), "not physically possible"),
        ([[2, 1.5, 0], [1.5, 2, 0], [0, 0, 2]], "not physically possible"),
        ([np.eye(3), np.diag([1, 1, 3])], r"inertia\[1\] is not physically"),
        (np.diag([1, 1, np.nan]), "finite"),
        ([4, 5, 6], "numpy.diag"),
    ],
)
def test_an_impossible_inertia_is_refused_with_the_reason(inertia, reason):
    with pytest.raises(jo.InputError, match=reason):
        jo.RigidBody(inertia=inertia)


def test_a_flat_sheet_in_turned_axes_is_possible():
    turn = Rotation.from_rotvec([0.3, 0.5, -1.0]).as_matrix()
    assert jo.RigidBody(turn @ np.diag([1.0, 2.0, 3.0]) @ turn.T).inertia.shape == (3, 3)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"states": [STATE, np.r_[STATE[:6], np.zeros(7)]]}, r"quaternion of states\[1\] is zero"),
        ({"states": STATE[:6]}, "13 numbers"),
        ({"body": INERTIA}, "must be a RigidBody"),
        ({"states": [STATE] * 3, "body": jo.RigidBody([INERTIA] * 2)}, "does not fit a batch"),
        ({"torques": [jo.GravityGradient]}, "Pass an instance"),
        ({"torques": [lambda t, state: state[:2]]}, r"torques\[0\] must return three"),
        ({"forces": [jo.ThirdBody("sun")]}, r"forces\[0\] must be a load"),
        ({"attitude_tolerance": 0.0}, "attitude_tolerance must be"),
    ],
)
def test_bad_arguments_are_named(changes, reason):
    arguments = {"dynamics": gravity(), "body": jo.RigidBody(INERTIA), "states": STATE, "times": [60.0]}
    with pytest.raises(jo.InputError, match=reason):
        jo.propagate_six_dof(**(arguments | changes))


@pytest.mark.parametrize(
    ("moments", "possible"),
    [([4, 5, 6], True), ([1, 1, 2], True), ([1, 1, 2.001], False), ([0, 1, 1], False), ([-4, -5, -6], False)],
)
def test_a_traced_inertia_is_judged_by_the_triangle_inequality(moments, possible):
    axes = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0] if moments[0] else np.eye(3)
    assert Symmetric.of(axes @ np.diag(moments) @ axes.T).is_inertia() == possible
