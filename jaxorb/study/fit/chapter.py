"""The words and plots of an orbit determination."""

from collections.abc import Sequence

import numpy as np

from jaxorb.arrays import as_float
from jaxorb.constants import DAY
from jaxorb.fitting.orbits.orbit_fit import OrbitFit
from jaxorb.fitting.orbits.orbit_pair import RelativeOrbit
from jaxorb.geometry.rtn import rtn_axes
from jaxorb.study.figures import GREY, Plot, add_legend, length_unit, new_plot, time_axis
from jaxorb.study.report.page import Chapter, Table, duration_text, length_text, render_page

ELEMENTS = {"da": "a δa", "dlambda": "a δλ", "dex": "a δex", "dey": "a δey", "dix": "a δix", "diy": "a δiy"}
_AXES = ("Radial", "In-track", "Cross-track")
_COEFFICIENTS = {"drag_coefficient": "Drag, Cd A/m", "reflectivity": "SRP, Cr A/m"}


def plot_residuals(fit: OrbitFit, *, prediction: bool = False) -> Plot:
    """Sample minus fit over the arc, with outliers marked on the time axis; or over the prediction too."""
    shown = ~fit.rejected if prediction else fit.used
    times, label = time_axis(fit.times[shown | fit.rejected])
    rejected, (size, unit) = fit.rejected[shown | fit.rejected], length_unit(fit.residuals[shown])
    plot, axes = new_plot("Prediction" if prediction else "Residuals", label, f"Sample minus fit [{unit}]")
    for name, column in zip(_AXES, fit.residuals[shown].T, strict=True):
        axes.plot(times[~rejected], column / size, label=name, linewidth=1.2)
    if prediction:
        axes.axvspan(0, times[~fit.predicted][-1], color=GREY, alpha=0.12, linewidth=0, label="Fitted arc")
    elif rejected.any():
        axes.plot(times[rejected], 0 * times[rejected], "x", color="black", label="Rejected")
    add_legend(plot, columns=4)
    return plot


def fit_rows(fit: OrbitFit) -> list[tuple[str, str]]:
    rows = [
        ("Satellite", fit.ephemeris.name),
        ("Arc", f"{duration_text(fit.duration)} from {fit.epoch}"),
        ("Samples", f"{fit.used.sum()} used, {fit.rejected.sum()} rejected"),
        ("Residuals", f"{length_text(fit.rms)} RMS"),
    ]
    if fit.prediction_rms is not None:
        span = duration_text(fit.times[-1] - fit.duration)
        rows.append(("Prediction", f"{length_text(fit.prediction_rms)} RMS over the next {span}"))
    for name, label in _COEFFICIENTS.items():
        value, sigma = fit.area_to_mass(name)
        fitted = name in fit.estimated
        rows.append((label, f"{value:.5f} +/- {sigma:.5f} m^2/kg" if fitted else f"{value:.3g} m^2/kg, not fitted"))
    return rows


def relative_rows(relative: RelativeOrbit | None) -> list[tuple[str, str]]:
    if relative is None:
        return []
    rows = [("Distance", f"{length_text(relative.distances.min())} to {length_text(relative.distances.max())}")]
    if relative.elements is not None:
        means = zip(ELEMENTS, relative.elements.mean(axis=0), strict=True)
        rows.append(("Mean ROE", ", ".join(f"{name} {length_text(value)}" for name, value in means)))
    if relative.ballistic_difference is None or relative.drag_difference is None:
        return [*rows, ("Drag difference", "unknown, since drag was not fitted for both")]
    ballistic = "{:+.5f} +/- {:.5f} m^2/kg".format(*relative.ballistic_difference)
    drift = 1.5 * relative.drag_difference * DAY**2  # more drag lowers an orbit, which then runs ahead
    effect = f"puts the deputy {length_text(abs(drift))} {'ahead' if drift > 0 else 'behind'} in a day"
    return [
        *rows,
        ("Cd A/m difference", ballistic),
        ("Drag difference", f"{relative.drag_difference:+.2g} m/s^2; {effect}"),
    ]


def page(fits: Sequence[OrbitFit], relative: RelativeOrbit | None, cautions: Sequence[str]) -> str:
    verdict = []
    for fit in fits:
        ahead = "" if fit.prediction_rms is None else f", and the samples after it to {length_text(fit.prediction_rms)}"
        arc = f"{duration_text(fit.duration)} arc of {fit.ephemeris.name}"
        verdict.append(f"The fit follows the {arc} to {length_text(fit.rms)} RMS{ahead}.")
    chapters = [_fit_chapter(fit) for fit in fits] + ([_relative_chapter(relative)] if relative else [])
    return render_page(
        "Orbit determination: " + " and ".join(fit.ephemeris.name for fit in fits), verdict, chapters, cautions
    )


def _fit_chapter(fit: OrbitFit) -> Chapter:
    turn = np.kron(np.eye(2), np.asarray(rtn_axes(as_float(fit.state0))))
    sigmas = np.sqrt(np.diag(turn @ fit.covariance[:6, :6] @ turn.T))
    rms = np.sqrt(np.mean(fit.residuals[fit.used] ** 2, axis=0))
    rows = [
        (name, length_text(rms[k]), length_text(sigmas[k]), f"{1e3 * sigmas[3 + k]:.2g} mm/s")
        for k, name in enumerate(_AXES)
    ]
    blocks: list[str | Table | Plot] = [
        Table(("Quantity", "Value"), fit_rows(fit)[1:]),
        plot_residuals(fit),
        *([plot_residuals(fit, prediction=True)] if fit.predicted.any() else []),
        Table(("Axis", "Residual RMS", "σ of the first position", "σ of the first velocity"), rows),
        "Each σ follows from the residuals and their correlation in time. An error that the fit can absorb, such as "
        "a wrong level of atmospheric density, is not in it.",
    ]
    return Chapter(fit.ephemeris.name, blocks)


def _relative_chapter(relative: RelativeOrbit) -> Chapter:
    times, label = time_axis(relative.times)
    size, unit = length_unit(relative.distances)
    distance, axes = new_plot("Distance", label, f"Distance [{unit}]")
    axes.plot(times, relative.distances / size)
    plots = [distance]
    for across in (1, 2):
        size, unit = length_unit(relative.states[:, [0, across]])
        title = "In the orbit plane" if across == 1 else "Seen along the track"
        plot, axes = new_plot(title, f"{_AXES[across]} [{unit}]", f"Radial [{unit}]")
        axes.plot(relative.states[:, across] / size, relative.states[:, 0] / size)
        plots.append(plot)
    if relative.elements is not None:
        change = relative.elements - relative.elements.mean(axis=0)
        size, unit = length_unit(change)
        plot, axes = new_plot("Mean relative orbital elements", label, f"Departure from the average [{unit}]")
        axes.plot(times, change / size, label=list(ELEMENTS.values()), linewidth=1.2)
        add_legend(plot, columns=6)
        plots.append(plot)
    lead = "The second satellite is the deputy, seen from the first. Differences are deputy minus chief."
    return Chapter("Relative motion", [lead, Table(("Quantity", "Value"), relative_rows(relative)), *plots])
