"""One run of the application: the menu, the filters and the page."""

import logging
from collections.abc import Mapping
from importlib.resources import files

import streamlit as st

from sondematch.analytics.asking.answer import SYNTHETIC
from sondematch.analytics.asking.choices import choices
from sondematch.dashboard import markup
from sondematch.dashboard.registry import Page, all_pages
from sondematch.dashboard.sheet import Context
from sondematch.dashboard.url_filters import FILTERS, describe_filters, read_filters, write_filters
from sondematch.dashboard.web import server
from sondematch.dashboard.web.live_sheet import LiveSheet, OpenPage
from sondematch.dashboard.web.sidebar import draw_filters
from sondematch.dashboard.web.state import State, session_state
from sondematch.processor.errors import ArchiveError, SondematchError

_DATABASE_DOWN = (
    "The archive cannot be read just now. Check the database with `sondematch status`, then reload this page."
)
_UNEXPECTED = "This page could not be drawn. Try other filters; the terminal that runs the dashboard names the cause."
_MOST_IGNORED = 6


def _context(state: State) -> tuple[Context, list[str]]:
    backend = server.backend()
    archive = backend.archive()
    held = choices(archive)
    selection, ignored = read_filters(state.values, held)
    state.values = write_filters(selection) | {key: kept for key, kept in state.values.items() if key not in FILTERS}
    state.publish()
    return Context(archive, held, selection, backend.config), ignored


def _preamble(context: Context, ignored: list[str]) -> str:
    parts = [markup.notice(SYNTHETIC, "synthetic")] if context.choices.synthetic else []
    if ignored:
        listed = "; ".join(ignored[:_MOST_IGNORED]) + " and more" * (len(ignored) > _MOST_IGNORED)
        parts.append(markup.notice(f"Ignored, as this archive has no such value: {listed}.", "error"))
    if filters := describe_filters(context.selection):
        parts.append(markup.paragraph(f"Filters: {filters}."))
    return f'<div style="display: grid; gap: .4rem">{"".join(parts)}</div>' if parts else "<span></span>"


def _draw(page: Page, state: State, open_page: OpenPage) -> None:
    context, ignored = _context(state)
    if context.choices.first_date:
        with st.sidebar:
            draw_filters(state, context.choices, context.selection)
    st.html(_preamble(context, ignored))
    page.draw(LiveSheet(context, state, open_page))


def _guarded(page: Page, state: State, open_page: OpenPage) -> None:
    try:
        _draw(page, state, open_page)
    except ArchiveError as error:
        state.publish()
        st.html(markup.notice(f"{_DATABASE_DOWN} {error}", "error"))
    except SondematchError as error:
        st.html(markup.notice(str(error), "error"))
    except Exception as error:
        logging.getLogger(__name__).error("The page %s failed with %r", page.name, error)
        st.html(markup.notice(_UNEXPECTED, "error"))


def run() -> None:
    pages = {page.name: page for page in all_pages()}
    # Pages have no icons: the browser would fetch the tab's copy from an outside host.
    entries = {name: st.Page(lambda: None, title=page.title, url_path=name) for name, page in pages.items()}
    # The first page stands at the root, where Streamlit gives it no name. A hidden twin answers to that.
    first = next(iter(pages.values()))
    entries[first.name] = st.Page(lambda: None, title=first.title, url_path="start")
    twin = st.Page(lambda: None, title=first.title, url_path=first.name, visibility="hidden")
    chosen = st.navigation([*entries.values(), twin], expanded=True)
    page = next(page for page in pages.values() if page.title == chosen.title)
    st.set_page_config(f"{page.title} · sondematch", layout="wide", initial_sidebar_state=270)
    st.html(f"<style>{markup.stylesheet()}{(files(__package__) / 'app.css').read_text(encoding='utf-8')}</style>")
    state = session_state()
    state.begin(page.name)

    def open_page(name: str, parameters: Mapping[str, str]) -> None:
        for parameter, value in parameters.items():
            state.set(parameter, [value])
        st.switch_page(entries[name], query_params=state.values)

    st.html(markup.title(page.title, page.purpose))
    _guarded(page, state, open_page)
    st.html(f"<script>{markup.sorting_script()}</script>", unsafe_allow_javascript=True)
    st.html(f'<span class="sm-end" data-run="{id(state)}-{state.runs}"></span>')
