"""Text and tables as HTML, the same in the dashboard and the report. All text is escaped here; none meets Markdown."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from html import escape
from importlib.resources import files
from typing import Any

import pandas as pd

MOST_ROWS = 300
SAMPLED = "sample of the flights"

_CAUTIONS = {
    "generic default B": "generic default B",
    "lead time is under 3 h": "lead time under 3 h",
    "assumed_uncertainty": "assumed sonde uncertainty",
    "the scatter is over": "scatter beyond the budget",
    SAMPLED: "a sample of the flights",
}
_NUMBER = re.compile(r"[+−-]?[0-9][0-9.,]*( ?(±|%|\(|K\b).*)?|—|not reachable")


@dataclass(frozen=True)
class Tile:
    label: str
    value: str
    detail: str = ""
    alarm: bool = False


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
        f"<b>{escape(tile.value)}</b><span>{escape(tile.detail)}</span></div>"
        for tile in items
    )
    return f'<div class="sm-tiles">{cells}</div>'


def notes(sentences: Sequence[str]) -> str:
    """Folded, but for the cautions that change how a number is read."""
    if not sentences:
        return ""
    found = [short for sign, short in _CAUTIONS.items() if any(sign in sentence for sentence in sentences)]
    cautions = "".join(f'<span class="sm-caution">{short}</span>' for short in found)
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


def _column(name: str, values: Sequence[Any], link: Callable[[int], str | None]) -> list[str]:
    """Its heading, then its cells."""
    if name == "launch_id":
        targets = [None if pd.isna(value) else link(int(value)) for value in values]
        links = [f'<a href="{escape(target)}" target="_self">Open</a>' if target else "" for target in targets]
        return ["<th></th>", *(f"<td>{item}</td>" for item in links)]
    cells = [_words(value) for value in values]
    numeric = all(_NUMBER.fullmatch(cell) for cell in cells) and name != "Site"
    kind = "sm-number" if numeric else "sm-long" if max(map(len, cells)) > 36 else "sm-short"
    return [f'<th class="{kind}">{escape(name)}</th>', *(f'<td class="{kind}">{escape(cell)}</td>' for cell in cells)]


def table(rows: pd.DataFrame, link: Callable[[int], str | None]) -> str:
    columns = [_column(str(name), list(values), link) for name, values in rows.head(MOST_ROWS).items()]
    head, *body = (f"<tr>{''.join(cells)}</tr>" for cells in zip(*columns, strict=True))
    cut = paragraph(f"The first {MOST_ROWS} of {len(rows)} rows. The CSV has all.") if len(rows) > MOST_ROWS else ""
    return f'<div class="sm-table"><table><thead>{head}</thead><tbody>{"".join(body)}</tbody></table></div>{cut}'
