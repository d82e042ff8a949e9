"""A rigid body, and Euler's rotational equations (Markley and Crassidis, 2014, chapter 3)."""

from typing import Self

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array, Bool, Float

from jaxorb.arrays import Numbers, are_positive, as_float, is_traced
from jaxorb.attitude.inertia_check import check_inertia
from jaxorb.attitude.plates import Plates
from jaxorb.errors import InputError
from jaxorb.geometry.components import Components, cross, subtract


class RigidBody(eqx.Module):
    """How a satellite's mass and surface are laid out. Its total mass is that of the `Spacecraft`.

    Args:
        inertia: The inertia matrix [kg m²] about the centre of mass, in body axes. Off the diagonal stand the
            negated products of inertia. It may carry the axes of a batch of states.
        plates: The surface. With it, drag and SRP act on the plates; without, on the `Spacecraft`'s sphere.
    """

    inertia: Float[Array, "*batch 3 3"]
    plates: Plates | None

    def __init__(self, inertia: Numbers, plates: Plates | None = None) -> None:
        self.inertia, self.plates = as_float(inertia), plates
        if self.inertia.shape[-2:] != (3, 3):
            raise InputError(
                f"inertia must be a 3 by 3 matrix, but its shape is {self.inertia.shape}. For principal moments, "
                "pass numpy.diag(moments)."
            )
        if not isinstance(plates, Plates | None):
            raise InputError(f"plates must be Plates, such as Plates.box([0.1, 0.1, 0.3]), not {plates!r}.")
        if not is_traced(self.inertia):
            check_inertia(np.asarray(self.inertia))


class Symmetric(eqx.Module):
    """A symmetric matrix as six numbers, so that a batch of them lies along the solver's lanes."""

    xx: Array
    yy: Array
    zz: Array
    xy: Array
    xz: Array
    yz: Array

    @classmethod
    def of(cls, matrix: Float[Array, "*batch 3 3"]) -> Self:
        places = (0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2)
        return cls(*((matrix[..., i, j] + matrix[..., j, i]) / 2 for i, j in places))

    def inverse(self) -> Self:
        cofactors, determinant = self._cofactors()
        return type(self)(*(cofactor / determinant for cofactor in cofactors))

    def is_inertia(self) -> Bool[Array, ""]:
        """Whether a real body can have it: `check_inertia` for values that may be traced."""
        # The triangle inequalities hold if half the trace, less the matrix, is positive semidefinite.
        half = (self.xx + self.yy + self.zz) * (0.5 + 1e-9)
        spread = type(self)(half - self.xx, half - self.yy, half - self.zz, -self.xy, -self.xz, -self.yz)
        cofactors, determinant = spread._cofactors()
        rounding = 1e-14 * half**3
        return are_positive(
            half, cofactors[0] + cofactors[1] + cofactors[2], determinant + rounding, self._cofactors()[1]
        )

    def _cofactors(self) -> tuple[tuple[Array, ...], Array]:
        xx, yy, zz, xy, xz, yz = self.xx, self.yy, self.zz, self.xy, self.xz, self.yz
        minors = yy * zz - yz**2, xx * zz - xz**2, xx * yy - xy**2, xz * yz - xy * zz, xy * yz - xz * yy
        return (*minors, xy * xz - xx * yz), xx * minors[0] + xy * minors[3] + xz * minors[4]

    def __matmul__(self, vector: Components) -> Components:
        rows = (self.xx, self.xy, self.xz), (self.xy, self.yy, self.yz), (self.xz, self.yz, self.zz)
        return tuple(a * vector[0] + b * vector[1] + c * vector[2] for a, b, c in rows)


def gyroscopic(inertia: Symmetric, vector: Components) -> Components:
    """v × J v, which is in both Euler's equations and the gravity gradient."""
    return cross(vector, inertia @ vector)


def angular_acceleration(inertia: Symmetric, inverse: Symmetric, rate: Components, torque: Components) -> Components:
    """Euler's equations, in body axes."""
    return inverse @ jax.lax.optimization_barrier(subtract(torque, gyroscopic(inertia, rate)))
