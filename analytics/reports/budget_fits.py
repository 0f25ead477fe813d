"""Stored fits of `sondematch budget fit`."""

from dataclasses import replace
from typing import TYPE_CHECKING

from sondematch.analytics.asking.answer import Answer
from sondematch.analytics.asking.selection import Selection
from sondematch.analytics.registry import report, showing
from sondematch.analytics.reports.options import Fit

if TYPE_CHECKING:
    from sondematch.archive.database.connection import Archive

FACTORS_LAYOUT = showing("fit_name part factor factor_low factor_high flights chi_square_before chi_square_after stale")
CHANNELS_LAYOUT = showing("fit_name pairs std_k u_before_k u_after_k")
_NO_FITS = "No budget fit is stored for this selection. `sondematch budget fit` makes one."
_MISSES = """
    SELECT fit_name, source, string_agg(channel::text, ', ' ORDER BY channel) FROM report.budget_fit_channels
    WHERE {chosen} AND pairs >= 30 AND abs(std_k / u_after_k - 1) > greatest(0.2, 2.5 / sqrt(2 * pairs))
    GROUP BY 1, 2 ORDER BY 1, 2"""
"""A scatter is known to 1 / sqrt(2 pairs), so with few pairs a miss of 20 % may be chance."""


def _read(archive: "Archive", selection: Selection, fit: str | None, view: str, order: str) -> Answer:
    """A fit is made once from its own pairs, so of the filters only the source applies."""
    from sondematch.analytics.asking.choices import known_names
    from sondematch.analytics.asking.frames import literal, read_frame
    from sondematch.analytics.browsing.lookups import look_up
    from sondematch.archive.fits.budget_fits import load_budget_scales

    with archive.reading() as connection:
        conditions = ["true"]
        if fit is not None:
            load_budget_scales(connection, fit)
            conditions.append(f"fit_name = {literal(fit)}")
        if selection.sources:
            conditions.append(f"source = ANY ({literal(known_names(connection, 'sources', selection.sources))})")
        chosen = " AND ".join(conditions[1:] or conditions)
        stale = f"SELECT DISTINCT fit_name, source, stale_because FROM report.budget_fits WHERE stale AND {chosen}"
        causes = read_frame(connection, f"{stale} ORDER BY 1, 2").itertuples(index=False)
        misses = read_frame(connection, _MISSES.format(chosen=chosen)).itertuples(index=False)
    answer = look_up(archive, f"SELECT * FROM report.{view} WHERE {chosen} ORDER BY fit_name, source, {order}")
    notes = [
        f"{name} is stale for {source}: {cause}. `sondematch budget fit` renews it." for name, source, cause in causes
    ]
    notes += [
        f"{name} leaves the scatter of {source} over 20 % from its budget in channel {channels}: four factors do not "
        "describe the errors there."
        for name, source, channels in misses
    ]
    if set(selection.arguments()) - {"sources"}:
        notes.append("A fit keeps the pairs it was made from: of the filters, only the source applies.")
    return replace(answer, notes=(*answer.notes, *notes, *([_NO_FITS] if answer.frame.empty else [])))


@report("budget-fits", FACTORS_LAYOUT)
def budget_fits(archive: "Archive", selection: Selection, *, fit: Fit = None) -> Answer:
    """The factors that `budget fit` found.

    Each comes with its interval, and with a test on flights that were not used in the fit.
    """
    return _read(archive, selection, fit, "budget_fits", "part DESC")


@report("budget-fit-channels", CHANNELS_LAYOUT)
def budget_fit_channels(archive: "Archive", selection: Selection, *, fit: Fit = None) -> Answer:
    """Each channel's scatter and uncertainty, before and after a budget fit."""
    return _read(archive, selection, fit, "budget_fit_channels", "channel")
