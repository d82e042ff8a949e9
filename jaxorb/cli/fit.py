"""`jaxorb fit`."""

from pathlib import Path
from typing import Annotated, Literal

from cyclopts import Parameter, validators

from jaxorb.cli import console
from jaxorb.cli.orbit_options import FileOptions, ModelOptions
from jaxorb.errors import InputError

Choice = Literal["auto", "fit", "hold"]
_WISHES = {"auto": None, "fit": True, "hold": False}


def fit(
    file: Path,
    deputy: Path | None = None,
    /,
    *,
    hours: Annotated[float, Parameter(validator=validators.Number(gt=0))] = 6.0,
    predict: Annotated[float, Parameter(validator=validators.Number(gte=0))] = 6.0,
    out: Path = Path("fit"),
    object: Annotated[tuple[str, ...], Parameter(show_default=False)] = (),
    start: str | None = None,
    drag: Choice = "auto",
    solar_pressure: Choice = "auto",
    keep_outliers: bool = False,
    max_steps: Annotated[int, Parameter(validator=validators.Number(gt=0))] = 20,
    stated: FileOptions | None = None,
    model: ModelOptions | None = None,
) -> None:
    """Orbit determination from the positions in a file. Given two, also report their relative motion.

    Parameters
    ----------
    file
        An SP3, OEM or CSV file. A TLE or OMM is sampled with SGP4.
    deputy
        A second satellite's file.
    hours
        The length of the arc.
    predict
        For how many hours after the arc the fit is compared with the file.
    out
        The folder for summary.json, report.html, the residuals and the fitted orbit.
    object
        The name or number of the satellite, if the file holds several. Give it twice for a pair.
    start
        Where the arc starts, like 2026-05-30T00:00:00Z. By default at the first sample.
    drag
        Whether to fit the drag coefficient. With auto, it is fitted if the arc shows it.
    solar_pressure
        The same for the reflectivity, which scales solar radiation pressure (SRP).
    keep_outliers
        Fit every sample, however far off.
    max_steps
        The most flights of the arc before the fit gives up.
    """
    from jaxorb.io.samples import positions_suffice
    from jaxorb.study.output import check_writable

    files = [file] * max(len(object), 1) if deputy is None else [file, deputy]
    if len(files) > 2 or len(object) not in (0, len(files)):
        raise InputError("Give --object once for each satellite, of which there may be one or two.")
    stated, model = stated or FileOptions(), model or ModelOptions()
    with positions_suffice():
        orbits = [
            model.equip(stated.read(path, name)) for path, name in zip(files, object or (None, None), strict=False)
        ]
    check_writable(out)
    console.use_compilation_cache()
    from jaxorb.study.fit.study import fit_files

    with console.progress_bars() as progress:
        rows = fit_files(
            orbits,
            out,
            start=start,
            progress=progress,
            settings=model.settings(),
            inputs=[*files, *model.files()],
            duration=3600 * hours,
            predict=3600 * predict,
            forces=model.forces(),
            estimate={"drag_coefficient": _WISHES[drag], "reflectivity": _WISHES[solar_pressure]},
            reject_outliers=not keep_outliers,
            max_steps=max_steps,
        )
    console.print_table([*rows, ("Report", str(out / "report.html"))])
