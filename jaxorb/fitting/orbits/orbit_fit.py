"""Orbit determination: fit a state, drag and solar radiation pressure (SRP) to the positions in an orbit file."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from jaxtyping import Float

from jaxorb.environment.epoch import Epoch
from jaxorb.errors import AccuracyWarning, ComputationError, InputError
from jaxorb.fitting.orbits.arc import Arc, output_step, select_arc, turn_time
from jaxorb.fitting.orbits.correction import COEFFICIENTS, Mask, Solution, Task, correct, root_mean_square
from jaxorb.fitting.orbits.manoeuvres import Manoeuvre, advice, cautions, find_manoeuvre, manoeuvre_text
from jaxorb.forces.drag import Drag
from jaxorb.forces.interface import Force, Spacecraft, values_of
from jaxorb.forces.real_earth import real_forces
from jaxorb.forces.solar_pressure import SolarPressure
from jaxorb.geometry.rtn import to_rtn
from jaxorb.io.ephemeris import Ephemeris, regular_times
from jaxorb.io.read import read_orbit
from jaxorb.io.samples import positions_suffice
from jaxorb.propagation.dynamics import Dynamics

_FORCES = {"drag_coefficient": Drag, "reflectivity": SolarPressure}
_AREAS = {"drag_coefficient": "drag_area", "reflectivity": "solar_area"}
_WORST_RMS = 1e-3  # as a share of the orbit's radius


@dataclass(frozen=True, eq=False)
class OrbitFit:
    """The result of `fit_orbit`. `propagate(fit.dynamics, fit.state0, times)` flies the fitted orbit.

    Attributes:
        ephemeris: The fitted orbit over the arc and the prediction, from the first sample on.
        dynamics: The forces, and the spacecraft with its fitted coefficients.
        covariance: Of the state, the drag coefficient and the reflectivity, in that order. It is scaled by the
            residuals and widened for their correlation in time. A coefficient that was held has zeros.
        estimated: The names of the coefficients that were fitted.
        times: Of the samples [s].
        residuals: Sample minus fit [m]: radial, along the track and across it.
        used: The samples that were fitted.
        rejected: The outliers. Samples that are neither used nor rejected were predicted.
    """

    ephemeris: Ephemeris
    dynamics: Dynamics
    covariance: Float[np.ndarray, "8 8"]
    estimated: tuple[str, ...]
    times: Float[np.ndarray, " time"]
    residuals: Float[np.ndarray, "time 3"]
    used: Mask
    rejected: Mask

    @property
    def epoch(self) -> Epoch:
        return self.ephemeris.epoch

    @property
    def state0(self) -> Float[np.ndarray, "6"]:
        """The state in GCRF at `epoch`."""
        return self.ephemeris.states[0]

    @property
    def predicted(self) -> Mask:
        return ~(self.used | self.rejected)

    @property
    def duration(self) -> float:
        """From the first to the last sample of the arc [s]."""
        return float(self.times[~self.predicted][-1])

    @property
    def rms(self) -> float:
        """The RMS distance [m] from the samples that were used."""
        return root_mean_square(self.residuals[self.used])

    @property
    def prediction_rms(self) -> float | None:
        """The same for the samples after the arc, if there are any."""
        return root_mean_square(self.residuals[self.predicted]) if self.predicted.any() else None

    def area_to_mass(self, coefficient: str) -> tuple[float, float]:
        """A coefficient times its area over the mass [m²/kg], which is what an orbit reveals, and its σ."""
        craft, index = self.ephemeris.spacecraft, 6 + COEFFICIENTS.index(coefficient)
        ratio = craft[_AREAS[coefficient]] / craft["mass"]
        return craft[coefficient] * ratio, math.sqrt(self.covariance[index, index]) * ratio


def fit_orbit(
    orbit: Ephemeris | str | Path,
    *,
    duration: float = 21600.0,
    start: Epoch | str | None = None,
    predict: float = 21600.0,
    forces: Sequence[Force] | None = None,
    spacecraft: Spacecraft | None = None,
    estimate: Mapping[str, bool | None] | None = None,
    reject_outliers: bool = True,
    max_steps: int = 20,
) -> OrbitFit:
    """Batch least squares on the positions of an orbit. A fit that does not converge raises `ComputationError`.

    A manoeuvre among the samples gives an `AccuracyWarning` with its time. The method is that of Montenbruck and Gill,
    Satellite Orbits, chapter 8.

    Args:
        orbit: An `Ephemeris`, or a file for `read_orbit`. An element set is sampled with SGP4.
        duration: The length of the arc [s].
        start: The arc starts at the first sample from this instant on.
        predict: For how long after the arc [s] the fit is compared with samples that it has not seen.
        forces: By default `real_forces()`.
        spacecraft: Mass, areas and starting coefficients. By default the file's, or else those of `Spacecraft()`.
        estimate: True or False for "drag_coefficient" and "reflectivity". One that is not named is fitted if the
            arc fixes it to within half its size. One that would be negative is held at zero.
        reject_outliers: Whether to drop samples that lie five times as far from the fit as the median one.
        max_steps: The most flights of the whole arc.
    """
    with positions_suffice():
        orbit = orbit if isinstance(orbit, Ephemeris) else read_orbit(orbit)
    arc = select_arc(orbit, None if start is None else Epoch(start), float(duration), float(predict))
    forces = real_forces() if forces is None else forces
    craft = Spacecraft(**orbit.spacecraft) if spacecraft is None else spacecraft
    wishes = _wishes(estimate or {}, forces, craft)
    dynamics = Dynamics(forces, craft, epoch=arc.epoch, span=(0.0, arc.times[-1]))

    # The prediction and the output ride along without weight, and padding lets similar arcs share compiled code.
    grid = regular_times(arc.times[-1], output_step(arc.states))
    length = max(1024, 2 ** math.ceil(math.log2(len(arc.times) + len(grid))))
    times, positions, fitted = (_padded(x, length) for x in (np.r_[arc.times, grid], arc.states[:, :3], arc.fitted))
    task = Task(dynamics, times, positions, fitted, wishes, reject_outliers)
    solution, converged = correct(task, _start(task, arc), max_steps)
    manoeuvre = None if orbit.theory else find_manoeuvre(arc, solution)
    solution = _accepted(orbit.name, arc, task, solution, converged, manoeuvre)
    for caution in () if orbit.theory else cautions(orbit.name, arc, solution, manoeuvre):
        warnings.warn(caution, AccuracyWarning, stacklevel=2)
    return _result(orbit, arc, len(grid), task, solution)


def _wishes(estimate: Mapping[str, bool | None], forces: Sequence[Force], craft: Spacecraft) -> tuple[bool | None, ...]:
    if unknown := set(estimate) - set(COEFFICIENTS):
        raise InputError(f"estimate has the keys {' and '.join(COEFFICIENTS)}, not {unknown.pop()!r}.")
    if any(np.ndim(value) for value in values_of(craft).values()):
        raise InputError("An orbit is fitted for one spacecraft, not for a batch.")
    wishes = []
    for name in COEFFICIENTS:
        kind, area = _FORCES[name], _AREAS[name]
        acts = any(isinstance(force, kind) for force in forces) and float(getattr(craft, area)) > 0
        if estimate.get(name) and not acts:
            raise InputError(f"To fit the {name}, the forces need {kind.__name__} and the spacecraft a {area}.")
        wishes.append(estimate.get(name) if acts else False)
    return tuple(wishes)


def _padded(values: np.ndarray, length: int) -> np.ndarray:
    return np.concatenate([values, np.zeros((length - len(values), *values.shape[1:]), values.dtype)])


def _start(task: Task, arc: Arc) -> Float[np.ndarray, "8"]:
    """A short arc is nearly linear in a poor guess, and its solution starts a longer one."""
    guess = np.concatenate([arc.first_guess(), task.nominal])
    dense = arc.times[arc.first_dense :]
    reach = max(dense[0] + turn_time(arc.states, np.pi), dense[:16][-1])
    while reach < arc.times[arc.fitted][-1] / 2:
        early = task.times <= reach
        short = task._replace(times=task.times * early, fitted=task.fitted & early, wishes=(False, False))
        solution, converged = correct(short, guess, max_steps=8)
        guess = solution.parameters if solution and converged else guess
        reach *= 12
    return guess


def _accepted(
    name: str, arc: Arc, task: Task, solution: Solution | None, converged: bool, manoeuvre: Manoeuvre | None
) -> Solution:
    if solution is None:
        reason = "an orbit from its first samples falls into the atmosphere"
    else:
        rms = root_mean_square(solution.misses(task)[solution.used])
        if rms > _WORST_RMS * np.median(np.linalg.norm(task.positions[task.fitted], axis=1)):
            reason = f"the best orbit is still {rms / 1e3:.3g} km RMS from the samples"
        elif not converged:
            reason = f"it was still moving when its steps ran out, at {rms:.3g} m RMS"
        else:
            return solution
    cause = "Check the file's frame, time system and units, and that the arc holds no manoeuvre."
    if manoeuvre is not None and manoeuvre.before < arc.times[arc.fitted][-1]:
        cause = f"The samples show {manoeuvre_text(arc, manoeuvre)}. {advice(manoeuvre)}"
    raise ComputationError(f"The fit of {name} did not converge: {reason}. {cause}")


def _result(orbit: Ephemeris, arc: Arc, outputs: int, task: Task, solution: Solution) -> OrbitFit:
    dynamics = task.dynamics_for(solution.parameters)
    flown, count = np.flatnonzero(np.isfinite(solution.states).all(axis=1)), len(arc.times)
    samples, grid = flown[flown < count], flown[(flown >= count) & (flown < count + outputs)]
    craft = {name: float(value) for name, value in values_of(dynamics.spacecraft).items()}
    times, states, covariance = task.times[grid], solution.states[grid], solution.covariance
    ephemeris = Ephemeris(orbit.name, arc.epoch, times, states, covariance[:6, :6], craft, object_id=orbit.object_id)
    estimated = tuple(name for name, free in zip(COEFFICIENTS, solution.free[6:], strict=True) if free)
    residuals = np.asarray(to_rtn(solution.states, _padded(arc.states, len(task.times))))[samples, :3]
    used, rejected = solution.used[samples], (task.fitted & ~solution.used)[samples]
    return OrbitFit(ephemeris, dynamics, covariance, estimated, arc.times[samples], residuals, used, rejected)
