"""Plots of a comparison of models. A model has the same colour in all of them."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from jaxorb.errors import InputError
from jaxorb.fitting.comparison.candidates import CANDIDATES
from jaxorb.fitting.comparison.compare import Comparison
from jaxorb.fitting.comparison.model_errors import ModelErrors
from jaxorb.study.figures import COLOURS, GREY, Plot, add_legend, literal, new_plot, time_axis

AXES = ("radial", "in-track", "cross-track")
_FLOOR = 1e-6  # m: below this the truth is rounding noise


def model_errors(
    comparison: Comparison,
    axis: str = "in-track",
    *,
    fitted: bool = False,
    relative: bool = True,
    limit: float | None = None,
) -> Plot:
    """The largest error so far of each model, on the "radial", "in-track" or "cross-track" axis, over all cases."""
    if axis not in AXES:
        raise InputError(f"axis must be one of {', '.join(AXES)}, not {axis!r}.")
    title = f"{axis.capitalize()} error{'' if relative else ' of the chief'}, {'fitted' if fitted else 'unfitted'}"
    plot, axes = new_plot(title, "", "Largest error so far [m]")
    for errors, style in _styled(comparison, relative):
        times, label = time_axis(errors.times.reshape(-1, errors.times.shape[-1])[0])
        sizes = np.abs((errors.fitted if fitted else errors.unfitted)[..., AXES.index(axis)]).reshape(-1, len(times))
        axes.plot(times[1:], np.maximum(np.maximum.accumulate(sizes.max(axis=0)), _FLOOR)[1:], **style)
        axes.set_xlabel(label)
    return _finished(plot, axes, limit)


def plot_model_costs(comparison: Comparison, limit: float) -> Plot:
    plot, axes = new_plot("Cost and error (hollow: unfitted)", "Time for one deputy [ms]", "Largest error [m]")
    for errors, style in _styled(comparison, relative=True):
        sizes = [max(errors.largest(fitted=fitted).max(), _FLOOR) for fitted in (False, True)]
        axes.plot([errors.cost * 1e3] * 2, sizes, marker="o", markevery=[1], **style)
        axes.plot(errors.cost * 1e3, sizes[0], marker="o", markerfacecolor="white", color=style["color"])
    axes.set_xscale("log")
    return _finished(plot, axes, limit)


def plot_model_sweep(comparison: Comparison, cases: Any, values: Any, label: str, limit: float, *, log: bool) -> Plot:
    """The largest fitted error of the `cases` of a sweep, against their `values`."""
    plot, axes = new_plot("Fitted over one revolution", label, "Largest error [m]")
    for errors, style in _styled(comparison, relative=True):
        axes.plot(values, np.maximum(errors.largest()[cases].max(axis=-1), _FLOOR), marker=".", **style)
    axes.set_xscale("log" if log else "linear")
    return _finished(plot, axes, limit)


def _styled(comparison: Comparison, relative: bool) -> Iterator[tuple[ModelErrors, dict[str, Any]]]:
    order = list(dict.fromkeys([*CANDIDATES, *comparison.errors]))
    for name, errors in comparison.errors.items():
        if errors.relative == relative:
            place = order.index(name)
            line = ("-", "--", "-.")[place % 3]  # models often agree, and one line must not hide another
            yield errors, {"label": literal(name), "color": COLOURS[place % len(COLOURS)], "linestyle": line}


def _finished(plot: Plot, axes: Axes, limit: float | None) -> Plot:
    if limit is not None:
        axes.axhline(limit, color=GREY, linestyle=":", label="Limit")
    axes.set_yscale("log")
    add_legend(plot)
    return plot
