"""Unit quaternions: scalar first, Hamilton's product, turning body components into reference components.

Functions of arrays broadcast over leading axes.
"""

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxorb.geometry.components import Components, add, cross, join, scaled, split
from jaxorb.geometry.vectors import safe_norm

Quaternions = Float[Array, "*batch 4"]
Vectors = Float[Array, "*batch 3"]
Matrices = Float[Array, "*batch 3 3"]


def multiply(a: Quaternions, b: Quaternions) -> Quaternions:
    (s, x, y, z), (t, u, v, w) = split(a), split(b)
    return join(
        (
            s * t - x * u - y * v - z * w,
            s * u + x * t + y * w - z * v,
            s * v + y * t + z * u - x * w,
            s * w + z * t + x * v - y * u,
        )
    )


def conjugate(q: Quaternions) -> Quaternions:
    s, x, y, z = split(q)
    return join((s, -x, -y, -z))


def normalised(q: Quaternions) -> Quaternions:
    """A zero quaternion gives NaN."""
    return q / jnp.linalg.norm(q, axis=-1, keepdims=True)


def derivative(q: Components, rate: Components) -> Components:
    """The rate of `q`, for an angular velocity [rad/s] in body axes: q ⊗ (0, rate) / 2."""
    (s, *vector), half = q, scaled(0.5, rate)
    return -vector[0] * half[0] - vector[1] * half[1] - vector[2] * half[2], *add(scaled(s, half), cross(vector, half))


def rotated(q: Components, vector: Components, *, inverse: bool = False) -> Components:
    """`to_reference` for components, or with `inverse`, `to_body`."""
    s, *axis = q
    doubled = scaled(2.0, cross(axis, vector))
    return add(add(vector, scaled(-s if inverse else s, doubled)), cross(axis, doubled))


def to_reference(q: Quaternions, vector: Vectors) -> Vectors:
    """A vector's reference components, from its body components."""
    return join(rotated(split(q), split(vector)))


def to_body(q: Quaternions, vector: Vectors) -> Vectors:
    """A vector's body components, from its reference components."""
    return join(rotated(split(q), split(vector), inverse=True))


def to_matrix(q: Quaternions) -> Matrices:
    """The matrix whose columns are the body's axes."""
    return jnp.stack([to_reference(q, axis) for axis in jnp.eye(3)], axis=-1)


def from_matrix(matrix: Matrices) -> Quaternions:
    """The inverse of `to_matrix`, with the largest component positive (Shepperd 1978)."""
    (a, b, c), (d, e, f), (g, h, i) = (split(matrix[..., k, :]) for k in range(3))
    # Each candidate is the quaternion times four of its own components, so the largest loses no digits.
    candidates = (
        join((1 + a + e + i, h - f, c - g, d - b)),
        join((h - f, 1 + a - e - i, b + d, c + g)),
        join((c - g, b + d, 1 - a + e - i, f + h)),
        join((d - b, c + g, f + h, 1 - a - e + i)),
    )
    best, size = candidates[0], candidates[0][..., :1]
    for k in (1, 2, 3):
        own = candidates[k][..., k : k + 1]
        best, size = jnp.where(own > size, candidates[k], best), jnp.maximum(own, size)
    return normalised(best)


def from_rotation_vector(turn: Vectors) -> Quaternions:
    """A turn about the vector's direction by its length [rad]."""
    half = safe_norm(turn)[..., None] / 2
    return jnp.concatenate([jnp.cos(half), turn * jnp.sinc(half / jnp.pi) / 2], axis=-1)


def angle_between(a: Quaternions, b: Quaternions) -> Float[Array, "*batch"]:
    """The least turn [rad] from one attitude to the other. It is the same for q and -q."""
    error = multiply(conjugate(a), b)
    return 2 * jnp.arctan2(safe_norm(error[..., 1:]), jnp.abs(error[..., 0]))
