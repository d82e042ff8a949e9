"""Read CCSDS orbit ephemeris messages."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from jaxorb.environment.epoch import Epoch
from jaxorb.errors import InputError
from jaxorb.io import ccsds
from jaxorb.io.ephemeris import Ephemeris
from jaxorb.io.samples import ROUNDING, Samples, assemble
from jaxorb.io.source import Candidate, Stated
from jaxorb.text import LineError, at_line, parse_number

_COLUMNS = (*ccsds.STATE_UNITS, "X_DDOT", "Y_DDOT", "Z_DDOT")


def read_oem(segments: Sequence[ccsds.Segment], stated: Stated) -> list[Candidate]:
    objects: dict[tuple[str, str], list[ccsds.Segment]] = {}
    for segment in segments:
        objects.setdefault(segment.names(stated), []).append(segment)
    return [Candidate(name, (code,), partial(_load, parts, stated)) for (name, code), parts in objects.items()]


def _load(segments: Sequence[ccsds.Segment], stated: Stated) -> Ephemeris:
    name, designator = segments[0].names(stated)
    parts = [_samples(segment, stated) for segment in segments]
    ephemeris = assemble(name, parts, object_id=designator or None)
    _, scale = segments[0].conventions(stated)
    for block in segments[0].covariances:
        if abs(block.epoch("EPOCH", scale) - ephemeris.epoch) < ROUNDING:
            return replace(ephemeris, covariance=ccsds.read_covariance(block, parts[0], ephemeris))
    return ephemeris


def _samples(segment: ccsds.Segment, stated: Stated) -> Samples:
    samples, scale = segment.conventions(stated)
    for line, words in segment.rows:
        with at_line(line):
            if len(words) not in (7, 10):
                raise InputError(f"a row holds an epoch and 6 or 9 numbers, but this one has {len(words) - 1}.")
            numbers = [1e3 * parse_number(word, column) for word, column in zip(words[1:], _COLUMNS, strict=False)]
            samples.add(line, ccsds.parse_epoch(words[0], scale), numbers[:6])
    _require_stated_span(segment, samples, scale)

    def limit(key: str, default: Epoch) -> Epoch:
        return segment.epoch(key, scale) if key in segment else default

    useable = limit("USEABLE_START_TIME", samples.epochs[0]), limit("USEABLE_STOP_TIME", samples.epochs[-1])
    return samples if useable == (samples.epochs[0], samples.epochs[-1]) else replace(samples, useable=useable)


def _require_stated_span(segment: ccsds.Segment, samples: Samples, scale: str) -> None:
    start, stop = segment.epoch("START_TIME", scale), segment.epoch("STOP_TIME", scale)
    if not samples.rows:
        raise LineError(segment["STOP_TIME"].line, "the file is cut short: no states follow this metadata.")
    for index in (0, -1):
        if start - samples.epochs[index] > 1 or samples.epochs[index] - stop > 1:
            raise LineError(samples.lines[index], f"this epoch is outside the segment's span, {start} to {stop}.")
    # Some producers round STOP_TIME up, so only a gap that would hold another row counts.
    step = samples.epochs[-1] - samples.epochs[-2] if len(samples.epochs) > 1 else 0.0
    if stop - samples.epochs[-1] > max(0.99 * step, ROUNDING) and not segment.covariances:
        raise LineError(
            samples.lines[-1],
            f"the file is cut short: the states end at {samples.epochs[-1]}, but STOP_TIME is {stop}. "
            "If that is meant, correct STOP_TIME.",
        )
