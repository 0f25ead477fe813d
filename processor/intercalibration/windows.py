"""The dates of the corrections, and the days of collocations that each one takes."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from sondematch.processor.arrays import Ints
from sondematch.processor.intercalibration.options import CorrectionOptions, Mode

_EPOCH = date(1970, 1, 1).toordinal()


def day_number(day: date) -> int:
    return day.toordinal() - _EPOCH


def date_of(day: int) -> date:
    return date.fromordinal(int(day) + _EPOCH)


@dataclass(frozen=True)
class Windows:
    """Each correction's date, and the first and last day that it uses: (window,), in UTC days since 1970."""

    day: Ints
    first: Ints
    last: Ints

    def slices(self, days: Ints) -> tuple[Ints, Ints]:
        """Where each window starts and stops in these sorted days."""
        return np.searchsorted(days, self.first), np.searchsorted(days, self.last, side="right")


def windows_over(days: Ints, options: CorrectionOptions) -> Windows:
    """The windows for collocations on these sorted days, without those that would be empty.

    The dates run from the first of the days to the last, unless the options bound them.
    """
    before, after = options.reach_days
    first = day_number(options.first_date) if options.first_date else days[0]
    last = min(day_number(options.last_date), days[-1] + before) if options.last_date else days[-1]
    if options.mode is Mode.WHOLE_PERIOD:
        first = max(first, days[0])
        windows = Windows(np.array([(first + last) // 2]), np.array([first]), np.array([last]))
    else:
        dates = np.arange(first, last + 1, options.every_days)
        windows = Windows(dates, dates - before, dates + after)
    start, stop = windows.slices(days)
    filled = stop > start
    return Windows(windows.day[filled], windows.first[filled], windows.last[filled])
