"""Drag and solar radiation pressure (SRP) on the plates of a body that is free to rotate."""

from jaxtyping import Array, Float

from jaxorb.arrays import Vector
from jaxorb.attitude.loads import BodyContext, Load, State
from jaxorb.attitude.plates import Plates, Wrench
from jaxorb.forces.drag import Drag
from jaxorb.forces.interface import Context
from jaxorb.forces.solar_pressure import SolarPressure
from jaxorb.geometry import quaternions

SurfaceForce = Drag | SolarPressure


def surface_wrench(source: SurfaceForce, plates: Plates, t: Array, state: Array, context: Context) -> Wrench:
    """The drag or SRP of `source` on plates, at a position, velocity and quaternion."""
    position, velocity, attitude = state[:3], state[3:6], state[6:10]
    if isinstance(source, Drag):
        density, wind = source.airflow(t, position, velocity, context)
        return plates.drag(quaternions.to_body(attitude, wind), density, context.spacecraft.drag_coefficient)
    return plates.light(quaternions.to_body(attitude, source.flux(position, velocity, context)))


class SurfaceLoads(Load):
    sources: tuple[SurfaceForce, ...]
    plates: Plates

    def force_and_torque(self, t: Float[Array, ""], state: State, context: BodyContext) -> tuple[Vector, Vector]:
        wrenches = [surface_wrench(source, self.plates, t, state, context.at(t)) for source in self.sources]
        force, torque = (sum(parts[1:], parts[0]) for parts in zip(*wrenches, strict=True))
        return quaternions.to_reference(state[6:10], force), torque
