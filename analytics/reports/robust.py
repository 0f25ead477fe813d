"""Statistics that a few broken flights cannot move, and those flights."""

import math
from typing import TYPE_CHECKING, Annotated

from sondematch.analytics.asking.answer import Answer, ask
from sondematch.analytics.asking.selection import Selection
from sondematch.analytics.registry import report, showing
from sondematch.analytics.reports.options import ByDaytime, BySite, MaxFlights
from sondematch.processor.errors import SettingsError

if TYPE_CHECKING:
    from sondematch.archive.database.connection import Archive


@report("robust-bias", showing("pairs median_k robust_std_k mean_k std_k"))
def robust_bias(
    archive: "Archive",
    selection: Selection,
    *,
    by_site: BySite = False,
    by_daytime: ByDaytime = False,
    max_flights: MaxFlights = None,
) -> Answer:
    """The median difference, which a few bad flights cannot move.

    It comes with a robust standard deviation, and with the mean for comparison. It is slower than `report bias` on a
    large archive.
    """
    return ask(archive, "robust_bias", selection, by_site=by_site, by_daytime=by_daytime, max_flights=max_flights)


@report("outliers", showing("launch_time launch_id difference_k robust_sigmas"))
def outliers(
    archive: "Archive",
    selection: Selection,
    *,
    sigmas: Annotated[float, "List counted flights this many robust standard deviations from the median."] = 5.0,
    max_flights: MaxFlights = None,
) -> Answer:
    """The flights that lie far from the rest, and why.

    Those with gross errors are left out of the statistics. The others are counted.
    """
    if not (math.isfinite(sigmas) and sigmas > 0):
        raise SettingsError(f"The limit must be above 0 robust standard deviations, not {sigmas}.")
    return ask(
        archive,
        "outliers",
        selection,
        topics=("method",),
        empty="No selected flight has a gross error, or lies that far from the rest.",
        sigmas=sigmas,
        max_flights=max_flights,
    )
