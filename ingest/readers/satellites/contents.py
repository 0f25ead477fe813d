"""What a satellite reader returns."""

from collections.abc import Callable
from dataclasses import dataclass

from sondematch.processor.calibration.counts import Counts
from sondematch.processor.options.calibration import CalibrationOptions
from sondematch.processor.swaths.swath import Swath


@dataclass(frozen=True)
class SwathFile:
    swaths: tuple[Swath, ...]
    """One for each platform, instrument and quantity, in an order that depends only on the file."""
    notes: tuple[str, ...] = ()
    counts: Callable[[CalibrationOptions], Counts] | None = None
    """Where the file has counts to calibrate, reads them. The file must still be open."""
