"""A sheet that draws with Streamlit."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import count

import plotly.graph_objects as go
import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from sondematch.analytics.asking.answer import Answer
from sondematch.dashboard import markup
from sondematch.dashboard.downloads import csv_bytes, csv_label, csv_name, slug
from sondematch.dashboard.sheet import Context, Files, Opens, Sheet
from sondematch.dashboard.style import CONFIG
from sondematch.dashboard.web.state import State

OpenPage = Callable[[str, Mapping[str, str]], None]
"""Goes to the page of this name, with these parameters set."""


def _width_px(label: str, options: Mapping[str, str]) -> int:
    return min(max(7 * max(map(len, [label, *options.values()])) + 60, 130), 420)


class LiveSheet(Sheet):
    def __init__(self, context: Context, state: State, open_page: OpenPage) -> None:
        super().__init__(context)
        self._state, self._open_page = state, open_page
        self._row: DeltaGenerator | None = None
        self._row_toggles = False
        self._numbers = count()

    def _controls(self, toggles: bool = False) -> DeltaGenerator:
        """Controls that follow each other share a row. Toggles have one of their own."""
        if self._row is None or toggles != self._row_toggles:
            self._row, self._row_toggles = st.container(horizontal=True, vertical_alignment="bottom"), toggles
        return self._row

    def given(self, name: str) -> str | None:
        return self._state.get(name)

    def choose(self, name: str, label: str, options: Mapping[str, str], default: str | None = None) -> str:
        value = self._among(name, options, default)
        self._controls().selectbox(
            label,
            list(options),
            format_func=lambda key: options[key],
            width=_width_px(label, options),
            **self._state.bind(name, value, lambda new: [new]),
        )
        return value

    def toggle(self, name: str, label: str, default: bool = False) -> bool:
        value = self._switch(name, default)
        self._controls(toggles=True).toggle(label, **self._state.bind(name, value, lambda on: [str(int(on))]))
        return value

    def slider(self, name: str, label: str, steps: Sequence[float], default: float) -> float:
        options = self._steps(steps, default)
        value = self._among(name, options, f"{default:g}")
        bound = self._state.bind(name, value, lambda new: [new])
        self._controls().select_slider(label, list(options), width=400, **bound)
        return float(value)

    def download(self, label: str, file_name: str, content: Files) -> None:
        key = f"download-{next(self._numbers)}"
        self._controls().download_button(
            label, content, file_name, key=key, on_click="ignore", icon=":material/download:"
        )

    def link(self, page: str, **parameters: str) -> str:
        return f"{page}?{self._state.query(**parameters)}"

    def _html(self, content: str) -> None:
        self._row = None
        st.html(content)

    def _exhibit(
        self, title: str, head: str, body: go.Figure | str, foot: str, answers: Sequence[Answer], opens: Opens | None
    ) -> None:
        key = f"{slug(title)}-{next(self._numbers)}"
        with st.container(key=f"exhibit-{key}"):
            self._html(head)
            if isinstance(body, str):
                st.html(body)
            else:
                self._chart(body, key, opens)
            if answers:
                self._offers(answers, foot, key)

    def _chart(self, figure: go.Figure, key: str, opens: Opens | None) -> None:
        key = f"chart-{key}"
        if opens is None:
            st.plotly_chart(figure, key=key, config=CONFIG)
            return
        # Streamlit sets this too, but only after the first drawing. On a busy machine its setting can get lost.
        figure.layout.clickmode = "event+select"
        event = st.plotly_chart(figure, key=key, config=CONFIG, on_select="rerun", selection_mode="points")
        for point in event["selection"]["points"]:
            data = point.get("customdata")
            if isinstance(data, list) and data and isinstance(data[0], str):
                self._open_page(opens.page, {**opens.others, opens.parameter: data[0]})

    def _offers(self, answers: Sequence[Answer], notes: str, key: str) -> None:
        with st.container(horizontal=True, horizontal_alignment="right", key=f"offers-{key}"):
            if notes:
                st.html(notes, width="stretch")
            for place, answer in enumerate(answers):
                st.download_button(
                    csv_label(answer, len(answers) == 1),
                    partial(csv_bytes, answer),
                    csv_name(answer),
                    "text/csv",
                    key=f"csv-{key}-{place}",
                    on_click="ignore",
                    type="tertiary",
                    icon=":material/download:",
                )
            with st.popover("SQL", type="tertiary", icon=":material/code:"):
                st.html("".join(markup.query(answer.sql) for answer in answers))
