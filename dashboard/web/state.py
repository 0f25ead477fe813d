"""The values of all controls. They live in the session and are mirrored in the URL, which a change of page empties."""

from collections.abc import Callable
from typing import Any
from urllib.parse import urlencode

import streamlit as st

from sondematch.dashboard.url_filters import Parameters


def _url() -> Parameters:
    return {name: st.query_params.get_all(name) for name in st.query_params}


class State:
    def __init__(self) -> None:
        self.values: Parameters = {}
        self.runs = 0
        self._written: Parameters = {}
        self._page = ""
        self._changed = False

    def begin(self, page: str) -> None:
        """A URL that we did not write comes from a link or the browser's Back button, and is followed."""
        url = _url()
        emptied_by_menu = page != self._page and not url
        if not self._changed and not emptied_by_menu and url != self._written:
            self.values = url
        self._page, self._changed = page, False
        self.runs += 1

    def publish(self) -> None:
        if _url() != self.values:
            st.query_params.from_dict(self.values)
        self._written = dict(self.values)

    def get(self, name: str) -> str | None:
        return next(reversed(self.values.get(name, [])), None)

    def set(self, name: str, values: list[str]) -> None:
        self._changed = True
        self.values = {key: kept for key, kept in (self.values | {name: values}).items() if kept}

    def query(self, **changes: str) -> str:
        return urlencode(self.values | {name: [value] for name, value in changes.items()}, doseq=True)

    def bind(self, name: str, value: object, encode: Callable[[Any], list[str]]) -> dict[str, Any]:
        """The arguments that make a widget show `value` and record a change of it."""
        key = f"control-{name}"
        st.session_state[key] = value
        return {"key": key, "on_change": lambda: self.set(name, encode(st.session_state[key]))}


def session_state() -> State:
    state: State = st.session_state.setdefault("state", State())
    return state
