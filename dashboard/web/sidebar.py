"""The filters that all pages share."""

from collections.abc import Callable, Sequence
from datetime import date
from typing import Any

import streamlit as st

from sondematch.analytics.asking.choices import Choices
from sondematch.analytics.asking.selection import Selection, format_channels
from sondematch.dashboard.url_filters import EARLIEST, FILTERS, LATEST, write_filters
from sondematch.dashboard.web.state import State

_LIGHT = {"": "Both", "day": "Day", "night": "Night"}


def _channel_labels(choices: Choices, selection: Selection) -> dict[int, str]:
    instruments = selection.instruments or choices.instruments
    labels: dict[int, list[str]] = {}
    for item in choices.channels:
        if item.instrument in instruments:
            owner = f"{item.instrument} " if len(instruments) > 1 else ""
            labels.setdefault(item.channel, []).append(f"{owner}{item.label}")
    return {channel: f"{channel} · {', '.join(names)}" for channel, names in sorted(labels.items())}


def _several(
    state: State,
    name: str,
    label: str,
    options: Sequence[Any],
    chosen: Sequence[Any],
    show: Callable[[Any], str] = str,
    encode: Callable[[Any], list[str]] = list,
) -> None:
    if len(options) > 1 or chosen:
        st.multiselect(label, options, format_func=show, placeholder="All", **state.bind(name, list(chosen), encode))


def _day(state: State, name: str, label: str, day: date | None) -> None:
    bound = state.bind(name, day, lambda new: [new.isoformat()] if new else [])
    st.date_input(label, None, EARLIEST, LATEST, format="YYYY-MM-DD", **bound)


def _clear(state: State) -> None:
    for name in FILTERS:
        state.set(name, [])


def draw_filters(state: State, choices: Choices, selection: Selection) -> None:
    given, labels = write_filters(selection), _channel_labels(choices, selection)
    _several(state, "site", "Sites", choices.sites, selection.sites)
    _several(state, "source", "Sources", choices.sources, selection.sources)
    _several(state, "product", "Sonde products", choices.products, selection.products)
    _several(state, "instrument", "Instruments", choices.instruments, selection.instruments)
    _several(
        state,
        "channel",
        "Channels",
        list(labels),
        selection.channels,
        labels.__getitem__,
        lambda new: [format_channels(tuple(new))] if new else [],
    )
    _day(state, "from", "From (UTC)", selection.from_date)
    _day(state, "to", "To", selection.to_date)
    light = state.bind("light", given.get("light", [""])[0], lambda new: [new] if new else [])
    st.radio("Launched by", list(_LIGHT), format_func=_LIGHT.__getitem__, horizontal=True, **light)
    st.checkbox("Include unusable pairs", **state.bind("unusable", selection.include_unusable, lambda on: ["1"] * on))
    st.button("Clear filters", on_click=_clear, args=(state,), disabled=not given)
