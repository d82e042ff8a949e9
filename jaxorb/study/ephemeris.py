"""From an orbit file to an ephemeris on disk. JAX is imported only to fly, so bad input is refused at once."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from jaxtyping import Float

from jaxorb import limits
from jaxorb.constants import DAY
from jaxorb.environment.epoch import Epoch
from jaxorb.environment.frames import convert_frame, frame_name
from jaxorb.errors import AccuracyWarning, ComputationError, InputError
from jaxorb.io.ephemeris import Ephemeris, regular_times
from jaxorb.io.oem_writer import checked_version, write_oem
from jaxorb.study.output import check_writable, file_stems, staged, write_csv, write_summary

if TYPE_CHECKING:
    from jaxorb.forces.interface import Force

_MOST_STATES = 1_500_000  # the OEM then stays within the size that can be read back


@dataclass(frozen=True)
class EphemerisRequest:
    """`duration` and `step` are in seconds. `start` is by default the orbit's first sample."""

    orbit: Ephemeris
    duration: float
    step: float
    start: Epoch | str | None
    frame: str
    out: Path
    inputs: Sequence[Path] = ()
    oem_version: str = "2.0"

    def __post_init__(self) -> None:
        if not (math.isfinite(self.duration) and abs(self.duration) >= 1e-3 and self.step >= 1e-3):
            given = f"{self.duration:g} s and {self.step:g} s"
            raise InputError(f"The duration and the step must be finite and at least a millisecond, not {given}.")
        limits.require_at_most(abs(self.duration) / DAY, limits.DURATION / DAY, "The duration in days")
        limits.require_at_most(abs(self.duration) / self.step, _MOST_STATES, "The number of states", "Raise the step.")
        object.__setattr__(self, "frame", frame_name(self.frame))
        checked_version(self.oem_version)
        _ = self.state  # a start that the file does not cover is refused at once
        check_writable(self.out)

    @property
    def epoch(self) -> Epoch:
        return self.orbit.epoch + self.orbit.times[0] if self.start is None else Epoch(self.start)

    @cached_property
    def state(self) -> Float[np.ndarray, "6"]:
        return self.orbit.state_at(self.epoch)


def write_ephemeris(
    request: EphemerisRequest, forces: "Sequence[Force] | None", settings: Mapping[str, Any]
) -> tuple[list[tuple[str, str]], str | None]:
    """Fly under `forces`, or by SGP4 without any. `settings` are only recorded.

    Returns rows to show, and why the flight ended early if it did.
    """
    orbit, epoch = request.orbit, request.epoch
    times = np.sort(math.copysign(1.0, request.duration) * regular_times(abs(request.duration), request.step)) + 0.0
    if forces is not None:
        flown, failure = _fly(request, times, forces)
    elif orbit.theory is None:
        raise InputError(f"SGP4 needs a TLE or an OMM, and {orbit.name} is given as states.")
    else:
        states = orbit.sample(epoch - orbit.epoch + times)
        flown, failure = Ephemeris(orbit.name, epoch, times, states, object_id=orbit.object_id), None

    (stem,) = file_stems([orbit.name])
    with staged(request.out, request.inputs) as scratch:
        write_oem(scratch / f"{stem}.oem", flown, frame=request.frame, version=request.oem_version)
        _write_table(scratch / f"{stem}.csv", flown, request.frame)
        summary = {
            "name": orbit.name,
            "epoch": str(epoch),
            "state0": request.state,
            "end": str(epoch + flown.times[-1 if request.duration > 0 else 0]),
            "frame": request.frame,
            "forces": ["SGP4"] if forces is None else [type(force).__name__ for force in forces],
            "spacecraft": dict(flown.spacecraft),
            "settings": dict(settings),
            "failure": failure,
        }
        write_summary(scratch, summary)
    rows = [("Satellite", orbit.name), ("Span", flown.coverage), ("States", f"{len(flown.times)} in {request.frame}")]
    if craft := flown.spacecraft:
        rows.append(("Cd A/m", f"{craft['drag_coefficient'] * craft['drag_area'] / craft['mass']:.3g} m^2/kg"))
    return [*rows, ("Ephemeris", str(request.out / f"{stem}.oem"))], failure


def _fly(request: EphemerisRequest, times: np.ndarray, forces: Sequence["Force"]) -> tuple[Ephemeris, str | None]:
    from jaxorb.forces.interface import Spacecraft, values_of
    from jaxorb.propagation.dynamics import Dynamics
    from jaxorb.propagation.flight import Status
    from jaxorb.propagation.propagate import propagate

    orbit, epoch = request.orbit, request.epoch
    dynamics = Dynamics(forces, Spacecraft(**orbit.spacecraft), epoch=epoch, span=(times[0], times[-1]))
    if orbit.theory is not None:
        warnings.warn(
            "One state from an element set is good to about a kilometre, and a flight from it drifts from SGP4 by "
            "kilometres a day. `--sgp4` follows the elements themselves.",
            AccuracyWarning,
            stacklevel=3,
        )
    flight = propagate(dynamics, request.state, times)
    status, reached = Status(int(flight.status)), np.asarray(flight.reached)
    failure = None
    if status != Status.OK:
        how = "re-entered" if status == Status.REENTRY else f"could not be followed ({status.name})"
        failure = f"{orbit.name} {how} at {(epoch + float(flight.end_time)).iso(digits=0)}Z."
        if reached.sum() < 2:
            raise ComputationError(failure)
        failure += " The ephemeris ends there."
    craft = {name: float(value) for name, value in values_of(dynamics.spacecraft).items()}
    flown = Ephemeris(orbit.name, epoch, times[reached], np.asarray(flight.states)[reached], spacecraft=craft)
    return replace(flown, object_id=orbit.object_id), failure


def _write_table(path: Path, flown: Ephemeris, frame: str) -> None:
    """The header names the frame, the time system and the units, so the table reads back without options."""
    states = convert_frame(flown.states, flown.epoch, "GCRF", frame, times=flown.times).tolist()
    axes = [f"{prefix}{axis}_{frame.lower()}_{unit}" for prefix, unit in (("", "m"), ("v", "m_s")) for axis in "xyz"]
    rows = (((flown.epoch + t).iso(digits=9), t, *state) for t, state in zip(flown.times, states, strict=True))
    write_csv(path, ["epoch_utc", "time_s", *axes], rows)
