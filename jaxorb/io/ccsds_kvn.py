"""The keyword = value notation of the CCSDS orbit messages."""

import re

from jaxorb.io.ccsds import COVARIANCE_UNITS, Block, Keyword, Segment
from jaxorb.io.samples import require_whole_ending
from jaxorb.text import LineError, numbered_lines, quoted

SIGNATURE = re.compile(r"^[ \t]*CCSDS_\w+_VERS[ \t]*=", re.MULTILINE | re.IGNORECASE)
_VERSION = re.compile(r"CCSDS_(\w+)_VERS")
_COVARIANCE_KEYS = list(COVARIANCE_UNITS)


def parse_kvn(text: str) -> list[Segment]:
    parser, number = _Parser(), 0
    for number, line in numbered_lines(text):
        parser.take(number, line.strip())
    if parser.section in ("META", "COVARIANCE"):
        raise LineError(number, f"the file is cut short: {parser.section}_STOP is missing.")
    if parser.kind == "OEM" and parser.section == "HEADER":
        raise LineError(number, "the file is cut short: META_START is missing.")
    for last in parser.segments[-1:]:
        if last.rows:
            require_whole_ending(text, last.rows[-1][0], [words[-1] for _, words in last.rows[-6:]])
        elif all(key in last for key in ("X_DOT", "Y_DOT", "Z_DOT")):
            require_whole_ending(text, last["Z_DOT"].line, [last.text(f"{axis}_DOT") for axis in "XYZ"])
    return parser.segments


class _Parser:
    def __init__(self) -> None:
        self.segments: list[Segment] = []
        self.kind, self.section = "", "HEADER"

    def take(self, number: int, line: str) -> None:
        key, equals, value = (part.strip() for part in line.partition("="))
        key = key.upper()
        if key.startswith(("COMMENT", "#")):
            return
        if equals and (version := _VERSION.fullmatch(key)):
            self.kind, self.section = version[1], "HEADER"
            if self.kind != "OEM":
                self.segments.append(Segment(number, kind=self.kind))
        elif self.kind == "OEM":
            self._take_ephemeris_line(number, key, Keyword(number, value) if equals else None)
        elif self.kind and equals:
            self.segments[-1].add(key, Keyword(number, value))
        elif self.kind in ("OPM", "OMM") and key not in ("META_START", "META_STOP"):
            raise LineError(number, f"expected KEYWORD = value, not {quoted(line)}.")

    def _take_ephemeris_line(self, number: int, key: str, entry: Keyword | None) -> None:
        match self.section, key, entry:
            case "HEADER" | "DATA", "META_START", None:
                self.section = "META"
                self.segments.append(Segment(number, kind="OEM"))
            case ("META", "META_STOP", None) | ("COVARIANCE", "COVARIANCE_STOP", None):
                self.section = "DATA"
            case "DATA", "COVARIANCE_START", None:
                self.section = "COVARIANCE"
            case "HEADER", _, Keyword():
                pass
            case "META", _, Keyword() as entry:
                self.segments[-1].add(key, entry)
            case "DATA", _, None:
                self.segments[-1].rows.append((number, key.split()))
            case "COVARIANCE", "EPOCH", Keyword() as entry:
                self.segments[-1].covariances.append(Block(number, {key: entry}))
            case "COVARIANCE", "COV_REF_FRAME", Keyword() as entry if self.segments[-1].covariances:
                self.segments[-1].covariances[-1].add(key, entry)
            case "COVARIANCE", _, None if self.segments[-1].covariances:
                _add_covariance_row(self.segments[-1].covariances[-1], number, key.split())
            case _:
                expected = {"HEADER": "META_START", "META": "KEYWORD = value or META_STOP", "DATA": "a row of data"}
                raise LineError(number, f"expected {expected.get(self.section, 'EPOCH')}, not {quoted(key)}.")


def _add_covariance_row(block: Block, number: int, words: list[str]) -> None:
    filled = sum(key in block for key in _COVARIANCE_KEYS)
    if len(words) > 6 or filled != len(words) * (len(words) - 1) // 2:
        raise LineError(number, "a covariance has six rows, of one to six numbers in that order.")
    for key, word in zip(_COVARIANCE_KEYS[filled:], words, strict=False):
        block.add(key, Keyword(number, word))
