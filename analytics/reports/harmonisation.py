"""Harmonisation coefficients."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from sondematch.analytics.asking.answer import Answer, ask
from sondematch.analytics.asking.selection import Selection, format_channels
from sondematch.analytics.registry import report
from sondematch.processor.errors import SettingsError

if TYPE_CHECKING:
    import pandas as pd

    from sondematch.archive.database.connection import Archive

_NUMBERS = ["value", "u", "u_shared", "value_before", "u_before"]


def layout(frame: "pd.DataFrame") -> "pd.DataFrame":
    """The three coefficients differ in size by a thousand, so each number gets digits of its own."""
    table = frame[["channel", "coefficient", "unit", *_NUMBERS, "pairs", "mean_before_k", "mean_after_k"]]
    return table.assign(**{name: frame[name].map("{:.4g}".format) for name in _NUMBERS})


def _remarks(frame: "pd.DataFrame") -> Iterator[str]:
    yield "The sondes are the reference: once these values are applied, the same flights no longer test the satellite."
    for wrong, remark in (
        (frame.u > frame.u_before, "the fit is less certain than the constant that it would replace"),
        (frame.pairs_gone > 0, "flights have been removed or revised since. Run `sondematch harmonise` again"),
    ):
        for (source, instrument), rows in frame[wrong].groupby(["source", "instrument"]):
            yield f"{source} {instrument} channel {format_channels(tuple(rows.channel))}: {remark}."


@report("harmonisation", layout)
def harmonisation(archive: "Archive", selection: Selection) -> Answer:
    """The calibration constants that `harmonise` last fitted.

    Of the filters, only --source, --instrument and --channel apply.
    """
    if selection.arguments().keys() - {"sources", "instruments", "channels"}:
        raise SettingsError(
            "A stored fit is chosen by source, instrument and channel. Give other filters to harmonise."
        )
    empty = "No coefficients are stored for this. `sondematch harmonise` fits them."
    return ask(archive, "harmonisation", selection, topics=(), remarks=_remarks, empty=empty)
