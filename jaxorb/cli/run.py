"""`jaxorb run`."""

from pathlib import Path
from typing import Literal

from jaxorb.cli import console


def run(
    scenario: Path,
    /,
    *,
    out: Path = Path("results"),
    out_frame: str | None = None,
    oem_version: str | None = None,
    device: Literal["cpu", "gpu"] | None = None,
    workers: int | None = None,
    cluster: str | None = None,
) -> int:
    """Design the formation that a scenario describes, and write its report.

    The exit status is 1 if a flight breaks a limit of the scenario's safety table. The files are written all the same.

    Parameters
    ----------
    scenario
        A TOML file. `jaxorb init` writes one.
    out
        The folder for summary.json, report.html and the ephemerides.
    out_frame
        The frame of the OEM files. By default the scenario's, or GCRF.
    oem_version
        Their version: 1.0, 2.0 or 3.0. By default the scenario's, or 2.0.
    device
        Where to compute. By default JAX chooses.
    workers
        Spread the Monte Carlo over this many local Dask processes.
    cluster
        Spread the Monte Carlo over the Dask cluster at this address.
    """
    from jaxorb.study.scenario.schema import load_scenario

    checked = load_scenario(scenario)  # before JAX is imported, so that a typing error is reported at once
    checked = checked.with_keys(out_frame=out_frame, oem_version=oem_version)
    console.use_compilation_cache()
    from jaxorb.study.run.study import run_scenario

    with console.progress_bars() as progress:
        study = run_scenario(checked, out, device=device, workers=workers, cluster=cluster, progress=progress)
    for caution in study.cautions:
        console.say("error" if caution in study.violations else "warning", caution)
    console.print_table([("Scenario", checked.name), *study.rows, ("Report", str(out / "report.html"))])
    return 1 if study.violations else 0
