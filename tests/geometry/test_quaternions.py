"""Quaternions, against SciPy's rotations."""

import jax
import numpy as np
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from jaxorb.geometry import quaternions

TURNS = np.concatenate([np.random.default_rng(1).normal(size=(50, 3)), np.pi * np.eye(3), np.zeros((1, 3))])
FIRST, SECOND = Rotation.from_rotvec(TURNS), Rotation.from_rotvec(TURNS[::-1])
A, B = FIRST.as_quat(scalar_first=True), SECOND.as_quat(scalar_first=True)


def assert_same_attitude(q, rotation):
    assert_allclose(np.linalg.norm(q, axis=-1), 1.0)
    assert (Rotation.from_quat(np.asarray(q), scalar_first=True).inv() * rotation).magnitude().max() < 1e-14


def test_conversions_hold_at_no_turn_and_at_half_turns():
    assert_allclose(jax.jit(quaternions.to_matrix)(A), FIRST.as_matrix(), atol=1e-14)
    assert_same_attitude(jax.jit(quaternions.from_matrix)(FIRST.as_matrix()), FIRST)
    assert_same_attitude(jax.jit(quaternions.from_rotation_vector)(TURNS), FIRST)


def test_products_rotations_and_angles():
    assert_same_attitude(jax.jit(quaternions.multiply)(A, B), FIRST * SECOND)
    assert_allclose(jax.jit(quaternions.to_body)(B, TURNS), SECOND.inv().apply(TURNS), atol=1e-14)
    assert_allclose(jax.jit(quaternions.angle_between)(A, -B), (FIRST.inv() * SECOND).magnitude(), atol=1e-14)


def test_the_slope_at_no_turn_is_a_half():
    assert_allclose(jax.jit(jax.jacrev(quaternions.from_rotation_vector))(np.zeros(3)), np.eye(4)[:, 1:] / 2)
