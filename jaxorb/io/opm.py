"""CCSDS orbit parameter messages."""

import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from jaxorb.environment.dates import time_scale
from jaxorb.environment.frames import convert_frame, frame_name
from jaxorb.errors import AccuracyWarning
from jaxorb.io import ccsds
from jaxorb.io.ephemeris import Ephemeris
from jaxorb.io.samples import assemble
from jaxorb.io.source import Candidate, Stated


def read_opm(segment: ccsds.Segment, stated: Stated) -> Candidate:
    name, designator = segment.names(stated)
    return Candidate(name, (designator,), partial(_load, segment, stated))


def write_opm(path: str | Path, ephemeris: Ephemeris, *, frame: str = "GCRF", time_system: str = "UTC") -> None:
    """Write the first state, the spacecraft and the covariance as a CCSDS orbit parameter message (2.0, KVN)."""
    frame, scale = frame_name(frame), time_scale(time_system)
    epoch = ephemeris.epoch + ephemeris.times[0]
    state = convert_frame(ephemeris.states[0], epoch, "GCRF", frame) / 1e3
    lines = [*ccsds.header_lines("OPM"), "", *ccsds.metadata_lines(ephemeris, frame, scale), ""]
    lines += [f"EPOCH = {epoch.iso(scale, digits=9).removesuffix('000')}"]
    lines += [_line(key, value, unit) for (key, unit), value in zip(ccsds.STATE_UNITS.items(), state, strict=True)]
    for key, (name, unit) in ccsds.SPACECRAFT_KEYS.items():
        if name in ephemeris.spacecraft:
            lines.append(_line(key, ephemeris.spacecraft[name], unit))
    if ephemeris.covariance is not None:
        lower = ccsds.covariance_in(frame, ephemeris)[np.tril_indices(6)]
        lines += [_line(key, x, unit) for (key, unit), x in zip(ccsds.COVARIANCE_UNITS.items(), lower, strict=True)]
    ccsds.write_lines(path, lines)


def _line(key: str, value: float, unit: str) -> str:
    return f"{key} = {float(value):.15e}" + (f" [{unit}]" if unit else "")


def _load(segment: ccsds.Segment, stated: Stated) -> Ephemeris:
    name, designator = segment.names(stated)
    samples, scale = segment.conventions(stated)
    state = [1e3 * segment.number(key, unit) for key, unit in ccsds.STATE_UNITS.items()]
    samples.add(segment["X"].line, segment.epoch("EPOCH", scale), state)
    ephemeris = assemble(name, [samples], object_id=designator or None, spacecraft=segment.spacecraft())
    if "MAN_EPOCH_IGNITION" in segment:
        warnings.warn(f"The manoeuvres planned in the OPM of {name} are not flown.", AccuracyWarning, stacklevel=2)
    return replace(ephemeris, covariance=ccsds.read_covariance(segment, samples, ephemeris))
