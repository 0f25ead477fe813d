"""What a user chooses for a correction. Importing this loads nothing heavy."""

import math
from dataclasses import dataclass
from datetime import date
from enum import StrEnum

from sondematch.processor.errors import SettingsError


class Mode(StrEnum):
    REANALYSIS = "re-analysis"
    NEAR_REAL_TIME = "near-real-time"
    WHOLE_PERIOD = "whole-period"


@dataclass(frozen=True)
class Criteria:
    """Which collocations of a table count (sections 3.2 and 3.5). Both limits are exclusive."""

    max_seconds: float = 300.0
    max_path_difference: float = 0.05
    """|Δ sec θ / sec θ|, with θ the monitored instrument's zenith angle."""

    def __post_init__(self) -> None:
        if not all(0 < limit < math.inf for limit in (self.max_seconds, self.max_path_difference)):
            raise SettingsError("The limits on time and path difference must be finite numbers above zero.")


@dataclass(frozen=True)
class CorrectionOptions:
    mode: Mode = Mode.REANALYSIS
    window_days: int = 14
    """How far a window reaches before its date, and in a re-analysis after it too. 14 is EUMETSAT's."""
    every_days: int = 1
    first_date: date | None = None
    last_date: date | None = None
    """These two bound the corrections' dates. A moving window reaches beyond them."""
    min_pairs: int = 10
    draws: int = 500
    """Of the Monte Carlo. Each random part is then known to 1 / sqrt(2 draws), or 3 %."""
    seed: int = 0

    @property
    def reach_days(self) -> tuple[int, int]:
        """Before and after a date."""
        before = 0 if self.mode is Mode.WHOLE_PERIOD else self.window_days
        return before, before if self.mode is Mode.REANALYSIS else 0

    @property
    def data_period(self) -> tuple[date | None, date | None]:
        """The first and last day whose collocations can matter."""
        before, after = self.reach_days
        return _moved(self.first_date, -before), _moved(self.last_date, after)


def _moved(day: date | None, days: int) -> date | None:
    return day and date.fromordinal(min(max(day.toordinal() + days, 1), date.max.toordinal()))
