"""`sondematch plan`: the number of pairs that a target takes, without an archive."""

from dataclasses import asdict
from enum import StrEnum
from typing import Annotated

import typer

from sondematch.analytics.planning import pairs as planning
from sondematch.output import Format, FormatOption, print_rows, say, say_note
from sondematch.processor.errors import SettingsError
from sondematch.session import session_of

_PAPER_TARGET_K = 0.2
_SHOWN = (
    "atmosphere", "channel", "label", "uncertainty_k", "largest_part", "u_emissivity_k", "shared_k", "pairs_paper",
    "pairs", "floor_k",
)  # fmt: skip
_PANEL = "With --instrument"
_LEGEND = (
    "pairs is N, the number needed. It is empty if the target is at or below floor_k, which is set by the errors that "
    "all pairs share. pairs_paper takes all errors as independent (Cimini et al. 2024, Eq. 4)."
)


class SurfaceType(StrEnum):
    SEA = "sea"
    LAND = "land"


def _print_campaign(rows: list[dict[str, object]], output: Format) -> None:
    first = rows[0]
    columns = list(first)
    if output is Format.TABLE:
        columns = [*_SHOWN, *(["days"] if any(row["days"] for row in rows) else [])]
    print_rows(columns, [[row[name] for name in columns] for row in rows], output)
    say(f"{first['instrument']} over {first['surface']}, for a target of {first['target_k']} K.")
    say_note(_LEGEND)
    say_note(
        "The errors of the sonde and of the mismatch in place and time are as the settings assume, with a model to "
        "correct for the time gap. The instrument's calibration is left out, since that is what you will measure. "
        "--format csv gives every part of the budget."
    )


def plan(
    context: typer.Context,
    uncertainty: Annotated[
        float | None, typer.Option(help="Standard uncertainty of one pair, in K, all parts together.")
    ] = None,
    instrument: Annotated[
        str | None, typer.Option(help="Work out the uncertainty for this sounder, in six standard atmospheres.")
    ] = None,
    target: Annotated[
        float | None,
        typer.Option(help="How well the bias must be known: ± this many K. Default with --instrument: 0.2."),
    ] = None,
    shared: Annotated[float | None, typer.Option(help="The part of --uncertainty that all pairs share, in K.")] = None,
    autocorrelation: Annotated[float, typer.Option(help="Correlation between the errors of successive pairs.")] = 0.0,
    rate: Annotated[float | None, typer.Option(help="Usable pairs a day, to give the days needed.")] = None,
    surface: Annotated[
        SurfaceType | None, typer.Option(help="What lies below. Default: sea.", rich_help_panel=_PANEL)
    ] = None,
    zenith: Annotated[
        float | None,
        typer.Option(
            help="Zenith angle in degrees. Default: a conical scanner's own, or the setting.", rich_help_panel=_PANEL
        ),
    ] = None,
    views: Annotated[
        int | None,
        typer.Option(
            help="How many independent views are averaged. Default: all that fit near the site.", rich_help_panel=_PANEL
        ),
    ] = None,
    gap: Annotated[
        float | None, typer.Option(help="Hours between sonde and overpass. Default: 1.", rich_help_panel=_PANEL)
    ] = None,
    burst: Annotated[
        float | None,
        typer.Option(help="The pressure at which the balloon bursts, in hPa. Default: 10.", rich_help_panel=_PANEL),
    ] = None,
    output: FormatOption = Format.TABLE,
) -> None:
    """Estimate how many launches a campaign needs, before you have data.

    It gives the number of pairs that fixes a bias to within a target, with 95 % confidence (Cimini et al. 2024, Eq. 4).
    A pair is one launch compared with one model or satellite. Give the uncertainty of one pair, or an instrument for
    which to work it out. If you have data, use `sondematch report pairs-needed`.

    Example: sondematch plan --uncertainty 0.5 --target 0.2
    """
    given = {
        "surface": surface and surface.value,
        "zenith_deg": zenith,
        "views": views,
        "gap_h": gap,
        "burst_hpa": burst,
    }
    scene = {name: value for name, value in given.items() if value is not None}
    if instrument is None:
        if uncertainty is None or target is None:
            raise SettingsError("Give --uncertainty and --target, or --instrument.")
        if scene:
            raise SettingsError("--surface, --zenith, --views, --gap and --burst go with --instrument.")
        row = asdict(planning.plan(uncertainty, target, shared or 0.0, autocorrelation, rate))
        if output is Format.TABLE:
            row = {name: value for name, value in row.items() if value is not None or name == "pairs"}
        print_rows(list(row), [list(row.values())], output)
        if output is Format.TABLE:
            say_note(_LEGEND)
        return
    if uncertainty is not None or shared is not None:
        raise SettingsError("--instrument works out the uncertainty itself. Leave out --uncertainty and --shared.")
    from sondematch.analytics.planning.campaigns import campaign_rows
    from sondematch.processor.instruments import find_instrument
    from sondematch.processor.satellite.planning import Campaign
    from sondematch.settings.processing import build_config

    config = build_config(session_of(context).settings)
    chosen, campaign = find_instrument(instrument, config.instruments), Campaign(**scene)  # type: ignore[arg-type]
    target = _PAPER_TARGET_K if target is None else target
    _print_campaign(list(campaign_rows(chosen, campaign, config, target, autocorrelation, rate)), output)


def register(app: typer.Typer) -> None:
    app.command()(plan)
