"""What a benchmark returns, and whether a figure meets its target."""

import operator
from collections.abc import Sequence
from statistics import median

Figure = tuple[str, float, str]
"""Name, figure and target, such as "at least 20" or "none"."""

_TESTS = {"at least": operator.ge, "at most": operator.le, "under": operator.lt}


def verdict(figure: float, target: str) -> str:
    """Empty where the target sets no bound."""
    words, _, bound = target.rpartition(" ")
    if words not in _TESTS:
        return ""
    return "met" if _TESTS[words](figure, float(bound)) else "MISSED"


def median_and_spread(name: str, rounds: Sequence[float], target: str) -> list[Figure]:
    return [
        (name, median(rounds), target),
        ("  Lowest round", min(rounds), "none"),
        ("  Highest round", max(rounds), "none"),
    ]
