"""`report.compare` as the Compare page asks it: some sources, each against one reference."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

import pandas as pd

from sondematch.analytics.asking.answer import Answer
from sondematch.analytics.asking.selection import Selection
from sondematch.analytics.reports.compare import compare
from sondematch.archive.database.connection import Archive
from sondematch.processor.model.lead_times import split_source


def compare_with(
    archive: Archive, selection: Selection, reference: str, others: Sequence[str], max_flights: int | None
) -> Answer:
    """One question for each of `others`, since asking for all at once would also compare them with each other."""
    answers = [
        compare(archive, replace(selection, sources=(reference, other)), max_flights=max_flights) for other in others
    ]
    filled = [answer for answer in answers if not answer.frame.empty] or answers[:1]
    return Answer(
        pd.concat([answer.frame for answer in filled], ignore_index=True),
        "\nUNION ALL\n".join(answer.sql for answer in filled),
        tuple(dict.fromkeys(note for answer in filled for note in answer.notes)),
        filled[0].synthetic,
    )


def with_reference_second(rows: pd.DataFrame, reference: str) -> pd.DataFrame:
    """SQL puts two sources in the order of the alphabet. Here `reference` is always source_b."""
    other_way = {"a": "b", "b": "a"}
    turned = rows[rows.source_a == reference].rename(
        columns=lambda name: re.sub(r"(?<=_)[ab](?=_|$)", lambda letter: other_way[letter[0]], name)
    )
    turned[["difference_k", "mean_square_difference_k2"]] *= -1
    return pd.concat([rows[rows.source_a != reference], turned]).sort_index()


def lead_time_families(sources: Iterable[str]) -> dict[str, list[str]]:
    """Each model that has several lead times, with its sources from the freshest run to the oldest."""
    families: dict[str, list[str]] = {}
    for source in sorted(
        set(sources), key=lambda name: (-1 if (hours := split_source(name)[1]) is None else hours, name)
    ):
        families.setdefault(split_source(source)[0], []).append(source)
    return {model: members for model, members in families.items() if len(members) > 1}
