"""Dispersions reach the attitude."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from uncertainty_cases import CHIEF

import jaxorb as jo
from jaxorb.uncertainty.dispersions.draws import Draws


def test_a_spinning_body_strays_by_its_rate_error_times_the_time():
    state = [*CHIEF, 1, 0, 0, 0, 0, 0, 0.01]
    body = jo.RigidBody(np.diag([4.0, 5.0, 6.0]))
    mission = jo.SixDofFlight(jo.Dynamics([jo.PointMassGravity()]), body, state, [0.0, 100.0])
    errors = jo.AttitudeDispersion(angle=[0, 0, 0.02], rate=[0, 0, 1e-4])
    result = jo.monte_carlo(mission, errors, 16, linear=False, ranking=False)
    drawn = jax.jit(jax.vmap(Draws.of(6, 0, "random").normals))(jnp.arange(16))
    expected = np.abs(0.02 * np.array(drawn)[:, 2:3] + 1e-4 * np.array(drawn)[:, 5:] * [0, 100])
    np.testing.assert_allclose(result.metrics["attitude_error"].mean, expected.mean(axis=0), rtol=1e-7)


def test_the_area_of_a_body_with_plates_is_refused():
    body = jo.RigidBody(np.diag([4.0, 5.0, 6.0]), jo.Plates.box([1.0, 1.0, 1.0]))
    mission = jo.SixDofFlight(jo.Dynamics([jo.PointMassGravity()]), body, [*CHIEF, 1, 0, 0, 0, 0, 0, 0], [0.0])
    with pytest.raises(jo.InputError, match="no effect on a body with plates"):
        jo.monte_carlo(mission, jo.ParameterDispersion("drag_area", relative=0.1), 16)
