"""The forces that follow a real satellite."""

from pathlib import Path

from jaxorb.environment.nrlmsise00 import NRLMSISE00
from jaxorb.environment.space_weather import SolarActivity
from jaxorb.forces.drag import Drag
from jaxorb.forces.harmonic_gravity import HarmonicGravity
from jaxorb.forces.interface import Force
from jaxorb.forces.solar_pressure import SolarPressure
from jaxorb.forces.third_body import ThirdBody


def real_forces(
    *, degree: int = 70, activity: str | Path | SolarActivity = "mean", gravity_file: str | Path | None = None
) -> list[Force]:
    """The gravity field to `degree` with solid tides, NRLMSISE-00 drag, solar pressure, the Sun and the Moon."""
    gravity = HarmonicGravity(degree, tides=True, file=gravity_file)
    return [gravity, Drag(NRLMSISE00(activity)), SolarPressure(), ThirdBody("sun"), ThirdBody("moon")]
