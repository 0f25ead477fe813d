"""Prints an `Answer`: its rows, and the notes that go with them."""

from typing import TYPE_CHECKING

from sondematch.analytics.asking.answer import SYNTHETIC, Answer
from sondematch.analytics.registry import Layout
from sondematch.output import Format, print_frame, print_with_footnotes, say_note
from sondematch.processor.text import printable_text

if TYPE_CHECKING:
    import pandas as pd

_HEADING = ["kind", "source", "instrument"]
_EMPTY_UNLESS_ASKED = ["site", "daytime", "latitude_band", "reason"]


def _print_block(frame: "pd.DataFrame", layout: Layout | None) -> None:
    shown = layout(frame) if layout else frame
    if shown.empty:
        print("No usable pairs.")
        return
    shown = shown.drop(columns=[name for name in _EMPTY_UNLESS_ASKED if name in shown and shown[name].isna().all()])
    if "daytime" in shown:
        shown["daytime"] = shown.daytime.map({True: "day", False: "night"})
    print_with_footnotes(list(map(str, shown)), shown.astype(object).where(shown.notna(), None).to_numpy().tolist())


def _print_table(frame: "pd.DataFrame", layout: Layout | None) -> None:
    """One block for each source and instrument."""
    heading = [name for name in _HEADING if name in frame]
    if "source" not in heading:
        _print_block(frame, layout)
        print()
        return
    for _, block in frame.groupby(heading, sort=False, dropna=False):
        first = block.iloc[0]
        instrument = f", {first.instrument}" if "instrument" in heading else ""
        print(printable_text(f"{first.source} minus sonde{instrument}"))
        _print_block(block.drop(columns=heading), layout)
        print()


def print_answer(answer: Answer, output: Format, layout: Layout | None = None, legend: str = "") -> None:
    """Notes are messages, but a table saved without them must still say that it is synthetic."""
    notes = list(answer.notes)
    if output is not Format.TABLE:
        print_frame(answer.frame, output)
    else:
        if SYNTHETIC in notes:
            notes.remove(SYNTHETIC)
            print(f"{SYNTHETIC}\n")
        if not answer.frame.empty:
            _print_table(answer.frame, layout)
            notes[:0] = legend.splitlines()
    print(end="", flush=True)
    for note in notes:
        say_note(printable_text(note))
