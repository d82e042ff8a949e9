"""Where the treatment of a formation passes from equatorial to inclined chiefs, and from circular to eccentric ones.

Each hand-over is a range, across which the two treatments are mixed by `ramp`. So no result has a discontinuity.
"""

import math

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxorb.arrays import Scalar

# Of sin i.
HAS_NODE = (math.radians(0.001), math.radians(0.01))  # below, a few metres of dispersion move the node anywhere
STEADY_NODE = (0.03, 0.1)  # below, the Sun and the Moon make the node wander, so J2 theory stands in for it

# Of the eccentricity.
HAS_PERIGEE = (1e-5, 1e-4)  # as for the node
HCW_FAILS = (0.004, 0.01)  # its error in δa grows with e, and here is several times that from J2
STEADY_PERIGEE = (0.01, 0.03)  # below, J3 swings the mean perigee about, so J2 theory stands in for it
ECCENTRIC = (0.03, 0.1)  # from formulas for circular orbits to those that count from the apsides
STEADY_OSCULATING_PERIGEE = (0.1, 0.3)  # above, short-period terms hardly turn the eccentricity vector


def ramp(value: Scalar | Float[Array, "*batch"], span: tuple[float, float]) -> Float[Array, "*batch"]:
    """Exactly 0 below the span and 1 above it, with a continuous derivative."""
    share = jnp.clip((value - span[0]) / (span[1] - span[0]), 0.0, 1.0)
    return share**2 * (3 - 2 * share)
