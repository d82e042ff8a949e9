"""Ephemerides and burn lists, for other programs to read."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from jaxorb.control.upkeep import Upkeep
from jaxorb.geometry.rtn import rtn_axes
from jaxorb.io.ephemeris import Ephemeris
from jaxorb.io.interpolation import States, Times, interpolate
from jaxorb.io.oem_writer import HERMITE_ROWS, NEAR, write_oem
from jaxorb.propagation.burns import Burns
from jaxorb.propagation.flight import Flight
from jaxorb.propagation.propagate import propagate
from jaxorb.study.output import file_stems, write_csv
from jaxorb.study.setup import Setup

_BURN_COLUMNS = ("satellite", "time_s", "dv_x", "dv_y", "dv_z", "utc", "kind", "dv_r", "dv_t", "dv_n", "dv")
_SAME_TIME = 1e-3  # seconds
_CUBIC = 15.0  # seconds, over which two rows are good to a millimetre in low orbit


class Jumps(NamedTuple):
    """One satellite's impulses and the ends of its finite burns: their times, and the states just before and after."""

    times: Float[np.ndarray, " burn"]
    before: Float[np.ndarray, "burn 6"]
    after: Float[np.ndarray, "burn 6"]


_NO_JUMPS = Jumps(np.zeros(0), np.zeros((0, 6)), np.zeros((0, 6)))


def write_burns(path: Path, *, setup: Setup, times: Any, delta_v: Any, states: Any, kinds: Any) -> None:
    """The deputies' burns that are not zero, in order of time. Arrays are (deputy, burn, ...), in GCRF."""
    times, delta_v = np.asarray(times), np.asarray(delta_v)
    own_axes = (np.asarray(rtn_axes(states)) @ delta_v[..., None])[..., 0]
    made = sorted(map(tuple, np.argwhere(delta_v.any(axis=-1))), key=lambda at: times[at])
    rows = (
        (
            setup.names[at[0] + 1],
            times[at],
            *delta_v[at],
            str(setup.epoch + times[at]),
            str(kinds[at[1]]),
            *own_axes[at],
            np.linalg.norm(delta_v[at]),
        )
        for at in made
    )
    write_csv(path, _BURN_COLUMNS, rows)


def upkeep_jumps(upkeep: Upkeep) -> list[Jumps]:
    jumps = [_NO_JUMPS]
    for times, delta_v, after in zip(
        *map(np.asarray, (upkeep.burn_times, upkeep.delta_v, upkeep.burn_states)), strict=True
    ):
        made = delta_v.any(axis=-1)
        jumps.append(Jumps(times[made], after[made] - np.pad(delta_v[made], ((0, 0), (3, 0))), after[made]))
    return jumps


def planned_jumps(setup: Setup, states: Any, burns: Burns | None) -> list[Jumps]:
    if burns is None:
        return [_NO_JUMPS] * len(setup.names)
    starts, made = np.asarray(burns.times), np.asarray(burns.delta_v).any(axis=-1)
    durations = np.broadcast_to(np.asarray(burns.durations), made.shape)
    own_times = [np.union1d(starts[own], (starts + lasting)[own]) for own, lasting in zip(made, durations, strict=True)]
    times = np.unique(np.concatenate([[0.0], *own_times]))
    times = times[times <= setup.scenario.duration]
    sides = np.append(np.maximum(np.nextafter(times, -1), 0), times)
    flown = np.asarray(propagate(setup.dynamics, states, sides, burns=burns, tolerance=setup.scenario.tolerance).states)
    chosen = [np.isin(times, own) for own in own_times]
    return [
        Jumps(times[own], *(side[own] for side in np.split(both, 2))) for own, both in zip(chosen, flown, strict=True)
    ]


def ephemeris_files(setup: Setup, flight: Flight, jumps: list[Jumps]) -> dict[str, Callable[[Path], None]]:
    """An OEM for each satellite. A burn starts a new segment, so that no reader interpolates across it."""
    scenario, times = setup.scenario, np.asarray(flight.times)
    outputs = times[:: round(scenario.output_step / scenario.sample_step)]
    write = partial(write_oem, frame=scenario.out_frame or "GCRF", version=scenario.oem_version or "2.0")
    files: dict[str, Callable[[Path], None]] = {}
    for k, (stem, states) in enumerate(zip(file_stems(setup.names), np.asarray(flight.states), strict=True)):
        parts = [_rows(*piece, outputs) for piece in _split(times, states, jumps[k])]
        own_times, own_states = map(np.concatenate, zip(*parts, strict=True))
        segments = tuple(np.cumsum([0, *(len(part[0]) for part in parts[:-1])]).tolist())
        number = source.object_id if (source := setup.orbit_files[k]) else None
        ephemeris = Ephemeris(setup.names[k], setup.epoch, own_times, own_states, segments=segments, object_id=number)
        files[f"{stem}.oem"] = partial(write, ephemeris=ephemeris)
    return files


def _rows(times: Times, states: States, outputs: Times) -> tuple[Times, States]:
    """A segment's ends, the output times that are clear of them, and more rows if a reader's polynomial needs them."""
    inside = outputs[slice(*np.searchsorted(outputs, times[[0, -1]]))]
    clearance = NEAR * min(np.diff(outputs[:2]).max(initial=0.0), times[-1] - times[0]) + _SAME_TIME
    rows = np.r_[times[0], inside[np.minimum(inside - times[0], times[-1] - inside) > clearance], times[-1]]
    while len(rows) < HERMITE_ROWS and np.diff(rows).max() > _CUBIC:
        widest = np.diff(rows).argmax()
        rows = np.insert(rows, widest + 1, rows[widest : widest + 2].mean())
    return rows, interpolate(times, states, rows).states


def _split(times: Times, states: States, jumps: Jumps) -> Iterator[tuple[Times, States]]:
    pieces, opening = [], (times[0], states[0])
    for k in np.argsort(jumps.times, kind="stable"):
        when = jumps.times[k]
        if when > opening[0] + _SAME_TIME:
            pieces.append((opening, (when, jumps.before[k])))
        opening = (when, jumps.after[k])
    if times[-1] > opening[0] + _SAME_TIME or not pieces:
        pieces.append((opening, (times[-1], states[-1])))
    for (start, first), (end, last) in pieces:
        inside = slice(*np.searchsorted(times, [start + _SAME_TIME, end - _SAME_TIME]))
        yield np.r_[start, times[inside], end], np.vstack([first, states[inside], last])
