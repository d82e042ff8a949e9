"""Derivatives through attitude, against central differences."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxorb as jo

ORBIT = np.array([6.7e6, 0, 0, 0, 5.4e3, 5.5e3])
DYNAMICS = jo.Dynamics([jo.ZonalGravity(2), jo.Drag(jo.Exponential())], jo.Spacecraft(mass=4.0))


@pytest.mark.slow
def test_gradients_in_state_inertia_geometry_and_control():
    def outcome(p):
        inertia = np.diag([0.04, 0.05, 0.02]) + 0.002 * p[0] * np.array([[1, 1, 0], [1, 0, 0], [0, 0, 0]])
        plates = jo.Plates.box([0.1, 0.1, 0.3 * p[1]], centre_of_mass=[0.01, 0.0, 0.03 * p[2]])
        control = jo.PDControl(jo.InertialPointing(), kp=2e-6 * p[3], kd=1e-4, max_torque=8e-7 * p[4])
        state = jnp.array(
            [*ORBIT, *(p[5] * np.array([0, 0.3, 0, 0]) + p[6] * np.array([1, 0, -0.2, 0.1])), 2e-3 * p[6], 1e-3, -3e-3]
        )
        torques = [jo.GravityGradient(), control, lambda t, state: -2e-5 * p[7] * state[10:]]
        flight = jo.propagate_six_dof(DYNAMICS, jo.RigidBody(inertia, plates), state, [600.0], torques=torques)
        return flight.states[0, 7] + 100 * flight.states[0, 11], flight.status

    # One compilation serves the differences too.
    point = np.ones(8)
    lowered = jax.jit(jax.value_and_grad(outcome, has_aux=True)).lower(point)
    assert "callback" not in lowered.as_text()
    both = lowered.compile()
    differences = [(both(point + step)[0][0] - both(point - step)[0][0]) / 2e-4 for step in 1e-4 * np.eye(8)]
    assert np.abs(differences).min() > 1e-4
    assert_allclose(both(point)[1], differences, rtol=1e-5)
    assert both(np.array([1.0, 1, 1, 1, 1, 0, 0, 1]))[0][1] == jo.Status.NOT_FINITE  # a traced zero quaternion


def test_gradients_are_finite_for_plates_edge_on_without_flow_or_light():
    def loads(size, vector):
        plates = jo.Plates.box(size, specular=0.3, diffuse=0.2)
        return jnp.concatenate([*plates.drag(vector, 1.0, 2.2), *plates.light(vector)])

    size, partials = np.array([0.1, 0.2, 0.3]), jax.jit(jax.jacrev(loads, (0, 1)))
    for vector in np.array([1.0, 0.0, 0.0]), np.zeros(3):
        assert all(np.isfinite(part).all() for part in partials(size, vector))
    along, fast = np.array([1.0, 0.0, 0.0]), jax.jit(loads)
    differences = [(fast(size, along + step) - fast(size, along - step)) / 2e-7 for step in 1e-7 * np.eye(3)]
    assert_allclose(partials(size, along)[1], np.transpose(differences), atol=1e-7)
