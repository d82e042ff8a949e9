"""Ephemerides and burn lists, for other programs to read."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from jaxorb.control.upkeep import Upkeep
from jaxorb.geometry.rtn import rtn_axes
from jaxorb.io.ephemeris import Ephemeris
from jaxorb.io.oem_writer import write_oem
from jaxorb.propagation.burns import Burns
from jaxorb.propagation.flight import Flight
from jaxorb.propagation.propagate import propagate
from jaxorb.study.output import file_stems, write_csv
from jaxorb.study.setup import Setup

_BURN_COLUMNS = ("satellite", "time_s", "dv_x", "dv_y", "dv_z", "utc", "kind", "dv_r", "dv_t", "dv_n", "dv")
_SAME_TIME = 1e-3  # seconds


class Jumps(NamedTuple):
    """One satellite's impulses: their times, and the states just before and just after."""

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
    times = np.asarray(burns.times)
    sides = np.append(np.maximum(np.nextafter(times, -1), 0), times)
    flown = np.asarray(propagate(setup.dynamics, states, sides, burns=burns, tolerance=setup.scenario.tolerance).states)
    impulses = np.asarray(burns.delta_v).any(axis=-1) & (np.asarray(burns.durations) == 0)
    return [
        Jumps(times[own], *(side[own] for side in np.split(both, 2))) for own, both in zip(impulses, flown, strict=True)
    ]


def ephemeris_files(setup: Setup, flight: Flight, jumps: list[Jumps]) -> dict[str, Callable[[Path], None]]:
    """An OEM for each satellite. An impulse starts a new segment, so that no reader interpolates across it."""
    stride, times = round(setup.scenario.output_step / setup.scenario.sample_step), np.asarray(flight.times)
    rows = np.union1d(np.arange(0, len(times), stride), [len(times) - 1])
    files: dict[str, Callable[[Path], None]] = {}
    for k, (stem, states) in enumerate(zip(file_stems(setup.names), np.asarray(flight.states), strict=True)):
        source, (own_times, own_states, segments) = setup.orbit_files[k], _split(times[rows], states[rows], jumps[k])
        number = source.object_id if source else None
        ephemeris = Ephemeris(setup.names[k], setup.epoch, own_times, own_states, segments=segments, object_id=number)
        files[f"{stem}.oem"] = partial(write_oem, ephemeris=ephemeris)
    return files


def _split(times: np.ndarray, states: np.ndarray, jumps: Jumps) -> tuple[np.ndarray, np.ndarray, tuple[int, ...]]:
    pieces, opening = [], (times[0], states[0])
    for k in np.argsort(jumps.times, kind="stable"):
        when = jumps.times[k]
        if when > opening[0] + _SAME_TIME:
            pieces.append((opening, (when, jumps.before[k])))
        opening = (when, jumps.after[k])
    if times[-1] > opening[0] + _SAME_TIME or not pieces:
        pieces.append((opening, (times[-1], states[-1])))
    all_times: list[float] = []
    all_states, segments = [], []
    for (start, first), (end, last) in pieces:
        inside = slice(*np.searchsorted(times, [start + _SAME_TIME, end - _SAME_TIME]))
        segments.append(len(all_times))
        all_times += [start, *times[inside], end]
        all_states += [first, *states[inside], last]
    return np.array(all_times), np.array(all_states), tuple(segments)
