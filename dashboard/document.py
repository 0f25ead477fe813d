"""The pages as one HTML file that needs no network."""

import base64
import json
from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime
from html import escape
from importlib.resources import files
from string import Template

import plotly.graph_objects as go
from plotly.offline import get_plotlyjs

from sondematch.analytics.asking.answer import SYNTHETIC, Answer
from sondematch.dashboard import markup
from sondematch.dashboard.downloads import csv_bytes, csv_label, csv_name
from sondematch.dashboard.registry import Page
from sondematch.dashboard.sheet import BOTH, Context, Files, Opens, Sheet
from sondematch.dashboard.style import CONFIG
from sondematch.dashboard.url_filters import describe_filters
from sondematch.processor.version import VERSION


def _offers(answers: Sequence[Answer]) -> str:
    links = "".join(
        f'<a download="{csv_name(answer)}" href="data:text/csv;base64,{base64.b64encode(csv_bytes(answer)).decode()}">'
        f"{escape(csv_label(answer, len(answers) == 1))}</a>"
        for answer in answers
    )
    queries = "".join(markup.query(answer.sql) for answer in answers)
    return f'<div class="offers">{links}<details><summary>SQL</summary>{queries}</details></div>' if answers else ""


class DocumentSheet(Sheet):
    """Each control takes its value from `values` or its default, and says which."""

    def __init__(self, context: Context, values: Mapping[str, str]) -> None:
        super().__init__(context)
        self._values = values
        self.parts: list[str] = []
        self.passed_over: dict[str, list[str]] = {}
        """The other options of each choice that `values` left open."""

    def given(self, name: str) -> str | None:
        return self._values.get(name)

    def _state(self, label: str, value: str) -> None:
        self.parts.append(f'<span class="control">{escape(label)}: <b>{escape(value)}</b></span>')

    def choose(self, name: str, label: str, options: Mapping[str, str], default: str | None = None) -> str:
        value = self._among(name, options, default)
        if name not in self._values:
            self.passed_over[name] = [key for key in options if key not in (value, BOTH)]
        self._state(label, options[value])
        return value

    def toggle(self, name: str, label: str, default: bool = False) -> bool:
        value = self._switch(name, default)
        self._state(label, "yes" if value else "no")
        return value

    def slider(self, name: str, label: str, steps: Sequence[float], default: float) -> float:
        return float(self.choose(name, label, self._steps(steps, default), f"{default:g}"))

    def download(self, label: str, file_name: str, content: Files) -> None:
        pass

    def link(self, page: str, **parameters: str) -> None:
        return None

    def _html(self, content: str) -> None:
        self.parts.append(content)

    def _exhibit(
        self, title: str, head: str, body: go.Figure | str, foot: str, answers: Sequence[Answer], opens: Opens | None
    ) -> None:
        if not isinstance(body, str):
            data = body.to_json().replace("<", "\\u003c")
            body = f'<div class="figure"><script type="application/json">{data}</script></div>'
        self.parts.append(f'<section class="sm-exhibit">{head}{body}{foot}{_offers(answers)}</section>')


def _views(page: Page, context: Context, values: Mapping[str, str], every: Sequence[str]) -> Iterator[str]:
    """The page once for each combination of the controls in `every`, since a reader of the file cannot change them."""
    sheet = DocumentSheet(context, values)
    page.draw(sheet)
    yield f'<div class="view">{"".join(sheet.parts)}</div>'
    for place in reversed(range(len(every))):
        for option in sheet.passed_over.get(every[place], ()):
            yield from _views(page, context, {**values, every[place]: option}, every[place + 1 :])


def _article(page: Page, context: Context, values: Mapping[str, str]) -> str:
    every = ["show_kind", "show_instrument", "show_source", "compare", "show_model"]
    if page.by_channel and context.selection.channels:
        every.append("show_channel")
    mark = markup.notice(SYNTHETIC, "synthetic") if context.choices.synthetic else ""
    views = "".join(_views(page, context, values, every))
    return f'<article id="{page.name}">{markup.title(page.title, page.purpose)}{mark}{views}</article>'


def html_report(context: Context, pages: Sequence[Page], values: Mapping[str, str]) -> str:
    """`values` set the pages' controls, by their names in the dashboard's URL."""
    filters = describe_filters(context.selection)
    return Template((files("sondematch.dashboard") / "document.html").read_text(encoding="utf-8")).substitute(
        title="sondematch report" + " (synthetic data)" * context.choices.synthetic,
        about=escape(f"{f'Filters: {filters}' if filters else 'The whole archive'}."),
        made=f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC by sondematch {VERSION}",
        contents="".join(f'<a href="#{page.name}">{escape(page.title)}</a>' for page in pages),
        articles="\n".join(_article(page, context, values) for page in pages),
        style=markup.stylesheet(),
        sorting=markup.sorting_script(),
        config=json.dumps(CONFIG),
        plotly=get_plotlyjs(),
    )
