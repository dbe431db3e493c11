"""The pieces of a report. Every text passes through `escape` here, so that users' names stay text."""

import base64
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path

from ..version import __version__
from .earlier import SIGNATURE

MOST_ROWS = 500
_STYLE = (
    "body{font:15px/1.5 sans-serif;max-width:62em;margin:2em auto;padding:0 1em;color:#222}"
    "img{max-width:100%;max-height:30em;vertical-align:top}.wide img{max-height:none}"
    ".pair img{max-width:49%}.lead{font-size:17px}.scroll{overflow-x:auto}"
    "table{border-collapse:collapse;font-size:13px}td,th{padding:2px 8px;border-bottom:1px solid #ddd;text-align:left}"
)


def write_page(path: Path, title: str, parts: Iterable[str]) -> None:
    """`parts` are HTML, as the functions here make it."""
    head = (
        f'<!DOCTYPE html><html lang="en"><meta charset="utf-8"><title>{escape(title)}</title>'
        f'<meta name="generator" content="{SIGNATURE} {__version__}"><style>{_STYLE}</style><h1>{escape(title)}</h1>'
    )
    path.write_text("\n".join([head, *parts, "</html>"]), encoding="utf-8")


def heading(text: str) -> str:
    """A section's heading."""
    return f"<h2>{escape(text)}</h2>"


def paragraph(text: str, style: str = "") -> str:
    """Plain text, in a class of the style sheet such as "lead"."""
    return f'<p class="{style}">{escape(text)}</p>' if style else f"<p>{escape(text)}</p>"


def image(path: Path, description: str) -> str:
    """Embedded, so that the report is one file; a link if it has not been drawn yet."""
    source = f"data:image/png;base64,{base64.b64encode(path.read_bytes()).decode()}" if path.exists() else path.name
    return f'<img alt="{escape(description)}" src="{source}">'


def images(tags: Iterable[str], style: str = "pair") -> str:
    """Tags from `image`, two to a row, or each at its full size with the style "wide"."""
    return f'<p class="{style}">{" ".join(tags)}</p>'


def remarks(texts: Sequence[str]) -> tuple[str, str]:
    """A pointer for the top of the page, and the section that it points to. Both are empty if there are none."""
    if not texts:
        return "", ""
    count = "is one remark" if len(texts) == 1 else f"are {len(texts)} remarks"
    items = "".join(f"<li>{escape(text)}</li>" for text in texts)
    return (
        f'<p>There {count} <a href="#remarks">to read before using these numbers</a>.</p>',
        f'<h2 id="remarks">Remarks</h2><ul>{items}</ul>',
    )


def table(headings: Iterable[str], rows: Sequence[Iterable[str]], whole: str) -> str:
    """`whole` names the file that has all rows."""

    def line(tag: str, cells: Iterable[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    lines = [line("th", headings), *(line("td", row) for row in rows[:MOST_ROWS])]
    cut = paragraph(f"These are the first {MOST_ROWS} rows; {whole} has all.") if len(rows) > MOST_ROWS else ""
    return '<div class="scroll"><table>' + "\n".join(lines) + f"</table></div>{cut}"
