"""The one way to read an orbit file."""

from pathlib import Path

from jaxorb.environment.epoch import Epoch
from jaxorb.errors import InputError
from jaxorb.io import ccsds_kvn, ccsds_xml, omm, sp3, tle
from jaxorb.io.ccsds import Segment
from jaxorb.io.ccsds_keywords import warn_of_misspelt_keywords
from jaxorb.io.ephemeris import Ephemeris
from jaxorb.io.oem import read_oem
from jaxorb.io.opm import read_opm
from jaxorb.io.other_formats import refuse_other_formats
from jaxorb.io.source import Candidate, Stated, choose
from jaxorb.io.table import read_table
from jaxorb.text import LineError, located, quoted, read_text

_HEAD = 20_000  # characters in which a format must show itself


def read_orbit(
    path: str | Path,
    *,
    object: str | int | None = None,
    frame: str | None = None,
    time_system: str | None = None,
    units: str | None = None,
    epoch: Epoch | str | None = None,
    day_first: bool | None = None,
) -> Ephemeris:
    """Read a TLE, OMM, OPM, OEM, SP3 or CSV file into GCRF and SI. The content decides the format, not the name.

    The options after `object` supply what a file leaves unsaid. One that contradicts the file is an error.

    Args:
        path: The file, in any common text encoding.
        object: The name, catalogue number or designator, where the file holds several satellites.
        frame: GCRF, EME2000, ITRF, TEME, TOD, MOD or TDR. It also settles a name like ECI or UNDEF.
        time_system: UTC, TAI, TT, GPS, UT1 or TDB.
        units: Of a table's positions and velocities, like "km" or "km,dm/s".
        epoch: The instant from which a table's times count, if they are plain numbers.
        day_first: Whether 01/02/2024 in a table is in February, if no other row settles it.
    """
    text = read_text(path)
    with located(path):
        return choose(_candidates(text, Stated(Path(path).stem, frame, time_system, units, epoch, day_first)), object)


def _candidates(text: str, stated: Stated) -> list[Candidate]:
    head = text[:_HEAD]
    refuse_other_formats(head)
    if ccsds_kvn.SIGNATURE.search(head):
        candidates = _messages(ccsds_kvn.parse_kvn(text), stated)
    elif omm.CATALOGUE_SIGNATURE.search(head):
        candidates = _messages(omm.parse_catalogue(text), stated)
    elif sp3.SIGNATURE.search(head):
        candidates = sp3.read_sp3(text, stated)
    elif tle.SIGNATURE.search(head) and not head.rstrip().endswith(">"):
        candidates = tle.read_tle(text, stated)
    elif ccsds_xml.SIGNATURE.match(head):
        candidates = _messages(ccsds_xml.parse_xml(text), stated)
    else:
        return read_table(text, stated)
    if stated.units or stated.epoch:
        raise InputError("this format has its own units and epochs. The options `units` and `epoch` are for tables.")
    return candidates


def _messages(segments: list[Segment], stated: Stated) -> list[Candidate]:
    warn_of_misspelt_keywords(segments)
    candidates = read_oem([segment for segment in segments if segment.kind == "OEM"], stated)
    readers = {"OPM": read_opm, "OMM": omm.read_omm}
    candidates += [readers[segment.kind](segment, stated) for segment in segments if segment.kind in readers]
    if segments and not candidates:
        raise LineError(
            segments[0].line, f"this is a CCSDS {quoted(segments[0].kind)}. Only OEM, OPM and OMM are read."
        )
    return candidates
