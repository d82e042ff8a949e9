"""From a scenario's words to the objects that fly: dynamics, the chief's state, the shape and the times."""

import pkgutil
from dataclasses import dataclass
from typing import Any

import numpy as np
from jaxtyping import Array, Float

from jaxorb.arrays import as_float
from jaxorb.control.choice import choose_law
from jaxorb.control.law import Law
from jaxorb.design.first_guess import first_guess
from jaxorb.design.formation import Formation
from jaxorb.design.shapes import element_shapes
from jaxorb.design.shapes.catalogue import SHAPES
from jaxorb.design.shapes.interface import Shape
from jaxorb.environment.atmosphere import Atmosphere, Exponential, HarrisPriester
from jaxorb.environment.epoch import Epoch
from jaxorb.environment.nrlmsise00 import NRLMSISE00
from jaxorb.errors import InputError
from jaxorb.forces.drag import Drag
from jaxorb.forces.harmonic_gravity import HarmonicGravity
from jaxorb.forces.interface import Force, Gravity, Spacecraft, values_of
from jaxorb.forces.solar_pressure import SolarPressure
from jaxorb.forces.third_body import ThirdBody
from jaxorb.forces.zonal_gravity import PointMassGravity, ZonalGravity
from jaxorb.geometry.anomalies import mean_to_true_anomaly
from jaxorb.geometry.elements import elements_to_state
from jaxorb.geometry.mean_elements import mean_to_osculating
from jaxorb.geometry.rtn import to_rtn
from jaxorb.io.ephemeris import Ephemeris, regular_times
from jaxorb.io.read import read_orbit
from jaxorb.models.mean_state import mean_orbit, zonal_part
from jaxorb.propagation.dynamics import Dynamics
from jaxorb.study.inputs import InputFile, read_inputs
from jaxorb.study.scenario.design_sections import FormationSection, MaintenanceSection
from jaxorb.study.scenario.schema import Scenario
from jaxorb.study.scenario.sections import FILE_KEYS, SatelliteSection
from jaxorb.text import located, quoted


@dataclass(frozen=True)
class Setup:
    """Satellites are listed chief first. The spacecraft in `dynamics` has one value for each of them."""

    scenario: Scenario
    epoch: Epoch
    names: tuple[str, ...]
    dynamics: Dynamics
    times: Float[Array, " time"]
    first_guess: Formation
    orbit_files: tuple[Ephemeris | None, ...]
    inputs: dict[str, InputFile]  # as they were when the work began


def set_up(scenario: Scenario) -> Setup:
    inputs = read_inputs(scenario.files)
    sections: list[SatelliteSection] = [scenario.chief, *scenario.deputy]
    sections += [SatelliteSection()] * (scenario.deputy_count + 1 - len(sections))
    keys = ["chief", *(f"deputy[{k}]" for k in range(1, len(sections)))]
    files = tuple(_read(scenario, section, key) for section, key in zip(sections, keys, strict=True))
    epoch = files[0].epoch if files[0] and not scenario.chief.epoch else Epoch(str(scenario.chief.epoch))
    times = regular_times(scenario.duration, scenario.sample_step)

    with located("forces"):
        others = (getattr(scenario.optimize, "horizon", None), getattr(scenario.reconfiguration, "duration", None))
        end = max(scenario.duration, *(other or 0.0 for other in others))
        dynamics = build_dynamics(scenario, _spacecraft(scenario, sections, files), epoch, end)
    with located("chief"):
        chief = as_float(files[0].state_at(epoch) if files[0] else _stated_chief(scenario, dynamics.gravity))

    section = scenario.formation or FormationSection(shape="explicit")
    explicit = _explicit_shape(scenario, dynamics, chief, epoch, files) if section.shape == "explicit" else None
    with located("formation"):
        shape = explicit or build_shape(section, scenario.deputy_count)
        trim = scenario.duration if section.trim else None
        guess = first_guess(
            dynamics, chief, shape, method=section.first_guess, root_found=section.root_found, trim=trim
        )
    return Setup(scenario, epoch, _names(sections, files), dynamics, as_float(times), guess, files, inputs)


def build_dynamics(scenario: Scenario, craft: Spacecraft, epoch: Epoch, end: float) -> Dynamics:
    return Dynamics(_forces(scenario), craft, epoch=epoch, span=(0.0, end), ephemeris=scenario.forces.ephemeris)


def build_shape(section: FormationSection, deputies: int) -> Shape:
    if section.shape not in SHAPES:
        raise InputError(f"shape: choose one of {', '.join(SHAPES)} here.")
    return pkgutil.resolve_name(SHAPES[section.shape].source)(deputies=deputies, **section.sizes)


def build_law(setup: Setup) -> Law:
    """The law of [maintenance], for the first guess."""
    section, guess = setup.scenario.maintenance or MaintenanceSection(), setup.first_guess
    chief = mean_orbit(guess.states[0], zonal_part(setup.dynamics.gravity))
    return choose_law(section.law, chief, guess.target, **section.law_keys)


def _read(scenario: Scenario, section: SatelliteSection, key: str) -> Ephemeris | None:
    if section.file is None:
        return None
    with located(f"{key}.file"):
        hints = {name: getattr(section, name) for name in FILE_KEYS}
        return read_orbit(scenario.path(section.file), epoch=section.file_epoch, **hints)


def _names(sections: list[SatelliteSection], files: tuple[Ephemeris | None, ...]) -> tuple[str, ...]:
    names = tuple(
        section.name or (file.name if file else None) or (f"deputy-{k}" if k else "chief")
        for k, (section, file) in enumerate(zip(sections, files, strict=True))
    )
    repeated = [name for name in names if names.count(name) > 1]
    if repeated:
        raise InputError(f"Two satellites are called {quoted(repeated[0])}. Give one of them another name.")
    return names


def _spacecraft(
    scenario: Scenario, sections: list[SatelliteSection], files: tuple[Ephemeris | None, ...]
) -> Spacecraft:
    """A satellite's own keys win over [spacecraft], which wins over its file."""
    crafts = []
    for section, file in zip(sections, files, strict=True):
        stated = dict(file.spacecraft or {}) if file else {}
        crafts.append(values_of(Spacecraft(**(stated | scenario.spacecraft.given() | section.given()))))
    return Spacecraft(**{key: np.array([craft[key] for craft in crafts]) for key in crafts[0]})


def _forces(scenario: Scenario) -> list[Force]:
    section = scenario.forces
    forces: list[Force] = [_gravity(scenario), *map(ThirdBody, section.third_body)]
    if section.drag:
        forces.append(Drag(_atmosphere(scenario), density_scale=section.density_scale))
    return forces + [SolarPressure()] * section.solar_pressure


def _gravity(scenario: Scenario) -> Gravity:
    section = scenario.forces
    file = None if section.gravity_file is None else scenario.path(section.gravity_file)
    if section.gravity == "point-mass":
        return PointMassGravity()
    if section.gravity.startswith("J"):
        return ZonalGravity(int(section.gravity.rpartition("J")[2]), file=file)
    degree, order = map(int, section.gravity.split("x"))
    return HarmonicGravity(degree, order, tides=section.tides, file=file)


def _atmosphere(scenario: Scenario) -> Atmosphere:
    section = scenario.forces
    if section.drag == "exponential":
        return Exponential(**dict(section.exponential or {}))
    if section.drag == "harris-priester":
        return HarrisPriester()
    level = section.solar_activity.strip().lower()
    return NRLMSISE00(level if level in ("low", "mean", "high") else scenario.path(section.solar_activity))


def _stated_chief(scenario: Scenario, gravity: Gravity) -> Any:
    given = scenario.chief.elements
    if given is None:
        return scenario.chief.state
    if given.a < gravity.radius:
        raise InputError(f"elements.a = {given.a / 1e3:g} km lies inside the Earth. It is measured from the centre.")
    anomaly = given.true_anomaly if given.mean_anomaly is None else mean_to_true_anomaly(given.mean_anomaly, given.e)
    elements: Any = [given.a, given.e, given.i, given.raan, given.argp, anomaly]
    if given.kind == "mean":
        elements = mean_to_osculating(elements, j2=gravity.j2, radius=gravity.radius)
    return elements_to_state(elements, mu=gravity.mu)


def _explicit_shape(
    scenario: Scenario, dynamics: Dynamics, chief: Array, epoch: Epoch, files: tuple[Ephemeris | None, ...]
) -> Shape:
    if all(deputy.relative_elements for deputy in scenario.deputy):
        return element_shapes.RelativeElements([deputy.relative_elements for deputy in scenario.deputy])
    relative = []
    for number, (deputy, file) in enumerate(zip(scenario.deputy, files[1:], strict=True), start=1):
        with located(f"deputy[{number}]"):
            if deputy.relative_elements:
                alone = element_shapes.RelativeElements([deputy.relative_elements])
                relative.append(to_rtn(chief, first_guess(dynamics, chief, alone).states[1]))
            else:
                relative.append(to_rtn(chief, file.state_at(epoch)) if file else as_float(deputy.rtn or ()))
    return element_shapes.RelativeStates(relative)
