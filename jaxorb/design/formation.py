"""A shape, placed about a chief."""

import equinox as eqx
from jaxtyping import Array, Float

from jaxorb.control.target import Target
from jaxorb.design.shapes.interface import Shape


class Formation(eqx.Module):
    """`states` are inertial, at t = 0, chief first. `target` is what station-keeping would hold."""

    shape: Shape
    states: Float[Array, "satellite 6"]
    target: Target
