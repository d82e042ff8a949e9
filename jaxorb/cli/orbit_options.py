"""The options that `jaxorb propagate` and `jaxorb fit` share."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from cyclopts import Parameter

if TYPE_CHECKING:
    from jaxorb.forces.interface import Force
    from jaxorb.io.ephemeris import Ephemeris


@Parameter(name="*", group="What the file does not say")
@dataclass(frozen=True, kw_only=True)
class FileOptions:
    frame: str | None = None
    """GCRF, EME2000, ITRF, TEME, TOD, MOD or TDR. It also settles a name like ECI or UNDEF."""
    time_system: str | None = None
    """UTC, TAI, TT, GPS, UT1 or TDB."""
    units: str | None = None
    """Of a table's positions and velocities, like km or km,dm/s."""
    epoch: str | None = None
    """The instant from which a table's times count, if they are plain numbers."""
    day_first: Annotated[bool | None, Parameter(negative="--month-first")] = None
    """How to read a date like 01/02/2024."""

    def read(self, path: Path, name: str | None) -> "Ephemeris":
        from jaxorb.io.read import read_orbit

        return read_orbit(path, object=name, **vars(self))


@Parameter(name="*", group="Forces and spacecraft")
@dataclass(frozen=True, kw_only=True)
class ModelOptions:
    degree: int = 70
    """The degree and order of the gravity field."""
    gravity_file: Path | None = None
    """An ICGEM file to use in place of EGM2008."""
    gravity_only: bool = False
    """Leave out drag, solar radiation pressure, tides, the Sun and the Moon."""
    solar_activity: str = "mean"
    """low, mean, high, or CelesTrak's space-weather file."""
    mass: str | None = None
    """Like "600 kg". By default the file's, or 100 kg."""
    drag_area: str | None = None
    """Like "1.5 m^2". By default the file's, or 1 m^2."""
    drag_coefficient: float | None = None
    """By default the file's, or 2.2."""
    solar_area: str | None = None
    """By default the file's, or the drag area."""
    reflectivity: float | None = None
    """By default the file's, or 1.5."""

    def equip(self, orbit: "Ephemeris") -> "Ephemeris":
        """The orbit with the spacecraft's values that were given in place of the file's."""
        values: dict[str, Any] = {"drag_coefficient": self.drag_coefficient, "reflectivity": self.reflectivity}
        for name, kind, unit in (("mass", "mass", "kg"), ("drag_area", "area", "m^2"), ("solar_area", "area", "m^2")):
            if (text := getattr(self, name)) is not None:
                values[name] = quantity(name, text, kind, unit)
        return replace(orbit, spacecraft={**orbit.spacecraft, **{k: v for k, v in values.items() if v is not None}})

    def settings(self) -> dict[str, Any]:
        """What the summary records of the forces."""
        field = self.gravity_file.name if self.gravity_file else "EGM2008"
        return {"gravity_field": field, "degree": self.degree, "solar_activity": Path(self.solar_activity).name}

    def files(self) -> list[Path]:
        return [Path(name) for name in (self.gravity_file, self.solar_activity) if name and Path(name).is_file()]

    def forces(self) -> list["Force"]:
        from jaxorb.forces.harmonic_gravity import HarmonicGravity
        from jaxorb.forces.real_earth import real_forces

        if self.gravity_only:
            return [HarmonicGravity(self.degree, file=self.gravity_file)]
        return real_forces(degree=self.degree, activity=self.solar_activity, gravity_file=self.gravity_file)


def quantity(option: str, text: str, kind: str, bare_unit: str) -> float:
    from jaxorb.study.scenario.quantities import parse_quantity
    from jaxorb.text import is_number, located

    with located("--" + option.replace("_", "-")):
        return parse_quantity(f"{text} {bare_unit}" if is_number(text.strip()) else text, kind)
