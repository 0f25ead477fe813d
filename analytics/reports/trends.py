"""Whether the bias is changing."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any

from sondematch.analytics.asking.answer import Answer, ask
from sondematch.analytics.asking.selection import Selection
from sondematch.analytics.planning.pairs import check_kelvin
from sondematch.analytics.registry import report, showing
from sondematch.analytics.reports.options import ByDaytime, BySite

if TYPE_CHECKING:
    import pandas as pd

    from sondematch.archive.database.connection import Archive

_TOPICS = ("settings", "method", "lead_time", "flag", "left_out", "background")
_NO_STEPS = "No known change falls within the selected pairs, and no undeclared step was detected."


def _trend_layout(frame: "pd.DataFrame") -> "pd.DataFrame":
    columns = "fit steps_fitted months trend_k_decade interval_k_decade significant years_to_detect"
    return showing(columns)(frame[frame.pairs > 0])


def _steps_layout(frame: "pd.DataFrame") -> "pd.DataFrame":
    columns = "change_date description step_k interval_k significant"
    return showing(columns)(frame[frame.reason != "no usable pairs"])


def _cautions(frame: "pd.DataFrame") -> Iterator[str]:
    if frame.significant.isna().all():
        return
    yield "Intervals are 95 % and come from the scatter. A drift of the sondes themselves is not in them."
    yield "Each site has an offset of its own, by day and by night, so a change in their mix is no trend or step."


@report("trend", _trend_layout)
def trend(
    archive: "Archive",
    selection: Selection,
    *,
    by_site: BySite = False,
    by_daytime: ByDaytime = False,
    detect_k_decade: Annotated[
        float | None, "Give the years to detect this trend, in K per decade, instead of the fitted one.", "--detect"
    ] = None,
) -> Answer:
    """The trend of the bias, in K per decade.

    It needs 18 months, and allows for a seasonal cycle. It is fitted without and with steps at the known changes.
    """
    if detect_k_decade is not None:
        check_kelvin(abs(detect_k_decade), "size of the trend to detect")
    return ask(
        archive,
        "trend",
        selection,
        topics=_TOPICS,
        remarks=_cautions,
        by_site=by_site,
        by_daytime=by_daytime,
        detect_k_decade=detect_k_decade,
    )


@report("steps", _steps_layout)
def steps(
    archive: "Archive", selection: Selection, *, by_site: BySite = False, by_daytime: ByDaytime = False
) -> Answer:
    """Sudden changes of the bias, such as at a model's upgrade.

    It gives the size of the step at each known change (see `sondematch changes`), and searches for others.
    """
    return ask(
        archive,
        "steps",
        selection,
        topics=_TOPICS,
        remarks=_cautions,
        empty=_NO_STEPS,
        by_site=by_site,
        by_daytime=by_daytime,
    )


def trend_and_steps(
    archive: "Archive", selection: Selection, *, by_site: bool = False, by_daytime: bool = False
) -> tuple[Answer, Answer]:
    """The answers of `trend` and `steps`, for the work of one: both are tables of the same fits."""
    from sondematch.analytics.asking.choices import checked
    from sondematch.analytics.asking.frames import literal, read_once
    from sondematch.analytics.asking.snapshot import snapshot

    with snapshot(archive) as held, held.reading() as connection:
        filters = ", ".join(map(literal, checked(connection, selection).as_sql_takes_it().values()))
        fitting = f"archive.fit_selection(ROW({filters}), {literal(by_site)}, {literal(by_daytime)})"
        fits = literal(read_once(connection, f"SELECT {fitting}::text AS fits").fits[0])

        def table(report_name: str, rows_function: str, **options: Any) -> Answer:
            shortcut = f"SELECT * FROM archive.{rows_function}({fits})"
            options |= {"topics": _TOPICS, "remarks": _cautions, "by_site": by_site, "by_daytime": by_daytime}
            return ask(held, report_name, selection, shortcut=shortcut, **options)

        return table("trend", "trend_rows"), table("steps", "step_rows", empty=_NO_STEPS)
