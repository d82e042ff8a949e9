"""Orbit models behind one interface: `model(initial, times)` maps a state (6,) and times (T,) to states (T, 6).

Absolute models work on inertial states. Relative ones are built from the chief's inertial state, and work on states
in its rotating RTN frame, as `to_rtn` gives them.
"""

from jaxorb.models.epicycle import Epicycle, mean_radius
from jaxorb.models.epicycle_formation import epicycle_formation
from jaxorb.models.forced_tschauner_hempel import ForcedTschaunerHempel
from jaxorb.models.gim_alfriend import GimAlfriend
from jaxorb.models.guiding_centre import GuidingCentre
from jaxorb.models.hcw import HCW
from jaxorb.models.kepler import Kepler
from jaxorb.models.leader_follower import LeaderFollower
from jaxorb.models.linearised import Linearised
from jaxorb.models.numerical import Numerical
from jaxorb.models.relative_epicycle import RelativeEpicycle
from jaxorb.models.schweighart_sedwick import PublishedSchweighartSedwick, SchweighartSedwick
from jaxorb.models.tschauner_hempel import TschaunerHempel

__all__ = [
    "HCW",
    "Epicycle",
    "ForcedTschaunerHempel",
    "GimAlfriend",
    "GuidingCentre",
    "Kepler",
    "LeaderFollower",
    "Linearised",
    "Numerical",
    "PublishedSchweighartSedwick",
    "RelativeEpicycle",
    "SchweighartSedwick",
    "TschaunerHempel",
    "epicycle_formation",
    "mean_radius",
]
