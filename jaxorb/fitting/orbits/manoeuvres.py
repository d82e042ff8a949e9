"""Find a manoeuvre that a fit has run across. It is reported, not estimated."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int
from numpy.lib.stride_tricks import sliding_window_view

from jaxorb.fitting.orbits.arc import Arc, turn_time
from jaxorb.fitting.orbits.correction import Solution
from jaxorb.io.reference_arc import UNMODELLED, velocity_jumps

_RUN = 3  # the fewest samples in a row that are more than outliers
_FEWEST = 16  # samples in a window
# How many times better two orbits must fit a window than one. Errors of the model reach 6 on precise orbits, with under
# a millimetre a second, and can do more in less than a revolution.
_BETTER, _FAR_BETTER, _SMALL = 7.0, 15.0, 1e-3
_NEGLIGIBLE = 0.02  # m RMS
_NONLINEAR = 100.0  # m from the fit, from which on the partial derivatives may not describe the samples
_STANDS_OUT = 20.0  # times the median change of velocity


class Manoeuvre(NamedTuple):
    """It lies about between the times [s] of two samples. `delta_v` is in m/s."""

    before: float
    after: float
    delta_v: float


def find_manoeuvre(arc: Arc, solution: Solution | None) -> Manoeuvre | None:
    """The clearest one in the arc, or else in the prediction."""
    found, rows = [], np.arange(len(arc.times))
    if solution is not None:
        misses = arc.states[:, :3] - solution.states[rows, :3]
        rows = rows[np.isfinite(misses).all(axis=1) & ~_isolated(arc.fitted & ~solution.used[rows])]
        found = list(_breaks(arc, solution, rows))
    if solution is None or np.linalg.norm(misses[rows], axis=1).max(initial=0.0) > _NONLINEAR:
        found += _large_impulses(arc, rows)
    end = arc.times[arc.fitted][-1]
    return max(found, key=lambda one: (one[1].before < end, one[0]))[1] if found else None


def manoeuvre_text(arc: Arc, manoeuvre: Manoeuvre) -> str:
    before, after = (f"{(arc.epoch + time).iso(digits=0)}Z" for time in manoeuvre[:2])
    return f"a manoeuvre of about {manoeuvre.delta_v:.2g} m/s, or a jump in the file, near {before} to {after}"


def cautions(name: str, arc: Arc, solution: Solution, manoeuvre: Manoeuvre | None) -> Iterator[str]:
    """What makes a fit that has converged untrue of a part of its span."""
    used = solution.used[: arc.fitted.sum()]
    if manoeuvre is not None:
        seen = f"The samples of {name} show {manoeuvre_text(arc, manoeuvre)}."
        if manoeuvre.before < arc.times[len(used) - 1]:
            yield (
                f"{seen} One orbit cannot follow both sides, so the state, the coefficients and their σ may be far "
                f"off. {advice(manoeuvre)}"
            )
            return
        yield f"{seen} That is after the arc: the fit holds, but its prediction does not from there on."
    leading, trailing = used.argmax(), used[::-1].argmax()
    if leading:
        yield (
            f"The fit of {name} rejects every sample before {arc.epoch + arc.times[leading]}, {leading} in all. If a "
            "manoeuvre lies there and they are sound, the initial state is that of the later orbit, taken back."
        )
    if trailing >= _RUN:
        yield (
            f"The fit of {name} rejects the last {trailing} samples of its arc, from "
            f"{arc.epoch + arc.times[len(used) - trailing]}. If a manoeuvre lies there, the fit holds only until then."
        )


def advice(manoeuvre: Manoeuvre) -> str:
    return f"Fit only the first {manoeuvre.before / 3600:.3g} h, or start after the manoeuvre."


def _isolated(rejected: Bool[np.ndarray, " time"]) -> Bool[np.ndarray, " time"]:
    runs = np.cumsum(~rejected)
    return rejected & (np.bincount(runs, rejected)[runs] < _RUN)


def _breaks(arc: Arc, solution: Solution, rows: Int[np.ndarray, " row"]) -> Iterator[tuple[float, Manoeuvre]]:
    """Look in the whole span, and in overlapping parts down to a revolution, which keep several manoeuvres apart."""
    if len(rows) < _FEWEST:
        return
    times, revolution = arc.times[rows], turn_time(arc.states, 2 * np.pi)
    span = width = times[-1] - times[0]
    while True:
        for start in times[0] + np.arange(0.0, span - 0.75 * width, width / 2):
            window = rows[np.searchsorted(times, start) : np.searchsorted(times, start + width, side="right")]
            if len(window) >= _FEWEST:
                ratio, manoeuvre = _best_break(arc, solution, window)
                clear = np.ptp(arc.times[window]) > 0.9 * revolution and manoeuvre.delta_v > _SMALL
                if ratio > (_BETTER if clear else _FAR_BETTER):
                    yield ratio, manoeuvre
        width /= 2
        if width < revolution:
            return


def _best_break(arc: Arc, solution: Solution, rows: Int[np.ndarray, " row"]) -> tuple[float, Manoeuvre]:
    """How many times the RMS falls if the state may change at one sample, and where. This is Chow's test, at every one.

    A steady drift is free in both fits, so that drag which the forces lack is not taken for a manoeuvre.
    """
    times, states, transition = arc.times[rows], solution.states[rows], solution.jacobian[rows, :, :6]
    since = (times - times.mean())[:, None]
    partials = np.dstack([transition[:, :3], states[:, :3] * since, states[:, 3:] * since**2])
    basis, triangle = np.linalg.qr(partials.reshape(-1, 8))
    misses = (arc.states[rows, :3] - states[:, :3]).ravel()
    misses -= basis @ (basis.T @ misses)

    columns = np.column_stack([basis, misses]).reshape(len(rows), 3, 9)
    sums = np.cumsum((columns[..., :6].mT @ columns)[::-1], axis=0)[::-1][_RUN : 1 - _RUN]
    normal = sums[..., :6] - sums[..., :8] @ sums[..., :8].mT + 1e-12 * np.eye(6)
    changes = np.linalg.solve(normal, sums[..., 8:])[..., 0]
    gains = np.sum(changes * sums[..., 8], axis=1)
    best, total = gains.argmax(), misses @ misses
    ratio = np.sqrt(total / max(total - gains[best], len(rows) * _NEGLIGIBLE**2))
    change = transition[best + _RUN] @ np.linalg.lstsq(triangle[:6, :6], changes[best])[0]
    before, after = times[best + _RUN - 1 : best + _RUN + 1]
    return float(ratio), Manoeuvre(before, after, float(np.linalg.norm(change[3:])))


def _large_impulses(arc: Arc, rows: Int[np.ndarray, " row"]) -> list[tuple[float, Manoeuvre]]:
    """A large manoeuvre shows from one sample to the next. A bad sample does too, but the next steps undo it."""
    times, states = arc.times[rows], arc.states[rows]
    steps = np.diff(times)
    if len(steps) < _RUN:
        return []
    both = velocity_jumps(states[:-1], states[1:], steps)
    sizes = np.nan_to_num(np.linalg.norm(both, axis=-1))
    model = np.median(sizes, axis=1).argmin()
    jumps: Float[np.ndarray, "step 3"] = np.nan_to_num(both[model])
    padded = np.pad(jumps, ((_RUN, _RUN), (0, 0)))
    lasting = np.linalg.norm(sliding_window_view(padded, 2 * _RUN + 1, axis=0).sum(axis=-1), axis=1)
    least = np.where(lasting > sizes[model] / 2, np.minimum(lasting, sizes[model]), 0.0)
    ratios = least / np.maximum(UNMODELLED * steps, _STANDS_OUT * np.median(sizes[model]))
    ratios[[0, -1]] = 0.0  # a velocity at either end may be bad without a trace
    best = ratios.argmax()
    return [(ratios[best], Manoeuvre(times[best], times[best + 1], lasting[best]))] if ratios[best] > 1 else []
