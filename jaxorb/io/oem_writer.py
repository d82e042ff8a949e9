"""Write a CCSDS orbit ephemeris message (502.0-B) that other programs interpolate well."""

import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from jaxorb.environment.dates import time_scale
from jaxorb.environment.frames import convert_frame, frame_name
from jaxorb.errors import InputError
from jaxorb.io import ccsds
from jaxorb.io.ephemeris import Ephemeris, Span
from jaxorb.io.interpolation import SAME_TIME
from jaxorb.io.reference_arc import UNMODELLED, velocity_jumps
from jaxorb.text import quoted

HERMITE_ROWS = 4
_VERSIONS = ("1.0", "2.0", "3.0")
NEAR = 0.05  # of the steps on either side: a reader's polynomial magnifies rounding by the cube of the ratio
_IMPULSE = 1e-3  # m/s


def checked_version(version: str | float) -> str:
    """One of the standard's versions, which may be given as 2 or "2.0"."""
    text = str(version).strip().removesuffix(".0") + ".0"
    if text not in _VERSIONS:
        raise InputError(f"The OEM version {quoted(str(version))} is not known. Use one of {', '.join(_VERSIONS)}.")
    return text


def write_oem(
    path: str | Path, ephemeris: Ephemeris, *, frame: str = "GCRF", time_system: str = "UTC", version: str = "2.0"
) -> None:
    """Write a CCSDS orbit ephemeris message in KVN, to a micrometre and a nanosecond.

    `version` is "1.0", "2.0" or "3.0". Each segment asks for Hermite interpolation of degree 7, or of the highest that
    its rows allow. Of two rows that nearly coincide one is left out, unless an impulse lies between them: then a new
    segment starts.
    """
    frame, scale, version = frame_name(frame), time_scale(time_system), checked_version(version)
    covariance = ephemeris.covariance is not None
    if covariance and version == "1.0":
        warnings.warn(
            f"An OEM of version 1.0 has no covariance, so that of {ephemeris.name} is left out.", stacklevel=2
        )
        covariance = False
    spans = [piece for span in ephemeris.spans for piece in _without_near_duplicates(span)]
    stamps = [np.r_[span.start, span.stop, span.times] for span in spans]
    dates = [[(ephemeris.epoch + time).iso(scale, digits=9) for time in times] for times in stamps]
    digits = -3 if all(date.endswith("000") for own in dates for date in own) else None
    row = "{} {:.9f} {:.9f} {:.9f} {:.12f} {:.12f} {:.12f}"
    lines = ccsds.header_lines("OEM", version)
    for span, own in zip(spans, dates, strict=True):
        start, stop, *rows = (date[:digits] for date in own)
        lines += ["", "META_START", *ccsds.metadata_lines(ephemeris, frame, scale), f"START_TIME = {rows[0]}"]
        if (start, stop) != (rows[0], rows[-1]):
            lines += [f"USEABLE_START_TIME = {start}", f"USEABLE_STOP_TIME = {stop}"]
        lines += [f"STOP_TIME = {rows[-1]}"]
        if len(rows) > 1:
            lines += ["INTERPOLATION = HERMITE", f"INTERPOLATION_DEGREE = {2 * min(len(rows), HERMITE_ROWS) - 1}"]
        states = convert_frame(span.states, ephemeris.epoch, "GCRF", frame, times=span.times) / 1e3
        lines += ["META_STOP", "", *(row.format(date, *x) for date, x in zip(rows, states.tolist(), strict=True))]
        if span is spans[0] and covariance:
            matrix, first = ccsds.covariance_in(frame, ephemeris), ephemeris.epoch + ephemeris.times[0]
            lines += ["", "COVARIANCE_START", f"EPOCH = {first.iso(scale, digits=9)[:digits]}"]
            lines += [" ".join(f"{value:.15e}" for value in matrix[k, : k + 1]) for k in range(6)]
            lines += ["COVARIANCE_STOP"]
    ccsds.write_lines(path, lines)


def _without_near_duplicates(span: Span) -> Iterator[Span]:
    """The first and the last row stay, and so does a run of dense rows."""
    times, steps = span.times, np.diff(span.times)
    around = np.r_[np.inf, steps, np.inf]
    near = np.flatnonzero((steps < NEAR * np.minimum(around[:-2], around[2:])) & (len(steps) > 1))
    jumps = velocity_jumps(span.states[near], span.states[near + 1], steps[near])
    impulse = np.linalg.norm(jumps, axis=-1).min(axis=0) > _IMPULSE + UNMODELLED * steps[near]
    dropped = near[~impulse] + (near[~impulse] < len(steps) - 1)
    kept = np.delete(np.arange(len(times)), dropped)
    for rows in np.split(kept, np.searchsorted(kept, near[impulse] + 1)):
        start, stop = max(span.start, times[rows[0]]), min(span.stop, times[rows[-1]])
        if start <= stop + SAME_TIME:
            yield Span(start, stop, times[rows], span.states[rows])
