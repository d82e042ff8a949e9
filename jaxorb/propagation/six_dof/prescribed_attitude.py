"""Plates that follow a pointing law exactly. The attitude is then no state, and `propagate` flies the orbit."""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxorb.arrays import Vector
from jaxorb.attitude.plates import Plates
from jaxorb.attitude.pointing import Pointing, checked_pointing
from jaxorb.attitude.surface_loads import surface_wrench
from jaxorb.errors import InputError
from jaxorb.forces.drag import Drag
from jaxorb.forces.interface import Context, Force, Smoothness, Spacecraft
from jaxorb.forces.solar_pressure import SolarPressure
from jaxorb.geometry import quaternions
from jaxorb.propagation.dynamics import Dynamics


def with_attitude(dynamics: Dynamics, plates: Plates, pointing: Pointing) -> Dynamics:
    """A copy of `dynamics` whose drag and solar radiation pressure act on `plates`, held to a pointing law.

    The spacecraft's mass and drag coefficient still count. Its areas and reflectivity no longer do.
    """
    if not isinstance(dynamics, Dynamics):
        raise InputError(f"dynamics must be a Dynamics, like Dynamics([ZonalGravity(12)]), not {dynamics!r}.")
    if not isinstance(plates, Plates):
        raise InputError(f"plates must be Plates, such as Plates.box([0.1, 0.1, 0.3]), not {plates!r}.")
    checked_pointing(pointing)

    def replaced(force: Force) -> Force:
        if isinstance(force, Drag):
            return _PlateDrag(force, plates, pointing)
        return _PlateLight(force, plates, pointing) if isinstance(force, SolarPressure) else force

    return eqx.tree_at(lambda d: d.forces, dynamics, tuple(map(replaced, dynamics.forces)))


class _OnPlates(Force):
    """Mixed into the sphere's own force, so that whatever looks for a `Drag`, to scale its density, finds one."""

    plates: Plates
    pointing: Pointing

    def __init__(self, source: Force, plates: Plates, pointing: Pointing) -> None:
        for name, value in (vars(source) | {"plates": plates, "pointing": pointing}).items():
            setattr(self, name, value)

    @property
    def smoothness(self) -> Smoothness:
        return max(Smoothness.EDGED, self.pointing.smoothness)  # the force has a kink when a plate is edge-on

    def acceleration(self, t: Float[Array, ""], position: Vector, velocity: Vector, context: Context) -> Vector:
        assert isinstance(self, Drag | SolarPressure)
        q = self.pointing.attitude(t, position, velocity, context)
        wrench = surface_wrench(self, self.plates, t, jnp.concatenate([position, velocity, q]), context)
        return quaternions.to_reference(q, wrench.force) / context.spacecraft.mass


class _PlateDrag(_OnPlates, Drag):
    __init__ = _OnPlates.__init__


class _PlateLight(_OnPlates, SolarPressure):
    __init__ = _OnPlates.__init__

    def _strength(self, craft: Spacecraft) -> Float[Array, ""]:
        return self.pressure * jnp.sum(self.plates.areas) / craft.mass  # half the plates are lit, and mirror at most
