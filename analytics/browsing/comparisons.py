"""Arranges the rows of `report.compare`, and the sources to ask it about, for the Compare page."""

import re
from collections.abc import Iterable

import pandas as pd

from sondematch.processor.model.lead_times import split_source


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
