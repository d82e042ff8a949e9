"""Plots of a formation's flight. States are inertial, of shape (satellite, time, 6), with the chief first."""

from collections.abc import Mapping, Sequence

import numpy as np
from jaxtyping import Float
from matplotlib.axes import Axes

from jaxorb.arrays import Numbers
from jaxorb.control.upkeep import Upkeep
from jaxorb.errors import InputError
from jaxorb.safety.approach import satellite_pairs
from jaxorb.study.figures import GREY, Plot, add_legend, length_unit, literal, new_plot, time_axis
from jaxorb.study.plots.tracks import pair_distances, relative_tracks, satellite_names, smoothed

_AXES = {"R": "Radial", "T": "In-track", "N": "Cross-track"}
_MAX_PAIR_LINES = 6


def relative_orbits(
    times: Numbers, states: Numbers, names: Sequence[str] | None = None, *, plane: str = "TN", title: str | None = None
) -> Plot:
    """The deputies' paths about the chief. `plane` names the horizontal and the vertical axis, from R, T and N."""
    if len(plane) != 2 or not set(plane.upper()) < set(_AXES):
        raise InputError(f'plane must be two of R, T and N, such as "TR", not {plane!r}.')
    tracks = smoothed(times, relative_tracks(states))[1]
    (size, unit), (x, y) = length_unit(tracks), (list(_AXES).index(axis) for axis in plane.upper())
    across, up = (_AXES[axis] for axis in plane.upper())
    plot, axes = new_plot(
        title or f"{up} against {across.lower()}", f"{across} [{unit}]", f"{up} [{unit}]", square=True
    )
    names, faint = satellite_names(names, len(tracks)), tracks.shape[1] > 2000
    for name, track in zip(names[1:], tracks[1:] / size, strict=True):
        (line,) = axes.plot(
            track[:, x], track[:, y], lw=0.5 if faint else 1.2, alpha=0.45 if faint else 1, label=literal(name)
        )
        axes.plot(*track[0, [x, y]], "o", color=line.get_color(), markeredgecolor="white", zorder=3)
    axes.plot(0, 0, "k+", markersize=10, label=literal(names[0]), zorder=4, linestyle="none")
    add_legend(plot, 4)
    return plot


def shape_error(times: Numbers, histories: Mapping[str, Numbers]) -> Plot:
    """Named curves from `Shape.error_history`, such as the first guess and the optimised design."""
    clock, label = time_axis(times)
    plot, axes = new_plot("Shape error over time", label, "RMS over the deputies [m]")
    for name, history in histories.items():
        axes.plot(clock, np.asarray(history), linewidth=0.9, label=literal(name))
    typical = [np.median(np.asarray(history)) for history in histories.values()]
    if min(typical) > 0 and max(typical) > 8 * min(typical):
        axes.set_yscale("log")
        axes.set_ylim(bottom=min(typical) / 20)
    else:
        axes.set_ylim(bottom=0)
    add_legend(plot)
    return plot


def distances(
    times: Numbers, states: Numbers, names: Sequence[str] | None = None, *, radial_cross_track: bool = False
) -> Plot:
    """The distance between each pair, or the least and the greatest if there are many pairs."""
    fine_times, distance = pair_distances(times, states, radial_cross_track=radial_cross_track)
    names, (clock, label) = satellite_names(names, np.shape(states)[0]), time_axis(fine_times)
    size, unit = length_unit([distance(0, deputy).max() for deputy in range(1, len(names))])
    title = "Radial and cross-track separation" if radial_cross_track else "Distances between satellites"
    plot, axes = new_plot(title, label, f"Distance [{unit}]")
    pairs, least, greatest = satellite_pairs(len(names)), np.inf, 0.0
    for first, second in pairs:
        gap = distance(first, second) / size
        least, greatest = np.minimum(least, gap), np.maximum(greatest, gap)
        if len(pairs) <= _MAX_PAIR_LINES:
            _band_or_line(axes, clock, gap, literal(f"{names[first]} to {names[second]}"))
    if len(pairs) > _MAX_PAIR_LINES:
        _band_or_line(axes, clock, np.asarray(greatest), "Farthest pair")
        _band_or_line(axes, clock, np.asarray(least), "Closest pair")
    axes.set_ylim(bottom=0)
    add_legend(plot, 2)
    return plot


def delta_v(upkeep: Upkeep, names: Sequence[str] | None = None) -> Plot:
    """Each deputy's delta-v, added up over time."""
    _, label = time_axis(upkeep.flight.times)
    plot, axes = new_plot("Δv spent", label, "Δv [m/s]")
    end, sizes = float(upkeep.flight.times[-1]), np.linalg.norm(upkeep.delta_v, axis=-1)
    for name, times, own in zip(
        satellite_names(names, len(sizes) + 1)[1:], np.asarray(upkeep.burn_times), sizes, strict=True
    ):
        order = np.argsort(times)
        spent = np.cumsum(np.r_[0.0, own[order], 0.0])
        axes.step(time_axis(np.r_[0.0, times[order], end])[0], spent, where="post", label=literal(name))
    add_legend(plot)
    return plot


def control_error(upkeep: Upkeep, names: Sequence[str] | None = None) -> Plot:
    """The error that the law saw at the start of each cycle."""
    starts, errors = np.asarray(upkeep.cycle_times), np.asarray(upkeep.control_error)
    used = starts < float(upkeep.flight.times[-1])
    clock, label = time_axis(starts)
    plot, axes = new_plot("Control error", label, "Error in mean ROE [m]")
    for name, error in zip(satellite_names(names, len(errors) + 1)[1:], errors, strict=True):
        axes.plot(clock[used], error[used], linewidth=0.9, marker="." if used.sum() < 30 else None, label=literal(name))
    axes.axhline(0, color=GREY, linewidth=0.6)
    add_legend(plot)
    return plot


def _band_or_line(
    axes: Axes, clock: Float[np.ndarray, " time"], values: Float[np.ndarray, " time"], label: str
) -> None:
    """Hundreds of swings would paint over each other, so then only their envelope is drawn."""
    swings = int(np.count_nonzero(np.diff(np.sign(np.diff(values))))) // 2
    if swings < 40:
        axes.plot(clock, values, linewidth=1, label=label)
        return
    edges = np.linspace(0, len(values), min(swings // 4, 200) + 1).astype(int)[:-1]
    middle = np.add.reduceat(clock, edges) / np.diff(edges, append=len(values))
    low, high = np.minimum.reduceat(values, edges), np.maximum.reduceat(values, edges)
    (line,) = axes.plot(middle, low, linewidth=1.2, label=label)
    axes.plot(middle, high, linewidth=1.2, color=line.get_color(), linestyle=line.get_linestyle())
    axes.fill_between(middle, low, high, color=line.get_color(), alpha=0.1, linewidth=0)
