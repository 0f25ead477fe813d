"""Stored GSICS corrections, whether computed by `intercalibrate` or published."""

from collections.abc import Callable, Iterator
from datetime import date
from typing import TYPE_CHECKING, Annotated

from sondematch.analytics.asking.answer import SYNTHETIC, Answer
from sondematch.analytics.asking.selection import Selection
from sondematch.analytics.registry import Layout, report
from sondematch.processor.errors import SettingsError

if TYPE_CHECKING:
    import pandas as pd
    from sqlalchemy import Connection

    from sondematch.archive.database.connection import Archive

Name = Annotated[str | None, "Only the corrections of this name, as `report correction-runs` lists it."]
On = Annotated[str | None, "The correction for this day, as 2016-01-31. Default: the latest that has a fit."]

NO_CORRECTIONS = (
    "No corrections are stored for this selection. `sondematch intercalibrate` makes them from satellite matchups, "
    "and `sondematch ingest` takes published GSICS files."
)
_NO_ROWS = "These corrections have nothing to show for the chosen channels and dates."
_NO_BUDGET = (
    "An ingested file gives no budget. For SEVIRI against IASI, EUMETSAT's evaluation of 2011 found the quoted "
    "uncertainty about 6.4 times too small, and 64 times at 3.9 µm."
)
_SCENE_LIMITS_K = (50.0, 400.0)


def _chosen(connection: "Connection", selection: Selection, name: str | None) -> "pd.DataFrame":
    from sondematch.analytics.asking.frames import literal, read_once
    from sondematch.archive.fits.corrections import require_name

    if name is not None:
        require_name(connection, name)
    named = "" if name is None else f" AND correction_name = {literal(name)}"
    columns = "correction_name, origin, monitored, instrument, changed_days, notes"
    runs = read_once(
        connection, f"SELECT DISTINCT {columns} FROM report.correction_runs WHERE corrections > 0{named} ORDER BY 1"
    )
    for column, wanted in (("monitored", selection.sources), ("instrument", selection.instruments)):
        held = {str(each).casefold(): str(each) for each in runs[column]}
        if unknown := [each for each in wanted if each.casefold() not in held]:
            listed = ", ".join(held.values()) or "none yet"
            raise SettingsError(f"No corrections are for {unknown[0]!r}. There are: {listed}.")
        if wanted:
            runs = runs[runs[column].isin([held[each.casefold()] for each in wanted])]
    return runs


def _notes(runs: "pd.DataFrame", selection: Selection) -> Iterator[str]:
    for run in runs.to_dict("records"):
        if run["changed_days"]:
            yield (
                f"{run['correction_name']} is stale: matchups were added, revised or removed on {run['changed_days']} "
                "day(s) since it was computed. Run `sondematch intercalibrate` again."
            )
        yield from (f"{run['correction_name']}: {note}" for note in run["notes"] if note != SYNTHETIC)
    if (runs.origin == "published").any():
        yield _NO_BUDGET
    if set(selection.arguments()) & {"sites", "products", "daytime", "include_unusable"}:
        yield "Corrections keep the pairs that they were made from: filters on site, sonde and daylight do not apply."


def _ask(
    archive: "Archive",
    selection: Selection,
    name: str | None,
    query: Callable[[list[str]], str],
    by_channel: bool = True,
) -> Answer:
    """`query` is given the chosen names."""
    from sondematch.analytics.asking.choices import is_synthetic
    from sondematch.analytics.asking.frames import literal, read_once

    with archive.reading() as connection:
        runs = _chosen(connection, selection, name)
        sql = query(list(runs.correction_name.unique()))
        if by_channel and selection.channels:
            sql = f"SELECT * FROM ({sql}) chosen WHERE channel = ANY ({literal(selection.channels)})"
        frame, synthetic = read_once(connection, sql), is_synthetic(connection)
    notes = [SYNTHETIC] * synthetic + list(dict.fromkeys(_notes(runs, selection)))
    if frame.empty:
        notes.append(NO_CORRECTIONS if runs.empty else _NO_ROWS)
    elif by_channel and (absent := sorted(set(selection.channels) - set(frame.channel))):
        notes.append(f"There is nothing for channel {', '.join(map(str, absent))}.")
    return Answer(frame, sql, tuple(notes), synthetic)


def _view(view: str, order: str, first: date | None = None, last: date | None = None) -> Callable[[list[str]], str]:
    from sondematch.analytics.asking.frames import literal

    period = "".join(
        f" AND correction_date {sign} {literal(day)}" for sign, day in ((">=", first), ("<=", last)) if day
    )
    where = f"{period} ORDER BY correction_name, {order}"
    return lambda names: f"SELECT * FROM report.{view} WHERE correction_name = ANY ({literal(names)}){where}"


def _function(function: str, **arguments: object) -> Callable[[list[str]], str]:
    from sondematch.analytics.asking.frames import call

    return lambda names: call(function, {"names": names, **arguments})


def _day(on: str | None, selection: Selection) -> date | None:
    if selection.from_date or selection.to_date:
        raise SettingsError("This report is of one day's correction. Choose it with --on, not --from and --to.")
    try:
        return None if on is None else date.fromisoformat(on)
    except ValueError:
        raise SettingsError(f"{on!r} is not a date. Write it like 2016-01-31.") from None


def scene_k(text: str | float) -> float:
    try:
        if _SCENE_LIMITS_K[0] <= float(text) <= _SCENE_LIMITS_K[1]:
            return float(text)
    except ValueError:
        pass
    raise SettingsError(
        f"A scene is a temperature from {_SCENE_LIMITS_K[0]:g} to {_SCENE_LIMITS_K[1]:g} K, not {text}."
    )


def _columns(names: str) -> Layout:
    """Leaves out what says nothing: an empty column, a flag never raised, and a name that all rows share."""

    def layout(frame: "pd.DataFrame") -> "pd.DataFrame":
        shown = frame[["correction_name", *names.split()]].dropna(axis=1, how="all")
        flags = [name for name in ("stale", "extrapolated", "step_dates") if name in shown]
        idle = [name for name in flags if not any(shown[name].dropna())]
        alone = "channel_name" in shown and frame.correction_name.nunique() == 1
        return shown.drop(columns=idle + ["correction_name"] * alone)

    return layout


def latest(frame: "pd.DataFrame") -> "pd.DataFrame":
    """Of each series and channel, the last correction that has a fit, or else the last that has none."""
    ordered = frame.assign(fitted=frame.slope.notna()).sort_values(["fitted", "correction_date"])
    return frame[frame.index.isin(ordered.groupby(["correction_name", "channel"]).tail(1).index)]


def budget_layout(frame: "pd.DataFrame") -> "pd.DataFrame":
    """Channels across, as in the paper's tables, with one line for each part of each series."""
    import pandas as pd

    keys = ["correction_name", "kind", "part"]
    rank = frame.kind.map({"systematic": 0, "random": 2, "combined": 4}) + (frame.part == "total")
    lines = frame.assign(rank=rank).sort_values(["correction_name", "rank"], kind="stable")[keys].drop_duplicates()
    wide = frame.pivot(index=keys, columns="channel_name", values="u_k").reindex(pd.MultiIndex.from_frame(lines))
    wide = wide[list(frame.channel_name.unique())].add_suffix(" (K)").reset_index()
    return wide.drop(columns="correction_name") if frame.correction_name.nunique() == 1 else wide


CORRECTIONS_LAYOUT = _columns(
    "channel_name correction_date pairs offset_mw_m2_sr_cm slope standard_tb_k bias_k u_quoted_k u_systematic_k "
    "u_random_k u_combined_k extrapolated stale reason"
)
VALIDATION_LAYOUT = _columns(
    "channel_name corrections bias_k u_random_k u_quoted_k rolling_std_k expected_rolling_std_k inflation_factor "
    "rolling_over_quoted excess_scatter stale reason"
)


@report("correction-runs", _columns("origin file_name first_date last_date corrections superseded stale"))
def correction_runs(archive: "Archive", selection: Selection, *, name: Name = None) -> Answer:
    """The stored series of corrections, and where each came from.

    They were fitted by `sondematch intercalibrate`, or read from published files.
    """
    if selection.channels or selection.from_date or selection.to_date:
        raise SettingsError("A run is chosen by source, instrument and name. `report corrections` takes these filters.")
    return _ask(archive, selection, name, _view("correction_runs", "first_date, produced_at"), by_channel=False)


@report("corrections", CORRECTIONS_LAYOUT)
def corrections(archive: "Archive", selection: Selection, *, name: Name = None) -> Answer:
    """The corrections, by channel and date.

    Each comes with the bias at the standard scene: the monitored instrument minus the reference.
    """
    query = _view("corrections", "channel, correction_date", selection.from_date, selection.to_date)
    return _ask(archive, selection, name, query)


@report("correction-budget", budget_layout)
def correction_budget(
    archive: "Archive",
    selection: Selection,
    *,
    name: Name = None,
    on: On = None,
    scene: Annotated[float | None, "At this scene, in K, in place of the standard one."] = None,
) -> Answer:
    """What a correction's uncertainty is made of.

    It follows Tables 2, 5 and 7 of the GSICS uncertainty evaluation (EUMETSAT 2011).
    """
    arguments = {"on_date": _day(on, selection), "scene_k": None if scene is None else scene_k(scene)}
    return _ask(archive, selection, name, _function("correction_budget", **arguments))


@report(
    "correction-scenes",
    _columns(
        "channel_name correction_date scene_tb_k bias_k u_quoted_k u_systematic_k u_random_k u_combined_k "
        "corrected_tb_k extrapolated stale"
    ),
)
def correction_scenes(
    archive: "Archive",
    selection: Selection,
    *,
    name: Name = None,
    on: On = None,
    scenes: Annotated[str | None, "Temperatures in K, such as 220,250. Default: the range that was seen."] = None,
) -> Answer:
    """A correction's bias and uncertainty, from cold scenes to warm.

    It follows Fig. 5 of the GSICS uncertainty evaluation (EUMETSAT 2011).
    """
    chosen = None if scenes is None else [scene_k(each) for each in scenes.split(",")]
    return _ask(archive, selection, name, _function("correction_scenes", on_date=_day(on, selection), scenes_k=chosen))


@report("correction-validation", VALIDATION_LAYOUT)
def correction_validation(archive: "Archive", selection: Selection, *, name: Name = None) -> Answer:
    """Whether the corrections scatter as much as their uncertainties say.

    It compares the budget with the regression's own uncertainty and with the scatter over 15 days, as in Table 6 of the
    GSICS uncertainty evaluation (EUMETSAT 2011).
    """
    query = _function("correction_validation", from_date=selection.from_date, to_date=selection.to_date)
    return _ask(archive, selection, name, query)


@report(
    "correction-trend",
    _columns("channel_name fit months trend_k_decade interval_k_decade significant step_dates stale reason"),
)
def correction_trend(archive: "Archive", selection: Selection, *, name: Name = None) -> Answer:
    """The trend per decade of the bias that the corrections measure.

    The bias is that at the standard scene. The trend comes with its 95 % interval, without and with any detected steps.
    """
    query = _function("correction_trend", from_date=selection.from_date, to_date=selection.to_date)
    return _ask(archive, selection, name, query)
