"""The chief's rotating frame: radial, transverse (in-track) and normal (cross-track).

RTN is also called RIC, RSW, the Hill frame or, with these axes, LVLH.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxorb.arrays import Numbers, as_rows
from jaxorb.geometry.elements import orbit_normal
from jaxorb.geometry.vectors import unit

States = Float[Array, "*batch 6"]
Vectors = Float[Array, "*batch 3"]


def to_rtn(chief: Numbers, deputy: Numbers, *, acceleration: Numbers | None = None) -> States:
    """The deputy's position [m] and velocity [m/s] as seen from the chief's rotating frame. Batches broadcast.

    The frame turns at h/r² about the orbit normal. A force out of the orbit plane also rolls it: pass the chief's
    inertial `acceleration` to include that, which makes the velocity the exact derivative of the position.
    """
    return _to_rtn(as_rows(chief, "chief"), as_rows(deputy, "deputy"), _optional(acceleration))


def from_rtn(chief: Numbers, relative: Numbers, *, acceleration: Numbers | None = None) -> States:
    """The deputy's inertial state: the inverse of `to_rtn`."""
    return _from_rtn(as_rows(chief, "chief"), as_rows(relative, "relative"), _optional(acceleration))


def rtn_axes(chief: Numbers) -> Float[Array, "*batch 3 3"]:
    """The rotation from inertial to RTN components: its rows are the three unit vectors."""
    chief = as_rows(chief, "chief")
    radial, normal = unit(chief[..., :3]), orbit_normal(chief)
    return jnp.stack([radial, jnp.cross(normal, radial), normal], axis=-2)


def rotate(matrix: Float[Array, "*batch 3 3"], vector: Vectors) -> Vectors:
    return sum((matrix[..., k] * vector[..., None, k] for k in (1, 2)), matrix[..., 0] * vector[..., None, 0])


def frame_rate(chief: States, acceleration: Vectors | None = None) -> Vectors:
    """The frame's angular velocity [rad/s], in its own axes."""
    radius = jnp.linalg.norm(chief[..., :3], axis=-1)
    momentum = jnp.linalg.norm(jnp.cross(chief[..., :3], chief[..., 3:]), axis=-1)
    roll = 0.0 if acceleration is None else radius * jnp.vecdot(acceleration, orbit_normal(chief)) / momentum
    return jnp.stack(jnp.broadcast_arrays(roll, 0.0, momentum / radius**2), axis=-1)


def offset_to_rtn(chief: States, offset: States, acceleration: Vectors | None = None) -> States:
    """`to_rtn` for an inertial difference, deputy minus chief. It is linear in that difference."""
    axes = rtn_axes(chief)
    position = rotate(axes, offset[..., :3])
    velocity = rotate(axes, offset[..., 3:]) - jnp.cross(frame_rate(chief, acceleration), position)
    return jnp.concatenate([position, velocity], axis=-1)


def rtn_to_offset(chief: States, relative: States, acceleration: Vectors | None = None) -> States:
    axes = jnp.matrix_transpose(rtn_axes(chief))
    velocity = relative[..., 3:] + jnp.cross(frame_rate(chief, acceleration), relative[..., :3])
    return jnp.concatenate([rotate(axes, relative[..., :3]), rotate(axes, velocity)], axis=-1)


@jax.jit
def _to_rtn(chief: States, deputy: States, acceleration: Vectors | None) -> States:
    return offset_to_rtn(chief, deputy - chief, acceleration)


@jax.jit
def _from_rtn(chief: States, relative: States, acceleration: Vectors | None) -> States:
    return chief + rtn_to_offset(chief, relative, acceleration)


def _optional(acceleration: Numbers | None) -> Vectors | None:
    return None if acceleration is None else as_rows(acceleration, "acceleration", 3)
