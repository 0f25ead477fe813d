"""What a page draws on. Every string given to a sheet is shown as plain text, whatever it holds."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property

import pandas as pd
import plotly.graph_objects as go

from sondematch.analytics.asking.answer import SYNTHETIC, Answer, ask
from sondematch.analytics.asking.choices import Choices
from sondematch.analytics.asking.selection import Selection
from sondematch.analytics.asking.snapshot import snapshot
from sondematch.archive.database.connection import Archive
from sondematch.dashboard import markup
from sondematch.dashboard.markup import Tile
from sondematch.dashboard.style import Palette
from sondematch.processor.config import ProcessingConfig

EMPTY_SELECTION = (
    "No pairs match these filters. Widen or clear them, or ingest a model or satellite for these launches."
)
ALL_UNUSABLE = "None of the selected pairs is usable. Choose other channels, or include unusable pairs."

NEXT_STEP = (
    "For a bias, add model or satellite files of the same time and place with `sondematch ingest PATH`. To have them "
    "downloaded instead, run `sondematch init`, turn on a source in the settings file, and run `sondematch run`."
)
ONLY_SONDES = f"The archive has only sondes so far, and the page Sonde Tb shows what they give. {NEXT_STEP}"

BOTH = "both"

Files = Callable[[], bytes]


class NothingToShow(Exception):
    """Ends a page with a sentence that says what to do."""


@dataclass(frozen=True)
class Opens:
    """Where a click on a figure's point leads. The point's customdata starts with the value of `parameter`, as text."""

    page: str
    parameter: str
    others: Mapping[str, str] = field(default_factory=dict)
    """Further parameters of the URL."""


@dataclass(frozen=True)
class Context:
    archive: Archive
    """Read-only."""
    choices: Choices
    selection: Selection
    """The filters that all pages share."""
    config: Callable[[], ProcessingConfig]


class Sheet(ABC):
    """A control's `name` is its key in the URL. Pages that use the same name share its value."""

    def __init__(self, context: Context) -> None:
        self.archive, self.choices, self.selection = context.archive, context.choices, context.selection
        self.config = context.config
        self.palette = Palette(sorted(self.choices.sources, key=str.casefold))
        """The colour of each source."""
        self._said = {SYNTHETIC}

    @contextmanager
    def at_one_moment(self) -> Iterator[None]:
        """Within it `archive` does not change, so the figures of a page agree with each other during an ingest."""
        live = self.archive
        try:
            with snapshot(live) as self.archive:
                yield
        finally:
            self.archive = live

    @abstractmethod
    def given(self, name: str) -> str | None:
        """What the URL says, unchecked."""

    @abstractmethod
    def choose(self, name: str, label: str, options: Mapping[str, str], default: str | None = None) -> str:
        """One of the keys of `options`, whose values are what the reader sees. The default is the first."""

    @abstractmethod
    def toggle(self, name: str, label: str, default: bool = False) -> bool: ...

    @abstractmethod
    def slider(self, name: str, label: str, steps: Sequence[float], default: float) -> float: ...

    @abstractmethod
    def download(self, label: str, file_name: str, content: Files) -> None:
        """A button. The HTML report leaves it out."""

    @abstractmethod
    def link(self, page: str, **parameters: str) -> str | None:
        """To another page, with today's filters and these parameters. None in the HTML report."""

    @abstractmethod
    def _html(self, content: str) -> None: ...

    @abstractmethod
    def _exhibit(
        self, title: str, head: str, body: go.Figure | str, foot: str, answers: Sequence[Answer], opens: Opens | None
    ) -> None: ...

    def _among(self, name: str, options: Mapping[str, str], default: str | None) -> str:
        return next(key for key in (self.given(name), default, *options) if key is not None and key in options)

    def _switch(self, name: str, default: bool) -> bool:
        return {"1": True, "0": False}.get(self.given(name) or "", default)

    @staticmethod
    def _steps(steps: Sequence[float], default: float) -> dict[str, str]:
        return {f"{step:g}": f"{step:g}" for step in sorted({*steps, default})}

    def text(self, words: str) -> None:
        self._html(markup.paragraph(words))

    def notice(self, words: str) -> None:
        """A sentence that stands out. Commands go in `backticks`."""
        self._html(markup.notice(words))

    def tiles(self, *tiles: Tile) -> None:
        """A row of headline numbers."""
        self._html(markup.tiles(tiles))

    def figure(
        self, title: str, figure: go.Figure, *answers: Answer, caption: str = "", opens: Opens | None = None
    ) -> None:
        """Shows a figure, with the notes, the CSV and the SQL of each answer that it draws."""
        self._exhibit(title, markup.heading(title, caption), figure, self._notes(answers), answers, opens)

    def table(
        self,
        title: str,
        rows: pd.DataFrame,
        *answers: Answer,
        caption: str = "",
        empty: str = "None.",
        sortable: bool = False,
    ) -> None:
        """As `figure`. The columns of `rows` are the headings, and a value may be a `markup.Cell`."""
        body = markup.paragraph(empty) if rows.empty else markup.table(rows, sortable)
        offered = () if rows.empty else answers
        self._exhibit(title, markup.heading(title, caption), body, self._notes(offered), offered, None)

    def _notes(self, answers: Sequence[Answer]) -> str:
        """Each is said once on a page, under the first figure that it bears on. A sample is named every time."""
        notes = dict.fromkeys(note for answer in answers if not answer.frame.empty for note in answer.notes)
        new = [note for note in notes if note not in self._said or markup.SAMPLED in note]
        self._said.update(new)
        return markup.notes(new)

    def channel_label(self, instrument: str, channel: int) -> str:
        """Such as `8 · 54.94 GHz`. Pass it through `style.plain` for a figure."""
        label = self._labels.get((instrument, channel))
        return f"{channel} · {label}" if label else str(channel)

    @cached_property
    def _labels(self) -> dict[tuple[str, int], str]:
        return {(item.instrument, item.channel): item.label for item in self.choices.channels}

    @cached_property
    def _held(self) -> pd.DataFrame:
        return ask(self.archive, "bias", self.selection, topics=(), by_daytime=False).frame

    def require_sources(self) -> None:
        """Ends the page with what to do next, if no launch has been compared with anything yet."""
        if not self.choices.sources:
            raise NothingToShow(ONLY_SONDES)

    def held(self, selection: Selection, kind: str | None = None) -> pd.DataFrame:
        """The rows of report.bias that have pairs, for the shared filters as narrowed by the `one_...` methods."""
        self.require_sources()
        rows = self._held if kind is None else self._held[self._held.kind == kind]
        wanted = {"source": selection.sources, "instrument": selection.instruments, "channel": selection.channels}
        for column, values in wanted.items():
            rows = rows[rows[column].isin(values)] if values else rows
        if not (rows.pairs > 0).any():
            raise NothingToShow(EMPTY_SELECTION if rows.empty else ALL_UNUSABLE)
        return rows[rows.pairs > 0]

    def choose_if_several(self, name: str, label: str, options: Mapping[str, str], default: str) -> str:
        return self.choose(name, label, options, default) if len(options) > 1 else default

    def one_kind(self, selection: Selection) -> Selection:
        """Models or satellites, whose wide bands would hide the models. Sources that the filter names all stay."""
        rows = self.held(selection)
        if selection.sources or rows.kind.nunique() < 2:
            return selection
        kind = self.choose("show_kind", "Compared with", {"model": "Models", "satellite": "Satellites", BOTH: "Both"})
        return selection if kind == BOTH else replace(selection, sources=tuple(rows.source[rows.kind == kind].unique()))

    def one_instrument(self, selection: Selection, kind: str | None = None) -> Selection:
        """Narrows the selection to one instrument with usable pairs, with a control if there are several."""
        pairs = self.held(selection, kind).groupby("instrument").pairs.max()
        name = self.choose_if_several(
            "show_instrument", "Instrument", {str(key): str(key) for key in pairs.index}, str(pairs.idxmax())
        )
        known = tuple(channel for channel in selection.channels if (name, channel) in self._labels)
        return replace(selection, instruments=(name,), channels=known)

    def one_source(self, selection: Selection, kind: str | None = None) -> Selection:
        pairs = self.held(selection, kind).groupby("source").pairs.max()
        name = self.choose_if_several(
            "show_source", "Source", {str(key): str(key) for key in pairs.index}, str(pairs.idxmax())
        )
        return replace(selection, sources=(name,))

    def one_channel(self, selection: Selection, kind: str | None = None) -> Selection:
        """The same for one channel of one instrument."""
        if len(selection.instruments) != 1:
            selection = self.one_instrument(selection, kind)
        pairs = self.held(selection, kind).groupby("channel").pairs.sum()
        options = {str(key): self.channel_label(selection.instruments[0], int(key)) for key in pairs.index}
        return replace(selection, channels=(int(self.choose("show_channel", "Channel", options, str(pairs.idxmax()))),))
