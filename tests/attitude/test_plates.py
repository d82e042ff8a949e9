"""Plates and torques, against closed forms."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxorb as jo

PRESSURE = 1367 / 299792458
light, drag, projected_area = map(jax.jit, (jo.Plates.light, jo.Plates.drag, jo.Plates.projected_area))


def test_light_on_a_tilted_plate_balances_the_photons_momentum():
    plate = jo.Plates([1.0], [[np.cos(np.pi / 6), 0.5, 0]], [[0, 0, 2.0]], specular=0.3)
    force, torque = light(plate, np.array([-PRESSURE, 0, 0]))
    assert_allclose(force, [-4.5412591e-6, -1.0259598e-6, 0], rtol=1e-7)
    assert_allclose(torque, [2 * 1.0259598e-6, -2 * 4.5412591e-6, 0], rtol=1e-7)
    assert not np.any(light(plate, np.array([PRESSURE, 0, 0])).force)


def test_a_white_plate_facing_the_sun_feels_five_thirds():
    plate = jo.Plates([1.0], [[1, 0, 0]], [[0, 0, 0]], diffuse=1.0)
    assert_allclose(light(plate, np.array([-1.0, 0, 0])).force, [-5 / 3, 0, 0])


def test_a_box_with_a_panel_shows_the_area_of_its_outline():
    box = jo.Plates.box([1.0, 2.0, 3.0], panels=[(4.0, [0, 0, 2], [0, 5, 0])], centre_of_mass=[0, 0, 0.5])
    direction = np.array([2, -3, -6]) / 7
    assert projected_area(box, direction) == pytest.approx((6 * 2 + 3 * 3 + (2 + 4) * 6) / 7)
    # A box's centre of pressure is its middle, from any side.
    force, torque = drag(box, 10 * direction, 0.5, 2.0)
    on_box, on_panel = -50 * direction * 33 / 7, -50 * direction * 24 / 7
    assert_allclose(force, on_box + on_panel)
    assert_allclose(torque, np.cross([0, 0, -0.5], on_box) + np.cross([0, 5, -0.5], on_panel))


def test_torque_history_gives_the_gravity_gradient_and_then_the_plates():
    radius, mu = 6378137.0 + 250e3, 3.986004418e14
    air = jo.Drag(jo.Exponential(7e-11, 0.0, 1e30), rotation_rate=0.0)
    dynamics = jo.Dynamics([jo.PointMassGravity(mu=mu), air], jo.Spacecraft(mass=1.0, drag_coefficient=1.0))
    body = jo.RigidBody(np.diag([0.06, 0.06, 0.003]), jo.Plates([0.01], [[0, 1, 0]], [[1.0, 0, 0]]))
    state = np.r_[radius / 2**0.5, 0, radius / 2**0.5, 0, (mu / radius) ** 0.5, 0, 1, 0, 0, 0, 0, 0, 0]
    flight = jo.Flight(np.zeros(1), state[None], 0, 0.0, np.ones(1, dtype=bool))
    gradient, plates = jo.torque_history(dynamics, body, flight, [jo.GravityGradient()])[0]
    assert_allclose(gradient, [0, 1.1703869e-7, 0], rtol=1e-7, atol=1e-20)  # 3μ/r³ (0.06 - 0.003)/2
    assert_allclose(plates, [0, 0, -2.104817e-5], rtol=1e-6)  # ρ Cd A v²/2, on an arm of a metre


@pytest.mark.parametrize(
    ("build", "reason"),
    [
        (lambda: jo.Plates([1.0], [[0, 0, 0]], [[0, 0, 0]]), "normal must be finite and not zero"),
        (lambda: jo.Plates([-1.0], [[1, 0, 0]], [[0, 0, 0]]), "areas must be"),
        (lambda: jo.Plates([1.0, 1.0], [[1, 0, 0]], [[0, 0, 0]]), "For 2 plates, normals"),
        (lambda: jo.Plates.box([1, 1, 1], specular=0.7, diffuse=0.6), "add up to 1.3"),
        (lambda: jo.Plates.box([1, 0, 1]), "edge of the box"),
        (lambda: jo.Plates.box([1, 1, 1], panels=[(1.0, [0, 0, 1])]), "A panel is"),
    ],
)
def test_bad_plates_are_refused(build, reason):
    with pytest.raises(jo.InputError, match=reason):
        build()
