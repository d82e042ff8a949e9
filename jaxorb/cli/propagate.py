"""`jaxorb propagate`."""

from pathlib import Path

from jaxorb.cli import console
from jaxorb.cli.orbit_options import FileOptions, ModelOptions, quantity


def propagate(
    file: Path,
    /,
    *,
    hours: float = 24.0,
    step: str = "60 s",
    out: Path = Path("ephemeris"),
    object: str | None = None,
    start: str | None = None,
    out_frame: str = "GCRF",
    oem_version: str = "2.0",
    sgp4: bool = False,
    stated: FileOptions | None = None,
    model: ModelOptions | None = None,
) -> int:
    """Fly the orbit in a file, and write its ephemeris.

    Parameters
    ----------
    file
        A TLE, OMM, OPM, OEM, SP3 or CSV file.
    hours
        How long to fly. A negative number flies backward.
    step
        The time between two states, like 10s or "5 min".
    out
        The folder for the OEM, the CSV table and summary.json.
    object
        The name or number of the satellite, if the file holds several.
    start
        The instant to start from, like 2026-05-30T00:00:00Z. By default the file's first.
    out_frame
        The frame to write in: GCRF, EME2000, ITRF, TEME, TOD or MOD.
    oem_version
        The version of the OEM: 1.0, 2.0 or 3.0.
    sgp4
        Follow a TLE or OMM with SGP4 itself, and not with the forces.
    """
    from jaxorb.study.ephemeris import EphemerisRequest, write_ephemeris

    model = model or ModelOptions()
    orbit = model.equip((stated or FileOptions()).read(file, object))
    seconds, inputs = quantity("step", step, "duration", "s"), [file, *model.files()]
    request = EphemerisRequest(orbit, 3600 * hours, seconds, start, out_frame, out, inputs, oem_version)
    if not sgp4:
        console.use_compilation_cache()
    with console.progress_bars() as progress:
        progress("Flying", 0, None)
        rows, failure = (
            write_ephemeris(request, None, {}) if sgp4 else write_ephemeris(request, model.forces(), model.settings())
        )
    console.print_table(rows)
    return console.fail(failure, 1) if failure else 0
