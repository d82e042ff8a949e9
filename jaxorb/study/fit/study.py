"""Fit one orbit or a pair, and write the results."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from jaxorb.environment.epoch import Epoch
from jaxorb.fitting.orbits.correction import COEFFICIENTS, root_mean_square
from jaxorb.fitting.orbits.orbit_fit import OrbitFit, fit_orbit
from jaxorb.fitting.orbits.orbit_pair import RelativeOrbit, common_start, relative_orbit
from jaxorb.io.ephemeris import Ephemeris
from jaxorb.io.oem_writer import write_oem
from jaxorb.io.opm import write_opm
from jaxorb.study.fit import chapter as fit_report
from jaxorb.study.output import file_stems, staged, write_csv, write_summary


def fit_files(
    orbits: Sequence[Ephemeris],
    out: str | Path,
    *,
    start: Epoch | str | None = None,
    progress: Callable[[str, int, int | None], None] = lambda *_: None,
    settings: Mapping[str, Any] | None = None,
    inputs: Sequence[Path] = (),
    **options: Any,
) -> list[tuple[str, str]]:
    """Write the summary, report, residuals, OEM and OPM, and return rows to show.

    `options` go to `fit_orbit`, and `settings` are only recorded. No result replaces one of the `inputs`.
    """
    if start is None and len(orbits) == 2:
        start = common_start(*orbits)
    fits: list[OrbitFit] = []
    with warnings.catch_warnings(record=True) as caught:
        for orbit in orbits:
            progress(f"Fitting orbit {len(fits) + 1} of {len(orbits)}", 0, None)
            fits.append(fit_orbit(orbit, start=start, **options))
        relative = relative_orbit(*fits) if len(fits) == 2 else None
    for warning in caught:
        warnings.warn(warning.message, stacklevel=2)
    cautions = list(dict.fromkeys(str(warning.message) for warning in caught))

    with staged(out, inputs) as scratch:
        for stem, fit in zip(file_stems([orbit.name for orbit in orbits]), fits, strict=True):
            write_oem(scratch / f"{stem}.fit.oem", fit.ephemeris)
            write_opm(scratch / f"{stem}.fit.opm", fit.ephemeris)
            roles = np.select([fit.used, fit.rejected], ["fitted", "rejected"], "predicted")
            header = ["time_s", "radial_m", "in_track_m", "cross_track_m", "role"]
            write_csv(scratch / f"{stem}.residuals.csv", header, zip(fit.times, *fit.residuals.T, roles, strict=True))
        satellites = [_fit_summary(fit) for fit in fits]
        summary = satellites[0] | {"settings": dict(settings or {}), "cautions": cautions}
        if relative is not None:
            header = ["time_s", "r_m", "t_m", "n_m", "vr_m_s", "vt_m_s", "vn_m_s", "distance_m"]
            rows = np.column_stack([relative.times, relative.states, relative.distances])
            write_csv(scratch / "relative.csv", header, rows)
            summary |= {"satellites": satellites, "relative": _relative_summary(relative)}
        (scratch / "report.html").write_text(fit_report.page(fits, relative, cautions), encoding="utf-8")
        write_summary(scratch, summary)
    return [row for fit in fits for row in fit_report.fit_rows(fit)] + fit_report.relative_rows(relative)


def _fit_summary(fit: OrbitFit) -> dict[str, Any]:
    predicted, coefficients = np.linalg.norm(fit.residuals[fit.predicted], axis=1), {}
    for name in COEFFICIENTS:
        value, sigma = fit.area_to_mass(name)
        coefficients[name] = {"fitted": name in fit.estimated, "area_to_mass_m2_kg": value, "sigma_m2_kg": sigma}
    return {
        "name": fit.ephemeris.name,
        "epoch": str(fit.epoch),
        "state0": fit.state0,
        "rms_m": fit.rms,
        "rms_with_outliers_m": root_mean_square(fit.residuals[~fit.predicted]),
        "arc_s": fit.duration,
        "samples": fit.used.sum(),
        "rejected": fit.rejected.sum(),
        "prediction": {"span_s": fit.times[-1] - fit.duration, "rms_m": fit.prediction_rms, "max_m": predicted.max()}
        if predicted.size
        else None,
        "forces": [type(force).__name__ for force in fit.dynamics.forces],
        "spacecraft": dict(fit.ephemeris.spacecraft),
        "coefficients": coefficients,
        "covariance": fit.covariance,
    }


def _relative_summary(relative: RelativeOrbit) -> dict[str, Any]:
    distances, elements = relative.distances, relative.elements
    difference, sigma = relative.ballistic_difference or (None, None)
    return {
        "epoch": str(relative.epoch + relative.times[0]),
        "state0_rtn": relative.states[0],
        "distance_m": {"min": distances.min(), "mean": distances.mean(), "max": distances.max()},
        "elements_m": None if elements is None else dict(zip(fit_report.ELEMENTS, elements.mean(axis=0), strict=True)),
        "ballistic_difference_m2_kg": difference,
        "ballistic_difference_sigma_m2_kg": sigma,
        "drag_difference_m_s2": relative.drag_difference,
    }
