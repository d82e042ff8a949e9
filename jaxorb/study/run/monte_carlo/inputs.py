"""From the [monte_carlo] table to a mission, its dispersions and the events to count."""

import numpy as np

from jaxorb.design.formation import Formation
from jaxorb.errors import InputError
from jaxorb.geometry.rtn import rtn_axes
from jaxorb.io.ephemeris import Ephemeris
from jaxorb.io.read import read_orbit
from jaxorb.study.run.attitude.step import attitude_mission
from jaxorb.study.run.maintenance import maintenance_loop
from jaxorb.study.scenario.monte_carlo_section import PARAMETERS, MonteCarloSection
from jaxorb.study.setup import Setup
from jaxorb.text import located, quoted
from jaxorb.uncertainty.dispersions.attitude import AttitudeDispersion
from jaxorb.uncertainty.dispersions.inputs import Dispersion, ParameterDispersion, StateDispersion
from jaxorb.uncertainty.missions.interface import FreeFlight, Mission
from jaxorb.uncertainty.missions.maintained_flight import MaintainedFlight

_SAME_EPOCH = 1.0  # seconds


def mission_of(setup: Setup, section: MonteCarloSection, formation: Formation) -> Mission:
    """Six degrees of freedom cost far more than an orbit, so they are flown only when the attitude is dispersed."""
    scenario = setup.scenario
    if section.disperses_attitude:
        if scenario.attitude is None or scenario.maintenance:
            raise InputError("attitude_sigma and rate_sigma need an [attitude] table, and no [maintenance].")
        return attitude_mission(setup, scenario.attitude, formation)
    if scenario.maintenance:
        return MaintainedFlight(maintenance_loop(setup, scenario.maintenance, formation))
    return FreeFlight(setup.dynamics, formation.states, setup.times, tolerance=scenario.tolerance)


def dispersions_of(setup: Setup, section: MonteCarloSection) -> list[Dispersion]:
    chosen = None if section.disperse_chief else range(1, len(setup.names))
    found: list[Dispersion] = []
    for position, velocity, common in (
        (section.position_sigma, section.velocity_sigma, False),
        (section.common_position_sigma, section.common_velocity_sigma, True),
    ):
        if any(position + velocity):
            found.append(StateDispersion(position=position, velocity=velocity, common=common, satellites=chosen))
    if section.covariance or section.covariance_file:
        with located("covariance_file" if section.covariance_file else "covariance"):
            matrix = section.covariance or _in_rtn(read_orbit(setup.scenario.path(str(section.covariance_file))))
            found.append(StateDispersion(covariance=matrix, common=section.covariance_is_common, satellites=chosen))
    if section.covariance_from_orbits:
        with located("covariance_from_orbits"):
            found += _own_covariances(setup)
    for name in PARAMETERS:
        if percent := getattr(section, f"{name}_sigma"):
            found.append(ParameterDispersion(name, relative=percent / 100))
    if section.disperses_attitude:
        found.append(AttitudeDispersion(angle=section.attitude_sigma, rate=section.rate_sigma, satellites=chosen))
    return found


def events_of(setup: Setup, section: MonteCarloSection) -> dict[str, str]:
    events = {"collision": f"closest_approach < {section.collision_distance!r}"}
    for metric in ("shape_error", "delta_v", "propellant"):
        if (limit := getattr(section, f"{metric}_limit")) is not None:
            if metric != "shape_error" and setup.scenario.maintenance is None:
                raise InputError(f"{metric}_limit needs a [maintenance] table, or nothing burns.")
            events[f"{metric}_over_limit"] = f"{metric} > {limit!r}"
    return events


def _in_rtn(orbit: Ephemeris) -> np.ndarray:
    """In the file's own RTN axes, so that it keeps its meaning at another place on the orbit."""
    if orbit.covariance is None:
        raise InputError(f"the file of {quoted(orbit.name)} holds no usable covariance. Name an OPM or OEM with one.")
    turn = np.kron(np.eye(2), rtn_axes(orbit.states[0]))
    return turn @ orbit.covariance @ turn.T


def _own_covariances(setup: Setup) -> list[Dispersion]:
    found: list[Dispersion] = []
    for number, orbit in enumerate(setup.orbit_files):
        if orbit is not None and orbit.covariance is not None:
            if abs(orbit.epoch + orbit.times[0] - setup.epoch) > _SAME_EPOCH:
                raise InputError(
                    f"the covariance of {quoted(orbit.name)} does not hold at the scenario's epoch, {setup.epoch}. "
                    "Use files of that epoch."
                )
            found.append(StateDispersion(covariance=orbit.covariance, frame="GCRF", satellites=[number]))
    if not found:
        raise InputError("no satellite's orbit file holds a covariance. Use OPM files that do, or give sigmas.")
    return found
