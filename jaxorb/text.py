"""The one place where a user's file becomes text, lines and numbers."""

import codecs
import csv
import math
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from jaxorb import limits
from jaxorb.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PACKED = {
    b"\x1f\x8b": "gzip",
    b"\x1f\x9d": "compress",
    b"PK\x03\x04": "zip (or a spreadsheet)",
    b"BZh91AY": "bzip2",
    b"\xfd7zXZ": "xz",
    b"\x28\xb5\x2f\xfd": "Zstandard",
}
_BINARY = {b"DAF/SPK": "a SPICE kernel (SPK)", b"\xd0\xcf\x11\xe0": "an Excel workbook", b"\x89HDF": "HDF5 or netCDF"}
# What word processors and web pages put in place of spaces and minus signs, and the old end-of-file mark.
_TYPESET = {"\u00a0": " ", "\u202f": " ", "\u2212": "-", "\ufeff": "", "\u200b": "", "\x1a": ""}
_NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eEdD][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[+-]?\d{1,3}(?P<gap>[,. '])\d{3}(?:(?P=gap)\d{3})*(?!(?P=gap))[.,]\d+", re.ASCII)
_WINDOWS_1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(128, 256)}
_TO_PYTHON = str.maketrans("dD,", "ee.")

Row = tuple[int, list[str]]  # a line's number, and its cells


def read_text(path: str | Path, *, max_bytes: int = limits.FILE_BYTES) -> str:
    """The file's text with "\\n" line ends, whatever encoding it was saved in."""
    path = Path(path)
    try:
        limits.require_at_most(path.stat().st_size, max_bytes, f"{path}: the size in bytes")
        with path.open("rb") as stream:
            content = stream.read(max_bytes + 1 if not path.is_file() else -1)  # a pipe has no size
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    limits.require_at_most(len(content), max_bytes, f"{path}: the size in bytes")
    text = _decode(content, path).replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    for typeset, plain in _TYPESET.items():
        text = text.replace(typeset, plain)
    if text.lstrip().startswith("```"):  # pasted with its Markdown fence
        text = re.sub(r"^```\w* *$", "", text, flags=re.MULTILINE)
    if not text.strip():
        raise InputError(f"{path} is empty.")
    return text


def _decode(content: bytes, path: Path) -> str:
    for magic, packer in _PACKED.items():
        if content.startswith(magic):
            raise InputError(f"{path} is packed with {packer}. Unpack it, or save it as text.")
    for magic, kind in _BINARY.items():
        if content.startswith(magic):
            raise InputError(f"{path} is {kind}, and only text files are read.")
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None) or _unmarked_encoding(content)
    try:
        text = content.decode(encoding)
    except (UnicodeError, LookupError) as error:
        if encoding != "utf-8":
            raise InputError(f"{path} is not valid {encoding} text. Save it as UTF-8.") from error
        text = content.decode(errors="surrogateescape").translate(_WINDOWS_1252)
        if "\0" not in text:
            warnings.warn(f"{path} is not all UTF-8; the rest was read as Windows-1252. Check names.", stacklevel=2)
    if "\0" in text.rstrip("\0"):
        raise InputError(f"{path} is not a text file.")
    return text.rstrip("\0")


def _unmarked_encoding(content: bytes) -> str:
    head = content[:400]
    for offset, name in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[offset::2].count(0) > len(head) / 4 > head[1 - offset :: 2].count(0):
            return name
    declared = re.match(
        rb"\s*<\?xml[^>]*encoding=[\"']((?:iso|windows|cp|gb|big|shift|euc|koi)[\w-]+)", head, re.IGNORECASE
    )
    return declared[1].decode() if declared else "utf-8"


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """The lines that are not blank, without trailing spaces, each with the number that an editor shows."""
    for number, line in enumerate(text.split("\n"), start=1):
        if stripped := line.rstrip():
            yield number, stripped


def table_rows(text: str) -> Iterator[Row]:
    """The cells of each row that holds something, split at tabs, semicolons, bars, commas or else spaces.

    Where commas do not part the cells, one between digits is a decimal mark and becomes a point. Comment lines, which
    start with # or %, come as one cell.
    """
    lines = [(number, line) for number, line in enumerate(text.split("\n"), start=1) if line.strip()]
    body = [line.strip(" ") for _, line in lines[-20:] if not _is_comment(line)]
    marks = [mark for mark in "\t;|," if 2 * sum(line.count(mark) >= 2 for line in body) >= len(body)]
    delimiter = marks[0] if marks else " "
    for number, line in lines:
        if _is_comment(line):
            yield number, [line.strip().rstrip(delimiter).strip('"')]
            continue
        try:
            row = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise LineError(number, f"this row cannot be split into cells: {error}.") from None
        cells = [cell.strip() for cell in row]
        if delimiter != "," or '"' in line:
            cells = list(map(_with_decimal_point, cells))
        if any(cells):
            yield number, cells


def _with_decimal_point(cell: str) -> str:
    if grouped := _GROUPED.fullmatch(cell):  # with two kinds of mark it is clear which is which
        cell = cell.replace(grouped["gap"], "")
    return cell.replace(",", ".") if is_number(cell) else cell


def _is_comment(line: str) -> bool:
    return line.lstrip(' \t"').startswith(("#", "%"))


class LineError(InputError):
    """A fault on one line of a file whose name is not known here. `located` adds it."""

    def __init__(self, line: int, cause: str) -> None:
        super().__init__(line, cause)

    def __str__(self) -> str:
        return "line {}: {}".format(*self.args)


@contextmanager
def at_line(line: int) -> Iterator[None]:
    """Give a line to any `InputError` raised inside that has none."""
    try:
        yield
    except LineError:
        raise
    except InputError as error:
        raise LineError(line, str(error)) from None


@contextmanager
def located(place: object, line: int | None = None) -> Iterator[None]:
    """Put a file, key or line in front of any `InputError` raised inside."""
    try:
        yield
    except LineError as error:
        raise InputError(f"{place}, {error}") from None
    except InputError as error:
        raise InputError(f"{place}{'' if line is None else f', line {line}'}: {error}") from None


def is_number(word: str) -> bool:
    return bool(_NUMBER.fullmatch(word))


def parse_number(word: str, what: str = "the value", *, decimal_comma: bool = False) -> float:
    """A finite number, with an E or a Fortran D exponent."""
    word = word.strip()
    if not _NUMBER.fullmatch(word) or ("." if decimal_comma else ",") in word:
        mark = "comma" if decimal_comma else "point"
        hint = f" with a decimal {mark} and no thousands separator" if re.search("[.,]", word) else ""
        raise InputError(f"{what} must be a number{hint}, not {quoted(word)}.")
    value = float(word.translate(_TO_PYTHON))
    if not math.isfinite(value):
        raise InputError(f"{what} is too large: {quoted(word)}.")
    return value


def parse_integer(word: str, what: str) -> int:
    if not re.fullmatch(r"\s*[+-]?\d{1,18}\s*", word, re.ASCII):
        raise InputError(f"{what} must be a whole number, not {quoted(word.strip())}.")
    return int(word)


def quoted(text: object) -> str:
    """A user's value, short enough and on one line for a message."""
    shown = repr(text)
    return shown if len(shown) <= 60 else shown[:57] + "..."
