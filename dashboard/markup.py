"""Text and tables as HTML, the same in the dashboard and the report. All text is escaped here; none meets Markdown."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from html import escape
from importlib.resources import files
from typing import Any, Literal

import pandas as pd

MOST_ROWS = 300
MOST_SORTABLE_ROWS = 2000
SAMPLED = "sample of the flights"

_CAUTIONS = {
    "generic default B": "generic default B",
    "lead time is under 3 h": "lead time under 3 h",
    "assumed_uncertainty": "assumed sonde uncertainty",
    "the scatter is over": "scatter beyond the budget",
    SAMPLED: "a sample of the flights",
}
_NUMBER = re.compile(r"(?:[+−-]|< )?[0-9][0-9.,]*( ?(±|%|\(|K\b).*)?|—|not reachable")


@dataclass(frozen=True)
class Tile:
    label: str
    value: str
    detail: str = ""
    alarm: bool = False


@dataclass(frozen=True)
class Cell:
    """A cell of a table that is more than its text."""

    text: str
    aside: str = ""
    """Follows the text, in small print."""
    link: str | None = None
    emphasis: Literal["", "mild", "strong"] = ""
    order: float | None = None
    """What the cell is sorted by, if not by its text."""


def sorting_script() -> str:
    return (files("sondematch.dashboard") / "sorting.js").read_text(encoding="utf-8")


def stylesheet() -> str:
    return (files("sondematch.dashboard") / "sheet.css").read_text(encoding="utf-8")


def _with_commands(words: str) -> str:
    return re.sub(r"`([^`]+)`", r"<code>\1</code>", escape(words))


def title(words: str, purpose: str) -> str:
    return f'<div class="sm-title"><h1>{escape(words)}</h1><p>{escape(purpose)}</p></div>'


def heading(words: str, caption: str) -> str:
    below = f"<p>{_with_commands(caption)}</p>" if caption else ""
    return f'<div class="sm-heading"><h2>{escape(words)}</h2>{below}</div>'


def paragraph(words: str) -> str:
    return f'<p class="sm-text">{_with_commands(words)}</p>'


def notice(words: str, kind: str = "notice") -> str:
    return f'<div class="sm-box sm-{kind}" role="status">{_with_commands(words)}</div>'


def query(sql: str) -> str:
    return f'<pre class="sm-sql">{escape(sql)};</pre>'


def tiles(items: Sequence[Tile]) -> str:
    cells = "".join(
        f'<div class="sm-tile{" sm-alarm" * tile.alarm}"><span>{escape(tile.label)}</span>'
        f"<b>{escape(tile.value)}</b><span>{_with_commands(tile.detail)}</span></div>"
        for tile in items
    )
    return f'<div class="sm-tiles">{cells}</div>'


def notes(sentences: Sequence[str]) -> str:
    """Folded, but for the cautions that change how a number is read."""
    if not sentences:
        return ""
    found = {short: sentence for sign, short in _CAUTIONS.items() for sentence in sentences if sign in sentence}
    cautions = "".join(
        f'<span class="sm-caution" title="{escape(sentence)}">{short}</span>' for short, sentence in found.items()
    )
    items = "".join(f"<li>{_with_commands(sentence)}</li>" for sentence in sentences)
    count = "1 note" if len(sentences) == 1 else f"{len(sentences)} notes"
    return f'<details class="sm-notes"><summary>{count}{cautions}</summary><ul>{items}</ul></details>'


def _words(value: Any) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(map(_words, value))
    if pd.isna(value):
        return "—"
    if pd.api.types.is_bool(value):
        return "yes" if value else "no"
    if isinstance(value, date):
        return f"{value:%Y-%m-%d %H:%M}" if isinstance(value, datetime) else value.isoformat()
    return f"{value:.3f}".replace("-", "−") if pd.api.types.is_float(value) else str(value)


def _cell(cell: Cell, kind: str) -> str:
    content = escape(cell.text)
    if cell.link:
        content = f'<a href="{escape(cell.link)}" target="_self">{content}</a>'
    if cell.aside:
        content += f" <small>{escape(cell.aside)}</small>"
    emphasis = f" sm-{cell.emphasis}" if cell.emphasis else ""
    order = "" if cell.order is None else f' data-order="{cell.order:g}"'
    return f'<td class="{kind}{emphasis}"{order}>{content}</td>'


def _column(name: str, values: Sequence[Any], sortable: bool) -> list[str]:
    """Its heading, then its cells."""
    cells = [value if isinstance(value, Cell) else Cell(_words(value)) for value in values]
    numeric = name != "Site" and all(_NUMBER.fullmatch(cell.text) for cell in cells)
    kind = "sm-number" if numeric else "sm-long" if max(len(cell.text) for cell in cells) > 36 else "sm-short"
    heading = f"<button>{escape(name)}</button>" if sortable else escape(name)
    return [f'<th class="{kind}">{heading}</th>', *(_cell(cell, kind) for cell in cells)]


def table(rows: pd.DataFrame, sortable: bool = False) -> str:
    """A sortable table needs `sorting_script` somewhere on its page."""
    most = MOST_SORTABLE_ROWS if sortable else MOST_ROWS
    columns = [_column(str(name), list(values), sortable) for name, values in rows.head(most).items()]
    head, *body = (f"<tr>{''.join(cells)}</tr>" for cells in zip(*columns, strict=True))
    cut = paragraph(f"These are the first {most} of {len(rows)} rows. The CSV has all.") if len(rows) > most else ""
    classes = "sm-table sm-sortable" if sortable else "sm-table"
    return f'<div class="{classes}"><table><thead>{head}</thead><tbody>{"".join(body)}</tbody></table></div>{cut}'
