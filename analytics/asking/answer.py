"""Asks a function of schema `report` a question. Importing this loads nothing heavy."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

from sondematch.analytics.asking.selection import Selection
from sondematch.processor.errors import SettingsError

if TYPE_CHECKING:
    import pandas as pd

    from sondematch.archive.database.connection import Archive

SYNTHETIC = "This archive holds synthetic data: its numbers say nothing about any real model or instrument."
ALL_TOPICS = ("settings", "method", "background", "budget_fit", "lead_time", "flag", "scatter", "left_out")
"""The kinds of note that are taken from `report.notes`."""

_EMPTY = "Nothing matches. Widen the filters, or ingest launches together with a model or satellite."
_ONLY_SONDES = (
    "The archive has sondes, but none has been compared yet. `sondematch report sonde-means` shows their Tb. For a "
    "bias, ingest model or satellite files of the same time and place, or download them: docs/nightly.md says how, "
    "also for past launches."
)


@dataclass(frozen=True, eq=False)
class Answer:
    frame: "pd.DataFrame"
    sql: str
    """Gives `frame` when run in psql."""
    notes: tuple[str, ...] = ()
    """Sentences to show beside the numbers. They can hold text from files."""
    synthetic: bool = False


def sources_in(frame: "pd.DataFrame") -> tuple[str, ...]:
    """Those in the column `source`, or in `source_a` and `source_b`."""
    return tuple(sorted(set(frame.filter(["source", "source_a", "source_b"]).to_numpy().ravel())))


def _sampling(frame: "pd.DataFrame") -> list[str]:
    sources = sources_in(frame[frame.sampled]) if "sampled" in frame else ()
    return [
        f"{name}: from a sample of the flights. `sondematch report` uses all, unless told not to." for name in sources
    ]


def _standard_notes(archive: "Archive", filters: dict[str, object]) -> "pd.DataFrame":
    from sondematch.analytics.asking.frames import call, read_once

    with archive.reading() as connection:
        return read_once(connection, call("notes", filters))


def ask(
    archive: "Archive",
    function: str,
    selection: Selection,
    *,
    topics: Collection[str] = ALL_TOPICS,
    remarks: Callable[["pd.DataFrame"], Iterable[str]] | None = None,
    without: Collection[str] = (),
    empty: str = _EMPTY,
    max_flights: int | None = None,
    shortcut: str | None = None,
    **arguments: object,
) -> Answer:
    """Calls `report.<function>` with the selection's filters, less those `without`, and with `arguments`.

    The numbers and their notes come from one snapshot. `topics` chooses among the standard notes, and `remarks` adds
    others from the result. `shortcut` is a query that gives the same rows from work already done.
    """
    from sondematch.analytics.asking.choices import checked, has_only_sondes, is_synthetic
    from sondematch.analytics.asking.frames import call, read_once
    from sondematch.analytics.asking.snapshot import ask_ahead, snapshot

    if max_flights is not None and not 1 <= max_flights < 2**31:
        raise SettingsError(f"A sample holds from 1 to {2**31 - 1} flights, not {max_flights}.")
    arguments["max_flights"] = max_flights
    with snapshot(archive) as held, held.reading() as connection:
        filters = checked(connection, selection).arguments()
        query = call(function, {name: value for name, value in filters.items() if name not in without} | arguments)
        if topics and selection.cuts_a_month():  # Its rows are then summed for the notes, as for the numbers.
            ask_ahead(held, partial(_standard_notes, filters=filters))
        frame = read_once(connection, shortcut or query)
        synthetic = is_synthetic(connection)
        notes = [SYNTHETIC] if synthetic else []
        if frame.empty:
            notes.append(_ONLY_SONDES if empty == _EMPTY and has_only_sondes(connection) else empty)
        else:
            notes += [*_sampling(frame), *(remarks(frame) if remarks else ())]
        if topics:
            standard = _standard_notes(held, filters)
            notes += list(standard.note[standard.topic.isin(list(topics))])
    return Answer(frame, query, tuple(notes), synthetic)
