"""A box-wing surface of flat plates, under atmospheric drag and solar radiation pressure (SRP).

Markley and Crassidis, Fundamentals of Spacecraft Attitude Determination and Control (2014), chapter 3.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from jaxorb.arrays import Numbers, Scalar, Vector, are_positive, as_float, as_rows, is_traced, require_positive
from jaxorb.attitude.directions import as_directions, as_vector
from jaxorb.errors import InputError
from jaxorb.geometry.vectors import dot, safe_sqrt


class Wrench(NamedTuple):
    """A force [N], and its torque [N m] about the centre of mass, both in body axes."""

    force: Vector
    torque: Vector


class Plates(eqx.Module):
    """One-sided flat plates in body axes. They do not shade each other, which is exact for a convex body.

    Args:
        areas: Each plate's area [m²].
        normals: Outward normals, of any length.
        centres: Each plate's centre [m], from the centre of mass.
        specular: The specular reflectance: one number, or one for each plate.
        diffuse: The diffuse reflectance, by Lambert's law. The rest is absorbed.
    """

    areas: Float[Array, " plate"]
    normals: Float[Array, "plate 3"]
    centres: Float[Array, "plate 3"]
    specular: Float[Array, " #plate"]
    diffuse: Float[Array, " #plate"]

    def __init__(
        self, areas: Numbers, normals: Numbers, centres: Numbers, *, specular: Numbers = 0.0, diffuse: Numbers = 0.0
    ) -> None:
        self.areas, self.specular, self.diffuse = (jnp.atleast_1d(as_float(x)) for x in (areas, specular, diffuse))
        self.normals = as_directions(jnp.atleast_2d(as_rows(normals, "normals", 3)), "Each plate's normal")
        self.centres = jnp.atleast_2d(as_rows(centres, "centres", 3))

    def __check_init__(self) -> None:
        count = len(self.areas)
        shapes: dict[str, list[tuple[int, ...]]] = {
            "areas": [(count,)],
            "normals": [(count, 3)],
            "centres": [(count, 3)],
        }
        shapes |= {"specular": [(count,), (1,)], "diffuse": [(count,), (1,)]}
        for name, allowed in shapes.items():
            if (shape := getattr(self, name).shape) not in allowed:
                raise InputError(f"For {count} plates, {name} must have shape {allowed[0]}, not {shape}.")
        for name in ("areas", "specular", "diffuse"):
            require_positive(getattr(self, name), name, or_zero=True)
        if not (is_traced(self.centres) or np.isfinite(self.centres).all()):
            raise InputError("centres must be finite.")
        if not is_traced((self.specular, self.diffuse)):
            reflected = np.max(np.add(self.specular, self.diffuse))
            if reflected > 1 + 1e-12:
                raise InputError(f"specular and diffuse are shares of the light, but add up to {reflected:g}.")

    def _in_range(self) -> Bool[Array, ""]:
        absorbed = 1 + 1e-12 - self.specular - self.diffuse
        return are_positive(self.areas, self.specular, self.diffuse, absorbed, or_zero=True)

    @classmethod
    def box(
        cls,
        size: Numbers,
        *,
        panels: Sequence[tuple[Scalar, Numbers, Numbers]] = (),
        centre_of_mass: Numbers = (0.0, 0.0, 0.0),
        specular: Numbers = 0.0,
        diffuse: Numbers = 0.0,
    ) -> Self:
        """A box with edges `size` [m] along the body axes, and two-sided `panels`, each (area, normal, centre).

        Panel centres and `centre_of_mass` [m] are measured from the middle of the box. The plates are in the order
        +x, +y, +z, -x, -y, -z, then each panel's front and back.
        """
        edges = as_vector(size, "size")
        require_positive(edges, "Each edge of the box")
        faces = np.concatenate([np.eye(3), -np.eye(3)])
        areas, normals, centres = [jnp.tile(jnp.prod(edges) / edges, 2)], [jnp.asarray(faces)], [faces * edges / 2]
        for panel in panels:
            if not isinstance(panel, tuple | list) or len(panel) != 3 or np.shape(panel[0]):
                raise InputError(f"A panel is (area, normal, centre), like (0.03, [0, 1, 0], [0.2, 0, 0]): {panel!r}.")
            normal, centre = as_vector(panel[1], "A panel's normal"), as_vector(panel[2], "A panel's centre")
            areas.append(jnp.full(2, as_float(panel[0])))
            normals.append(jnp.stack([normal, -normal]))
            centres.append(jnp.stack([centre, centre]))
        arms = jnp.concatenate(centres) - as_vector(centre_of_mass, "centre_of_mass")
        return cls(jnp.concatenate(areas), jnp.concatenate(normals), arms, specular=specular, diffuse=diffuse)

    def projected_area(self, direction: Vector) -> Float[Array, ""]:
        """The area [m²] seen from a unit vector in body axes. For a longer vector it is times that length."""
        return jnp.sum(self.areas * self._facing(direction))

    def drag(self, wind: Vector, density: Scalar, coefficient: Scalar) -> Wrench:
        """For the velocity [m/s] relative to the atmosphere. Each plate in the flow has drag, and no lift."""
        shares = -0.5 * density * coefficient * self.areas * self._facing(wind)
        return Wrench(jnp.sum(shares) * wind, jnp.cross(jnp.sum(shares[:, None] * self.centres, axis=0), wind))

    def light(self, flux: Vector) -> Wrench:
        """SRP, for the radiation's momentum flux [N/m²], which points away from the Sun."""
        facing = self._facing(-flux)  # the pressure times the cosine
        pressure = safe_sqrt(dot(flux, flux))
        along = self.areas * facing / jnp.where(pressure > 0, pressure, 1.0)
        inward = 2 * along * (self.specular * facing + self.diffuse * pressure / 3)
        forces = (along * (1 - self.specular))[:, None] * flux - inward[:, None] * self.normals
        return Wrench(jnp.sum(forces, axis=0), jnp.sum(jnp.cross(self.centres, forces), axis=0))

    def _facing(self, vector: Vector) -> Float[Array, " plate"]:
        # Edge-on, `maximum` has the mean of its one-sided derivatives, as a central difference does.
        return jnp.maximum(dot(self.normals.T, vector), 0.0)
