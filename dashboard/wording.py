"""Words that several pages share."""

from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

import pandas as pd

DIFFERENCE_AXIS = "Source − sonde (K)"
_PART_MEANINGS = {
    "T_rs": "sonde temperature",
    "q_rs": "sonde humidity",
    "P_rs": "sonde pressure",
    "Surf_rs": "sonde's surface",
    "Surf_m": "model's surface",
    "T_m": "model temperature",
    "q_m": "model humidity",
    "T_m_int": "interpolating T",
    "q_m_int": "interpolating q",
    "sigma": "collocation",
    "distance": "drift from the column",
    "fill": "filling above burst",
}


def part_name(part: str) -> str:
    """A part of an uncertainty budget, with its meaning if it is a symbol."""
    return f"{part}: {_PART_MEANINGS[part]}" if part in _PART_MEANINGS else part.replace("_", " ")


def light(daytime: Any) -> str:
    return "day and night" if pd.isna(daytime) else "day" if daytime else "night"


def counted(number: int, noun: str, plural: str | None = None) -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def at_least(number: int, limit: int) -> str:
    """The length of a list that is cut at `limit`."""
    return f"{number:,} or more" if number == limit else f"{number:,}"


def ago(moment: datetime) -> str:
    hours = (datetime.now(UTC) - moment).total_seconds() / 3600
    if hours < 1:
        return "in the future" if hours < -1 else "within the hour"
    if hours < 48:
        return f"{counted(int(hours), 'hour')} ago"
    return f"{hours // 24:.0f} days ago" if hours < 24 * 730 else f"{hours / 24 / 365.25:.1f} years ago"


def headed(rows: pd.DataFrame, headings: Mapping[str, str]) -> pd.DataFrame:
    """These columns under these headings, less any that hold nothing."""
    return rows[[name for name in headings if rows[name].notna().any()]].rename(columns=headings)
