"""A report as one HTML page that needs no network. All text is escaped here, and only here."""

import base64
import math
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from pathlib import Path

from jaxorb.constants import DAY
from jaxorb.study.figures import Plot

_STYLE = Path(__file__).parent / "report.css"


@dataclass(frozen=True)
class Table:
    header: Sequence[str]
    rows: Sequence[Sequence[str]]


@dataclass(frozen=True)
class Markup:
    """HTML that jaxorb wrote itself, and that is safe as it stands."""

    html: str


@dataclass(frozen=True)
class Chapter:
    """A heading and its blocks. A string is a paragraph; plots that follow each other share a row."""

    title: str
    blocks: Sequence[str | Table | Plot | Markup]


def length_text(metres: float) -> str:
    if not math.isfinite(metres):
        return "none"
    size, unit = (1e3, "km") if abs(metres) >= 1e4 else (1.0, "m") if abs(metres) >= 0.1 or not metres else (1e-3, "mm")
    return f"{metres / size:,.{0 if abs(metres) >= 100 * size else 1 if abs(metres) >= 10 * size else 2}f} {unit}"


def duration_text(seconds: float) -> str:
    size, unit = next(((s, u) for s, u in ((DAY, "d"), (3600, "h"), (60, "min")) if abs(seconds) >= s), (1, "s"))
    return f"{seconds / size:.4g} {unit}"


def render_page(
    title: str,
    verdict: Sequence[str],
    chapters: Sequence[Chapter],
    cautions: Sequence[str] = (),
    violations: Sequence[str] = (),
) -> str:
    """Broken limits come first, then cautions and the verdict, and then the chapters."""
    top = [f'<p class="violation"><strong>Unsafe:</strong> {escape(line)}</p>' for line in violations]
    top += [f'<p class="caution"><strong>Caution:</strong> {escape(line)}</p>' for line in cautions]
    top += [f"<p>{escape(line)}</p>" for line in verdict]
    body = (
        f"<section><h2>{escape(chapter.title)}</h2>\n" + "\n".join(map(_block, chapter.blocks)) + "</section>"
        for chapter in chapters
    )
    return "\n".join(
        [
            '<!doctype html><html lang="en"><head><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">',
            f"<title>{escape(title)}</title><style>{_STYLE.read_text(encoding='utf-8')}</style></head><body>",
            f'<h1>{escape(title)}</h1><div class="verdict">{"".join(top)}</div>',
            *body,
            "</body></html>\n",
        ]
    )


def _block(block: str | Table | Plot | Markup) -> str:
    if isinstance(block, Markup):
        return block.html
    if isinstance(block, Table):
        head = "".join(f"<th>{escape(cell)}</th>" for cell in block.header)
        rows = "".join("<tr>" + "".join(f"<td>{escape(cell)}</td>" for cell in row) + "</tr>" for row in block.rows)
        return f'<div class="table"><table><thead><tr>{head}</tr></thead><tbody>{rows}</tbody></table></div>'
    if isinstance(block, Plot):
        axes = block.axes[0]
        description = escape(f"{axes.get_title('left')}: {axes.get_ylabel()} against {axes.get_xlabel()}")
        return f'<img alt="{description}" src="data:image/png;base64,{base64.b64encode(block.png()).decode()}">'
    return f"<p>{escape(block)}</p>"
