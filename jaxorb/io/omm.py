"""CCSDS orbit mean-elements messages, and the CSV and JSON forms in which catalogues serve them."""

import json
import re
import warnings
from dataclasses import replace
from functools import partial

from jaxorb.constants import DAY
from jaxorb.environment.epoch import Epoch
from jaxorb.errors import AccuracyWarning, InputError
from jaxorb.io import ccsds
from jaxorb.io.element_set import ElementSet, require_sgp4_type
from jaxorb.io.ephemeris import Ephemeris
from jaxorb.io.source import Candidate, Stated, catalogue_entry
from jaxorb.text import LineError, at_line, quoted, table_rows

CATALOGUE_SIGNATURE = re.compile(r"\bRA[_ ]OF[_ ]ASC[_ ]NODE\"? *[,;:\t]", re.IGNORECASE)
_IMPLIED = {"CENTER_NAME": "EARTH", "REF_FRAME": "TEME", "TIME_SYSTEM": "UTC", "MEAN_ELEMENT_THEORY": "SGP4"}
_ANGLES = ("INCLINATION", "RA_OF_ASC_NODE", "ARG_OF_PERICENTER", "MEAN_ANOMALY")
_FLAT_OBJECT = re.compile(r'\s*(\{(?:[^{}\[\]"]|"(?:[^"\\]|\\.)*+")*+\})\s*,?')


def read_omm(segment: ccsds.Segment, stated: Stated) -> Candidate:
    name, designator = segment.names(stated)
    number = segment.text("NORAD_CAT_ID", designator)
    entry = catalogue_entry(number, designator or segment.text("INTLDES"))
    return Candidate(name, (number, designator), partial(_load, segment, stated), entry)


def parse_catalogue(text: str) -> list[ccsds.Segment]:
    segments = []
    for line, record in _json_records(text) if text.lstrip()[0] in "[{" else _csv_records(text):
        values = _IMPLIED | {_keyword(key): str(value).strip() for key, value in record.items() if value is not None}
        entries = {key: ccsds.Keyword(line, value) for key, value in values.items() if value}
        segments.append(ccsds.Segment(line, entries, kind="OMM"))
    return segments


def _keyword(heading: str) -> str:
    return heading.upper().replace(" ", "_")


def _json_records(text: str) -> list[tuple[int, dict[str, str]]]:
    """The objects are taken one by one, so that each has a line and none can nest."""
    listed = text.lstrip().startswith("[")
    records, position = [], text.index("[") + 1 if listed else 0
    line = 1 + text.count("\n", 0, position)
    while match := _FLAT_OBJECT.match(text, position):
        start = line + text.count("\n", position, match.start(1))
        try:
            records.append((start, json.loads(match[1], parse_int=str, parse_float=str)))
        except json.JSONDecodeError as error:
            raise LineError(start + error.lineno - 1, f"the JSON is broken: {error.msg}.") from None
        line, position = line + text.count("\n", position, match.end()), match.end()
    if text[position:].strip() != "]" * listed:
        raise LineError(line, "the JSON is cut short, or is not a list of flat OMM records.")
    return records


def _csv_records(text: str) -> list[tuple[int, dict[str, str]]]:
    header: list[str] = []
    records = []
    for line, cells in table_rows(text):
        if not header:
            header = cells if "RA_OF_ASC_NODE" in map(_keyword, cells) else []
        elif len(cells) != len(header):
            raise LineError(line, f"this row has {len(cells)} cells, and the header has {len(header)}.")
        elif cells != header:
            records.append((line, dict(zip(header, cells, strict=True))))
    return records


def _load(segment: ccsds.Segment, stated: Stated) -> Ephemeris:
    name, designator = segment.names(stated)
    samples, scale = segment.conventions(stated)
    line, theory, _ = segment["MEAN_ELEMENT_THEORY"]
    with at_line(segment.entries.get("EPHEMERIS_TYPE", segment).line):
        require_sgp4_type(segment.text("EPHEMERIS_TYPE"))
    if theory.upper() not in ("SGP4", "SGP/SGP4", "SDP4", "TLE"):
        raise LineError(line, f"mean elements of the theory {quoted(theory)} are not supported. Only SGP4's are.")
    with at_line(segment.entries.get("REF_FRAME", segment).line):
        if samples.frame != "TEME":
            raise InputError(f"SGP4 elements are in TEME, not {samples.frame}.")
    inclination, raan, argp, mean_anomaly = (segment.number(key, "deg") for key in _ANGLES)
    motion, eccentricity = segment.number("MEAN_MOTION", "rev/day"), segment.number("ECCENTRICITY")
    epoch, bstar = _epoch(segment, scale, stated), segment.number("BSTAR")
    # Space-Track gives the day of a re-entry that has happened.
    decayed = segment.epoch("DECAY_DATE", scale, stated.day_first) + DAY if "DECAY_DATE" in segment else None
    elements = ElementSet(name, epoch, motion, eccentricity, inclination, raan, argp, mean_anomaly, bstar, decayed)
    with at_line(segment["MEAN_MOTION"].line):
        ephemeris = elements.ephemeris(object_id=designator or None, spacecraft=segment.spacecraft())
    return replace(ephemeris, covariance=ccsds.read_covariance(segment, samples, ephemeris))


def _epoch(segment: ccsds.Segment, scale: str, stated: Stated) -> Epoch:
    epoch, (line, text, _) = segment.epoch("EPOCH", scale, stated.day_first), segment["EPOCH"]
    if text.count(":") < 2:
        message = f"The epoch {quoted(text)} on line {line} has no seconds. A spreadsheet may have dropped them."
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    if "EPOCH_MICROSECONDS" not in segment:
        return epoch
    # Space-Track's older records keep the fraction of a second apart.
    fraction, written = 1e-6 * segment.number("EPOCH_MICROSECONDS"), float("0" + epoch.iso(scale)[19:])
    if not 0 <= fraction < 1 or (written and fraction and abs(fraction - written) > 1e-3):
        raise LineError(segment["EPOCH_MICROSECONDS"].line, f"EPOCH_MICROSECONDS does not fit the epoch {text[:40]}.")
    return epoch + (fraction - written) if fraction else epoch
