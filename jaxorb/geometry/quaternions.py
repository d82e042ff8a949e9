"""Unit quaternions: scalar first, Hamilton's product, turning body components into reference components.

All functions broadcast over leading axes. They are written in components, which XLA fuses best.
"""

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxorb.geometry.vectors import safe_norm

Quaternions = Float[Array, "*batch 4"]
Vectors = Float[Array, "*batch 3"]
Matrices = Float[Array, "*batch 3 3"]


def multiply(a: Quaternions, b: Quaternions) -> Quaternions:
    (s, x, y, z), (t, u, v, w) = _parts(a), _parts(b)
    return _joined(
        s * t - x * u - y * v - z * w,
        s * u + x * t + y * w - z * v,
        s * v + y * t + z * u - x * w,
        s * w + z * t + x * v - y * u,
    )


def conjugate(q: Quaternions) -> Quaternions:
    s, x, y, z = _parts(q)
    return _joined(s, -x, -y, -z)


def normalised(q: Quaternions) -> Quaternions:
    """A zero quaternion gives NaN."""
    return q / jnp.linalg.norm(q, axis=-1, keepdims=True)


def derivative(q: Quaternions, rate: Vectors) -> Quaternions:
    """The rate of `q`, for an angular velocity [rad/s] in body axes: q ⊗ (0, rate) / 2."""
    (s, x, y, z), (u, v, w) = _parts(q), _parts(rate)
    doubled = -x * u - y * v - z * w, s * u + y * w - z * v, s * v + z * u - x * w, s * w + x * v - y * u
    return _joined(*(0.5 * part for part in doubled))


def to_reference(q: Quaternions, vector: Vectors) -> Vectors:
    """A vector's reference components, from its body components."""
    (s, x, y, z), (u, v, w) = _parts(q), _parts(vector)
    a, b, c = 2 * (y * w - z * v), 2 * (z * u - x * w), 2 * (x * v - y * u)
    return _joined(u + s * a + y * c - z * b, v + s * b + z * a - x * c, w + s * c + x * b - y * a)


def to_body(q: Quaternions, vector: Vectors) -> Vectors:
    """A vector's body components, from its reference components."""
    return to_reference(conjugate(q), vector)


def to_matrix(q: Quaternions) -> Matrices:
    """The matrix whose columns are the body's axes."""
    return jnp.stack([to_reference(q, axis) for axis in jnp.eye(3)], axis=-1)


def from_matrix(matrix: Matrices) -> Quaternions:
    """The inverse of `to_matrix`, with the largest component positive (Shepperd 1978)."""
    (a, b, c), (d, e, f), (g, h, i) = (_parts(matrix[..., k, :]) for k in range(3))
    # Each candidate is the quaternion times four of its own components, so the largest loses no digits.
    candidates = (
        _joined(1 + a + e + i, h - f, c - g, d - b),
        _joined(h - f, 1 + a - e - i, b + d, c + g),
        _joined(c - g, b + d, 1 - a + e - i, f + h),
        _joined(d - b, c + g, f + h, 1 - a - e + i),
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


def _parts(array: Float[Array, "*batch n"]) -> list[Float[Array, "*batch"]]:
    return [array[..., k] for k in range(array.shape[-1])]


def _joined(*parts: Float[Array, "*batch"]) -> Float[Array, "*batch n"]:
    return jnp.stack(parts, axis=-1)
