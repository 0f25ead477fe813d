"""Whether the differences are as large as the budget says."""

from typing import TYPE_CHECKING

from sondematch.analytics.asking.answer import Answer, ask
from sondematch.analytics.asking.selection import Selection, format_channels
from sondematch.analytics.registry import report, showing
from sondematch.analytics.reports.assumptions import assumption_remarks
from sondematch.analytics.reports.options import ByDaytime, BySite, MaxFlights

if TYPE_CHECKING:
    import pandas as pd

    from sondematch.archive.database.connection import Archive

_MOST_ADVICE = 10
_NO_CHI_SQUARE = "A chi-square needs 10 flights that are usable in all of its channels. Widen the filters."

_ABOUT_THE_MEAN = (
    "Chi-square is taken about the sample mean, as in Carminati et al. (2019). That removes the errors that flights "
    "share, but the budget still counts them. Where they are large, as for the RS92, a right budget therefore gives "
    "less than 1, and the factor is too small."
)


_SHARES = {
    "consistent_percent": "% <1u",
    "agreement_percent": "% 1-2u",
    "different_percent": "% 2-3u",
    "inconsistent_percent": "% >3u",
}
_SHARES_LEGEND = """\
The bias, mean_k, is significant if its 95 % interval, mean_k ± interval_k, leaves out zero. interval_k is 2 u_mean_k.
mean_consistency compares the bias with zero: consistent (within 1 u), agreement (2 u), different (3 u) or \
inconsistent. For a satellite, that u includes its stated calibration uncertainty.
The last four columns sort single pairs in the same way. With no bias and a right budget, expect 68, 27, 4 and 0.3 %."""


def _shares(frame: "pd.DataFrame") -> "pd.DataFrame":
    """The test of the mean comes first, since that is what most readers ask."""
    frame = frame[frame.pairs > 0].assign(interval_k=lambda rows: 2 * rows.u_mean_k)
    leaves_out_zero = frame.mean_k.abs() >= frame.interval_k
    frame["significant"] = leaves_out_zero.map({True: "yes", False: "no"}).where(frame.interval_k.notna())
    table = showing(f"pairs mean_k interval_k significant mean_consistency {' '.join(_SHARES)}")(frame)
    return table.rename(columns=_SHARES)


def _chi_square(frame: "pd.DataFrame") -> "pd.DataFrame":
    frame = frame.assign(channels_used=[format_channels(tuple(channels)) for channels in frame.channels_used])
    columns = "channels_used pairs mean_reduced_chi_square p95_observed p95_theory beyond_p95_percent"
    return showing(f"{columns} uncertainty_factor")(frame)


def _advice(frame: "pd.DataFrame") -> list[str]:
    advised = frame.dropna(subset="advice").drop_duplicates(["source", "instrument", "advice"])
    return [
        *(f"{row.source} {row.instrument}: {row.advice}" for row in advised[:_MOST_ADVICE].itertuples()),
        _ABOUT_THE_MEAN,
    ]


@report("consistency", _shares, _SHARES_LEGEND)
def consistency(
    archive: "Archive", selection: Selection, *, by_site: BySite = False, by_daytime: ByDaytime = False
) -> Answer:
    """Whether the bias is significant, and how many single pairs agree.

    A bias is significant if its 95 % interval leaves out zero. Single pairs are sorted into GRUAN's four classes, by
    whether they differ by under 1, 2 or 3 times their uncertainty, or by more.
    """
    return ask(archive, "consistency", selection, remarks=assumption_remarks, by_site=by_site, by_daytime=by_daytime)


@report("pairs", showing("launch_time sonde_product launch_id difference_k u_total_k consistency"))
def pairs(archive: "Archive", selection: Selection, *, max_flights: MaxFlights = None) -> Answer:
    """The single pairs behind the statistics.

    A pair is one flight compared with one model or satellite. There is a row for each pair and channel.
    """
    return ask(archive, "pairs", selection, max_flights=max_flights)


@report("normalised-differences", showing("bin_low bin_high pairs percent expected_percent"))
def normalised_differences(archive: "Archive", selection: Selection, *, max_flights: MaxFlights = None) -> Answer:
    """Histogram of the differences, each divided by its uncertainty.

    With no bias and a right budget it follows the standard normal distribution, which is shown beside it.
    """
    return ask(archive, "normalised_differences", selection, max_flights=max_flights)


@report("chi-square", _chi_square)
def chi_square(
    archive: "Archive",
    selection: Selection,
    *,
    by_site: BySite = False,
    by_daytime: ByDaytime = False,
    max_flights: MaxFlights = None,
) -> Answer:
    """Whether the differences scatter as much as their uncertainties say.

    The reduced chi-square over several channels is near 1 if they do. The report says whether one factor would correct
    the uncertainties.
    """
    return ask(
        archive,
        "chi_square",
        selection,
        remarks=_advice,
        by_site=by_site,
        by_daytime=by_daytime,
        max_flights=max_flights,
    )


@report("chi-square-launches", showing("launch_time sonde_product launch_id reduced_chi_square p_value"))
def chi_square_launches(
    archive: "Archive",
    selection: Selection,
    *,
    by_site: BySite = False,
    by_daytime: ByDaytime = False,
    max_flights: MaxFlights = None,
) -> Answer:
    """The reduced chi-square of each flight, over the chosen channels.

    It is Eq. 30 of Carminati et al. (2019).
    """
    return ask(
        archive,
        "chi_square_launches",
        selection,
        empty=_NO_CHI_SQUARE,
        by_site=by_site,
        by_daytime=by_daytime,
        max_flights=max_flights,
    )


@report("chi-square-histogram", showing("bin_low bin_high pairs percent expected_percent"))
def chi_square_histogram(archive: "Archive", selection: Selection, *, max_flights: MaxFlights = None) -> Answer:
    """Histogram of the flights' reduced chi-square, beside the expected one.

    It follows Fig. 10 of Carminati et al. (2019).
    """
    return ask(archive, "chi_square_histogram", selection, empty=_NO_CHI_SQUARE, max_flights=max_flights)
