"""The XML notation of the CCSDS orbit messages."""

import re
from xml.parsers import expat

from jaxorb import limits
from jaxorb.io.ccsds import STATE_UNITS, Block, Keyword, Segment
from jaxorb.text import LineError

SIGNATURE = re.compile(r"\A\s*<[?!\w]")


def parse_xml(text: str) -> list[Segment]:
    body = text.lstrip()
    reader = _Reader(skipped_lines=text.count("\n", 0, len(text) - len(body)))
    try:
        reader.parser.Parse(body.encode(errors="replace"), True)
    except expat.ExpatError as error:
        cause = "it is cut short" if reader.open and "</" + reader.open[0] not in body[-200:].upper() else None
        raise LineError(reader.line, f"the XML is broken: {cause or expat.ErrorString(error.code)}.") from None
    return reader.segments


class _Reader:
    def __init__(self, skipped_lines: int) -> None:
        self.parser = expat.ParserCreate("utf-8")  # the text is decoded already, whatever its declaration says
        self.parser.StartDoctypeDeclHandler = self._refuse_doctype
        self.parser.StartElementHandler, self.parser.EndElementHandler = self._start, self._end
        self.pieces: list[str] = []
        self.parser.CharacterDataHandler = self.pieces.append
        self.skipped_lines = skipped_lines
        self.segments: list[Segment] = []
        self.open: list[str] = []
        self.block: Block | None = None
        self.unit: str | None = None  # None unless the open element is a leaf

    @property
    def line(self) -> int:
        return self.parser.CurrentLineNumber + self.skipped_lines

    def _refuse_doctype(self, *_: object) -> None:
        raise LineError(self.line, "an orbit message has no DOCTYPE, and XML entities are not expanded. Remove it.")

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        tag = name.rpartition(":")[2].upper()
        if len(self.open) >= limits.NESTING:
            raise LineError(self.line, f"elements are nested deeper than the limit of {limits.NESTING}.")
        if tag == "SEGMENT" and len(self.open) >= 2:
            self.block = Segment(self.line, kind=self.open[-2])
            self.segments.append(self.block)
        elif self._is_record(tag):
            self.block = Block(self.line)
        self.open.append(tag)
        self.pieces.clear()
        self.unit = attributes.get("units", "")

    def _end(self, name: str) -> None:
        tag = self.open.pop()
        if self.block is None or tag == "SEGMENT":
            self.block = None
        elif self._is_record(tag):
            self._keep_record(tag, self.block)
            self.block = self.segments[-1]
        elif self.unit is not None and tag != "COMMENT":
            self.block.add(tag, Keyword(self.line, "".join(self.pieces).strip(), self.unit))
        self.unit = None

    def _is_record(self, tag: str) -> bool:
        return tag in ("STATEVECTOR", "COVARIANCEMATRIX") and self.block is not None and self.segments[-1].kind == "OEM"

    def _keep_record(self, tag: str, block: Block) -> None:
        if tag == "COVARIANCEMATRIX":
            self.segments[-1].covariances.append(block)
        else:
            numbers = (repr(block.number(key, unit)) for key, unit in STATE_UNITS.items())
            self.segments[-1].rows.append((block["EPOCH"].line, [block["EPOCH"].value, *numbers]))
