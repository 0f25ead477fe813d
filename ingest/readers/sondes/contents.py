"""What a sonde reader returns."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from sondematch.processor.errors import InputError, Skipped
from sondematch.processor.sonde.sounding import Sounding


@dataclass(frozen=True)
class SondeFile:
    soundings: tuple[Sounding, ...]
    problems: tuple[str, ...] = ()
    """One message for each damaged sounding. The others are kept, but the file counts as failed."""
    notes: tuple[str, ...] = ()
    """What was left out harmlessly, such as ascents that measured only wind."""


def collect(name: str, builders: Iterable[Callable[[], Sounding]], notes: Iterable[str] = ()) -> SondeFile:
    """Build each sounding of a file, so that a bad one neither costs the others nor vanishes.

    With no sounding at all this raises: InputError if any was damaged, else Skipped.
    """
    soundings: dict[tuple[str, str, str], Sounding] = {}
    problems, remarks = [], list(notes)
    skips: list[str] = []
    for build in builders:
        try:
            sounding = build()
        except Skipped as skip:
            skips.append(str(skip))
        except InputError as error:
            problems.append(str(error))
        else:
            identity = (sounding.site, sounding.product, sounding.key)
            if identity in soundings:
                remarks.append(
                    f"{name}: holds {sounding.site} {sounding.key} twice; the one with more levels was kept."
                )
                sounding = max(sounding, soundings[identity], key=lambda repeat: repeat.pressure_hpa.size)
            soundings[identity] = sounding
    if not soundings and problems:
        raise InputError(_summary(problems, "damaged"))
    if not soundings:
        raise Skipped(_summary(skips, "skipped") if skips else f"{name}: holds no soundings.")
    if skips:
        remarks.append(_summary(skips, "skipped"))
    return SondeFile(tuple(soundings.values()), tuple(problems), tuple(remarks))


def _summary(messages: list[str], outcome: str) -> str:
    return messages[0] + (f" ({len(messages) - 1:,} more {outcome})" if len(messages) > 1 else "")
