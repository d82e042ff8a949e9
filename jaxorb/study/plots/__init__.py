"""The plots of the report, one call each. States are inertial, of shape (satellite, time, 6), with the chief first."""

from jaxorb.study.plots.comparison import model_errors
from jaxorb.study.plots.formation import control_error, delta_v, distances, relative_orbits, shape_error
from jaxorb.study.plots.monte_carlo import (
    monte_carlo_covariance,
    monte_carlo_envelope,
    monte_carlo_ranking,
    monte_carlo_tail,
)
from jaxorb.study.plots.viewer import formation_view

__all__ = [
    "control_error",
    "delta_v",
    "distances",
    "formation_view",
    "model_errors",
    "monte_carlo_covariance",
    "monte_carlo_envelope",
    "monte_carlo_ranking",
    "monte_carlo_tail",
    "relative_orbits",
    "shape_error",
]
