"""`jaxorb compare`."""

from pathlib import Path

from jaxorb.cli import console


def compare(
    scenario: Path,
    /,
    *,
    limit: str = "10 m",
    out: Path = Path("comparison"),
    fit_span: str | None = None,
    models: str | None = None,
    sweep: bool = False,
) -> None:
    """Find the cheapest analytic model that follows a scenario's formation closely enough.

    Parameters
    ----------
    scenario
        A TOML file. `jaxorb init` writes one.
    limit
        The error allowed on each axis, like 50cm or "2 km". A bare number is in metres.
    out
        The folder for summary.json and report.html.
    fit_span
        Fit only this much of the flight, like 3h, and predict the rest.
    models
        The models to try, like HCW,GimAlfriend. By default all are tried.
    sweep
        Also vary the eccentricity, altitude, inclination and separation.
    """
    from jaxorb.study.scenario.quantities import parse_quantity
    from jaxorb.study.scenario.schema import load_scenario
    from jaxorb.text import located

    with located("--limit"):
        metres = parse_quantity(limit + " m" * limit.strip()[-1:].isdigit(), "length")
    with located("--fit-span"):
        seconds = None if fit_span is None else parse_quantity(fit_span, "duration")
    checked, names = load_scenario(scenario), None if models is None else models.replace(",", " ").split()
    console.use_compilation_cache()
    from jaxorb.study.compare.study import compare_scenario

    with console.progress_bars() as progress:
        study = compare_scenario(
            checked, out, limit=metres, fit_span=seconds, models=names, sweep=sweep, progress=progress
        )
    console.print_table([study.table.header, *study.table.rows])
    console.print_table([(line,) for line in ("", *study.verdict, f"Report: {out / 'report.html'}")])
    for caution in study.cautions:
        console.say("warning", caution)
