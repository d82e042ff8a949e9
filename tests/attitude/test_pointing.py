"""Pointing laws, as prescribed attitudes and as targets. Expected values come from geometry and linear theory."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import jaxorb as jo
from jaxorb.constants import EARTH_MU

RADIUS = 6.75e6
RATE = np.sqrt(EARTH_MU / RADIUS**3)
KEPLER = jo.Dynamics([jo.PointMassGravity()])
EPOCH = "2026-03-20T14:46:00Z"  # the equinox


def circle(t, lead=0.0):
    """An exact polar orbit in the x-z plane, whose normal is -y."""
    c, s = np.cos(RATE * t + lead), np.sin(RATE * t + lead)
    return RADIUS * np.stack([c, 0 * c, s, -RATE * s, 0 * c, RATE * c], axis=-1)


def rotation(states):
    return Rotation.from_quat(np.asarray(states)[..., 6:10], scalar_first=True)


def test_nadir_pointing_looks_down_and_turns_once_an_orbit():
    times = np.linspace(0, 6000, 13)
    states = jo.NadirPointing().states(KEPLER, circle(times), times)
    assert_allclose(rotation(states).apply([0, 0, 1]), -circle(times)[:, :3] / RADIUS, atol=1e-14)
    assert_allclose(rotation(states).apply([1, 0, 0]), circle(times)[:, 3:] / (RADIUS * RATE), atol=1e-14)
    assert_allclose(states[:, 10:], np.tile([0, -RATE, 0], (13, 1)), atol=1e-16)


def test_sun_pointing_finds_the_sun_at_the_equinox():
    state = jo.SunPointing(axis=[0, 2, 0]).states(jo.Dynamics([jo.PointMassGravity()], epoch=EPOCH), circle(0.0))
    assert_allclose(rotation(state).apply([0, 1, 0]), [1, 0, 0], atol=0.007)  # 26 years of precession


def test_target_pointing_holds_between_samples_and_is_nan_far_past_them():
    samples, times = np.arange(0, 1201, 120.0), np.array([0.0, 50.0, 615.0, 1170.0, 5000.0])
    law = jo.TargetPointing(samples, circle(samples, 1e-4), axis=[1, 0, 0])
    states = law.states(KEPLER, circle(times), times)
    line = (circle(times, 1e-4) - circle(times))[:4, :3]
    assert_allclose(rotation(states[:4]).apply([1, 0, 0]), line / np.linalg.norm(line, axis=1)[:, None], atol=1e-6)
    assert np.isnan(states[4, 6:]).all()


def test_a_schedule_eases_between_its_angles():
    law = jo.ScheduledTurn(jo.InertialPointing(), [0, 0, 1], [0.0, 100.0], [0.2, 1.0])
    times = np.array([-5.0, 50.0, 100.0, 300.0])
    states = law.states(KEPLER, circle(times), times)
    assert_allclose(rotation(states).as_rotvec()[:, 2], [0.2, 0.6, 1.0, 1.0])
    assert_allclose(states[:, 12], [0, 1.5 * 0.8 / 100, 0, 0], atol=1e-15)


def test_pd_control_decays_as_linear_theory_says_and_keeps_its_limit():
    w, times, body = 0.05, np.linspace(0, 600, 61), jo.RigidBody(2 * np.eye(3))
    control = jo.PDControl(jo.NadirPointing(), kp=2 * w**2, kd=4 * w, max_torque=1e-3)
    wanted = jo.NadirPointing().states(KEPLER, circle(times), times)
    states = np.tile(wanted[0], (2, 1))
    turned = rotation(wanted[0]) * Rotation.from_rotvec([[0, 1e-3, 0], [2.0, 1.0, -1.0]])
    states[:, 6:10] = -turned.as_quat(scalar_first=True)  # the other sign must not send it the long way round
    flight = jo.propagate_six_dof(KEPLER, body, states, times, torques=[control])
    small, large = ((rotation(wanted).inv() * rotation(own)).magnitude() for own in flight.states)
    assert_allclose(small, 1e-3 * (1 + w * times) * np.exp(-w * times), atol=1e-9)
    assert large.max() == large[0]
    assert large[-1] < 1e-6
    assert np.abs(jo.torque_history(KEPLER, body, flight, [control])).max() == 1e-3


@pytest.mark.slow
def test_prescribed_and_free_plates_feel_what_the_equal_sphere_does():
    """A black box that faces the wind, or the Sun, is a sphere of that face's area."""
    craft = jo.Spacecraft(mass=4.0, drag_area=0.06, solar_area=0.02, reflectivity=1.0)
    air, plates = jo.Drag(jo.Exponential(), rotation_rate=0.0), jo.Plates.box([0.1, 0.2, 0.3])
    sunlit = jo.Dynamics([jo.PointMassGravity(), jo.SolarPressure()], craft, epoch=EPOCH)
    place = 0.0, circle(0.0)[:3], circle(0.0)[3:]
    facing, gravity = jo.with_attitude(sunlit, plates, jo.SunPointing()), KEPLER.acceleration(*place)
    push = np.asarray(sunlit.acceleration(*place) - gravity)
    assert_allclose(facing.acceleration(*place) - gravity, push, atol=1e-6 * np.linalg.norm(push))

    sphere, times = jo.Dynamics([jo.PointMassGravity(), air], craft), np.array([3000.0])
    expected = jo.propagate(sphere, circle(0.0), times).states[0, :3]
    assert np.linalg.norm(expected - circle(3000.0)[:3]) > 10
    prescribed = jo.with_attitude(sphere.with_spacecraft(drag_area=9.0), plates, jo.NadirPointing())
    assert_allclose(jo.propagate(prescribed, circle(0.0), times).states[0, :3], expected, rtol=0, atol=2e-3)
    start = jo.NadirPointing().states(KEPLER, circle(0.0))
    free = jo.propagate_six_dof(prescribed, jo.RigidBody(np.eye(3), plates), start, times)
    assert_allclose(free.states[0, :3], expected, rtol=0, atol=2e-3)


@pytest.mark.parametrize(
    ("build", "reason"),
    [
        (lambda: jo.InertialPointing([0, 0, 0, 0]), "quaternion must be finite and not zero"),
        (lambda: jo.NadirPointing([0, 0, 1], [0, 0, -2]), "parallel"),
        (lambda: jo.PDControl("nadir", kp=1.0, kd=1.0), "not a pointing law"),
        (lambda: jo.PDControl(jo.InertialPointing(), kp=-1.0, kd=1.0), "kp must be"),
        (lambda: jo.TargetPointing([0, 1, 1, 2], np.ones((4, 6))), "each later than"),
        (lambda: jo.SunPointing().states(KEPLER, circle(0.0)), "Give Dynamics an epoch"),
    ],
)
def test_bad_laws_are_refused(build, reason):
    with pytest.raises(jo.InputError, match=reason):
        build()
