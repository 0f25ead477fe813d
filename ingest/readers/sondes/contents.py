"""What a sonde reader returns."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TypeVar

from sondematch.processor.errors import InputError, Skipped
from sondematch.processor.sonde.reports import Report
from sondematch.processor.sonde.sounding import Sounding

_Built = TypeVar("_Built")
_MOST_NOTES = 10


@dataclass(frozen=True)
class SondeFile:
    soundings: tuple[Sounding, ...]
    problems: tuple[str, ...] = ()
    """One message for each damaged sounding. The others are kept, but the file counts as failed."""
    notes: tuple[str, ...] = ()
    """What was left out harmlessly, such as ascents that measured only wind."""
    reports: tuple[Report, ...] = ()
    """Where an ascent may come in several reports: those that `soundings` were merged from."""


def build_each(name: str, builders: Iterable[Callable[[], _Built]]) -> tuple[list[_Built], tuple[str, ...], list[str]]:
    """Builds each sounding of a file, so that a bad one neither costs the others nor vanishes.

    Returns:
        What was built, a message for each damaged sounding, and a note on the skipped ones if there were any.

    Raises:
        InputError: Nothing was built, and some sounding was damaged.
        Skipped: Nothing was built, and nothing was damaged.
    """
    built, problems, skips = [], [], []
    for build in builders:
        try:
            built.append(build())
        except Skipped as skip:
            skips.append(str(skip))
        except InputError as error:
            problems.append(str(error))
    if not built and problems:
        raise InputError(_summary(problems, "damaged"))
    if not built:
        raise Skipped(_summary(skips, "skipped") if skips else f"{name}: holds no soundings.")
    return built, tuple(problems), [_summary(skips, "skipped")] if skips else []


def collect(name: str, builders: Iterable[Callable[[], Sounding]], notes: Sequence[str] = ()) -> SondeFile:
    """The contents of a file of many soundings, by `build_each`. The builders may still add to `notes`."""
    built, problems, skipped = build_each(name, builders)
    soundings: dict[tuple[str, str, str], Sounding] = {}
    repeats = []
    for sounding in built:
        identity = (sounding.site, sounding.product, sounding.key)
        if earlier := soundings.get(identity):
            repeats.append(f"{name}: holds {sounding.site} {sounding.key} twice; the one with more levels was kept.")
        if earlier is None or sounding.pressure_hpa.size >= earlier.pressure_hpa.size:
            soundings[identity] = sounding
    return SondeFile(tuple(soundings.values()), problems, (*few_notes([*notes, *repeats]), *skipped))


def few_notes(notes: Iterable[str]) -> list[str]:
    """Each note once, and no more of them than anyone would read."""
    distinct = list(dict.fromkeys(notes))
    more = len(distinct) - _MOST_NOTES
    return distinct if more <= 0 else [*distinct[:_MOST_NOTES], f"({more:,} more notes)"]


def _summary(messages: list[str], outcome: str) -> str:
    return messages[0] + (f" ({len(messages) - 1:,} more {outcome})" if len(messages) > 1 else "")
