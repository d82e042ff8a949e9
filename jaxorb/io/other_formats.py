"""Formats that `read_orbit` does not read. They are refused by name, before one can pass for a table."""

import re

from jaxorb.errors import InputError

_ORBITS = {
    r"^\s*stk\.v\.\d[\s\S]*^\s*BEGIN\s+Ephemeris": "an STK ephemeris (.e)",
    r"^\s*stk\.v\.\d": "an STK data file",
    r"Time \(\w+\).*\n\s*-{5,} +-{5,}": "an STK text report",
    r"^\s*\$\$SOE|^\s*Target body name\s*:": "a JPL Horizons ephemeris",
    r"^\s*ephemeris_start\s*:|^\s*UVW\s*\n\s*\d{13}\.": "a Modified ITC ephemeris, as Starlink publishes",
    r"^\s*H1 +CPF ": "an ILRS consolidated prediction (CPF)",
    r"RINEX VERSION / TYPE": "a RINEX file",
    r"almanac for PRN": "a YUMA almanac",
    r"<Earth_(Explorer|Observation)_File": "an ESA Earth Explorer file (EOF)",
    r"CCSDS_OCM_VERS": "a CCSDS 'OCM' (orbit comprehensive message)",
    r"\w\.(UTC|TAI|TT|TDB|A1)(ModJulian|Gregorian)\b": "a GMAT report",
}
_NO_ORBITS = {
    r"CCSDS_CDM_VERS": "a CCSDS 'CDM' (conjunction data message)",
    r"end_of_head": "a gravity field",
    r"CssiSpaceWeather|F10\.7_OBS": "space weather",
    r"\A\s*<(!DOCTYPE +)?html": "a web page",
}


def refuse_other_formats(head: str) -> None:
    """`head` is the start of a file's text."""
    # Remarks may name the format that a file was converted from, and runs of white space would make the search slow.
    lines = (line.strip()[:400] for line in head.split("\n"))
    content = "\n".join(line for line in lines if line and not line.upper().startswith(("#", "%", "COMMENT", "/*")))
    for formats, advice in (
        (_ORBITS, "which is not read. Export the orbit as a CCSDS OEM, or as a CSV table with columns time, x, y, z."),
        (_NO_ORBITS, "not an orbit file. TLE, OMM, OPM, OEM, SP3 and tables of states are read."),
    ):
        for signature, name in formats.items():
            if re.search(signature, content, re.MULTILINE | re.IGNORECASE):
                raise InputError(f"it holds {name}, {advice}")
