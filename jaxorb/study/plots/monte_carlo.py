"""Plots of a Monte Carlo's result. Each returns one figure."""

from collections.abc import Sequence

import numpy as np

from jaxorb.arrays import as_float
from jaxorb.errors import InputError
from jaxorb.geometry.rtn import rtn_axes
from jaxorb.study.figures import COLOURS, GREY, Plot, add_legend, length_unit, literal, new_plot, time_axis
from jaxorb.uncertainty.missions.metrics import fastest_turn
from jaxorb.uncertainty.result import MonteCarloResult
from jaxorb.uncertainty.statistics.distribution import Distribution
from jaxorb.uncertainty.statistics.linear import position_sigmas

_AXES = ("Radial", "In-track", "Cross-track")
_MOST_BARS = 8
_MOST_PEAKS = 120


def monte_carlo_envelope(
    result: MonteCarloResult, metric: str = "position_error", *, label: str | None = None, unit: str | None = None
) -> Plot:
    """The median and the percentile bands of a metric that has one value for each time. By default it is a length."""
    found = _metric(result, metric, result.times.shape)
    low, median, high, top = bands = found.percentile([5, 50, 95, 99])
    size, unit = length_unit(bands) if unit is None else (1.0, unit)
    times, time_label = time_axis(result.times)
    label = label or _words(metric)
    plot, axes = new_plot(f"{label} over {result.samples:,} samples", time_label, f"{label} [{unit}]")
    axes.fill_between(times, low / size, high / size, color=COLOURS[5], alpha=0.5, linewidth=0, label="5 to 95 %")
    axes.plot(times, median / size, color=COLOURS[0], linewidth=1, label="Median")
    axes.plot(times, top / size, color=COLOURS[1], linewidth=0.7, linestyle="-", label="99 %")
    add_legend(plot)
    return plot


def monte_carlo_tail(
    result: MonteCarloResult, metric: str, *, unit: str = "m", upper: bool = False, limit: float | None = None
) -> Plot:
    """The share of samples below each value of a scalar metric, or above it with `upper`, on a log scale."""
    found = _metric(result, metric, ())
    shares = np.geomspace(1 / int(found.counts.sum()), 1, 200)
    ranks = 100 * np.clip((shares - shares[0]) / max(1 - shares[0], 1e-9), 0, 1)
    side, label = "above" if upper else "below", _words(metric)
    plot, axes = new_plot(f"{label}: the tail", f"{label} [{unit}]", f"Share of samples {side} [%]")
    axes.semilogy(found.percentile(100 - ranks if upper else ranks), 100 * shares, label="Samples")
    axes.yaxis.set_major_formatter("{x:g}")
    if limit is not None:
        axes.axvline(limit, color=COLOURS[1], linestyle="--", label=f"Limit, {limit:g} {unit}")
        add_legend(plot)
    return plot


def monte_carlo_covariance(result: MonteCarloResult, names: Sequence[str] | None = None) -> Plot:
    """The samples' standard deviations of position beside the linear ones, for the deputy that spreads most.

    They are relative to the chief, in its RTN frame. For one satellite they are inertial, along its own axes.
    """
    linear, is_relative = result.linear, result.relative_covariance is not None
    frame = np.eye(3) if is_relative else np.asarray(rtn_axes(as_float(result.nominal)))
    field = "relative_covariance" if is_relative else "covariance"
    sampled = position_sigmas(getattr(result, field), frame)
    predicted = None if linear is None else position_sigmas(getattr(linear, field), frame)
    worst = int(np.argmax(sampled[:, -1].sum(axis=-1)))
    name = names[worst + is_relative] if names else f"satellite {worst + is_relative}"
    times, time_label = time_axis(result.times)
    title = f"Spread of {name}" + " about the chief" * is_relative
    # Each spread swings every orbit, so over many orbits only its peaks can be read.
    starts = np.linspace(0, len(times), _stretches(result), endpoint=False).astype(int)
    plot, axes = new_plot(title, time_label, "Standard deviation" + ", peaks" * (len(starts) < len(times)) + " [m]")
    for axis, label in enumerate(_AXES):
        for sigmas, kind, style in ((sampled, "samples", {"lw": 4, "alpha": 0.35}), (predicted, "linear", {"lw": 1})):
            if sigmas is not None:
                peaks = np.maximum.reduceat(sigmas[worst, :, axis], starts)
                middles = np.add.reduceat(times, starts) / np.diff(starts, append=len(times))
                shown = np.where(peaks > 1e-6 * sampled.max(), peaks, np.nan)
                axes.plot(middles, shown, color=COLOURS[axis], linestyle="-", label=f"{label}, {kind}", **style)
    axes.set_yscale("log")
    end = getattr(linear, "relative_valid_until" if is_relative else "valid_until", None)
    if end is not None:
        axes.axvspan(np.interp(end, result.times, times), times[-1], color=GREY, alpha=0.15, label="Linear not valid")
    add_legend(plot)
    for line, handle in zip(axes.lines, plot.legends[0].get_lines(), strict=True):
        handle.set(linewidth=line.get_linewidth(), alpha=line.get_alpha())
    return plot


def monte_carlo_ranking(result: MonteCarloResult, metric: str) -> Plot:
    """Each input's share of the variance of a scalar metric."""
    if metric not in result.ranking:
        raise InputError(f"There is no ranking for {metric!r}. There is for: {', '.join(result.ranking) or 'nothing'}.")
    inputs, shares = zip(*list(result.ranking[metric].items())[:_MOST_BARS], strict=True)
    plot, axes = new_plot(f"What drives {_words(metric).lower()}", "Share of the variance [%]", "Input")
    bars = axes.barh(range(len(inputs)), 100 * np.array(shares), tick_label=[literal(name) for name in inputs])
    axes.bar_label(bars, fmt="{:.0f}", padding=3, fontsize=9)
    axes.set(xlim=(0, 108), ylim=(len(inputs) - 0.4, -0.6))
    axes.grid(False, axis="y")
    return plot


def _stretches(result: MonteCarloResult) -> int:
    turns = (result.times[-1] - result.times[0]) * fastest_turn(result.nominal[0])
    return len(result.times) if turns < 12 else min(int(turns), _MOST_PEAKS, len(result.times))


def _metric(result: MonteCarloResult, name: str, shape: tuple[int, ...]) -> Distribution:
    suitable = [own for own, found in result.metrics.items() if np.shape(found.mean) == shape]
    if name not in suitable:
        raise InputError(f"This plot cannot show {name!r}. It can show: {', '.join(suitable)}.")
    return result.metrics[name]


def _words(name: str) -> str:
    return name.replace("delta_v", "delta-v").replace("_", " ").capitalize()
