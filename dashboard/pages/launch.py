"""One launch."""

import re
from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd

from sondematch.analytics.browsing.launch_details import (
    LaunchDetails,
    launch_details,
    netcdf_bundle,
    simulations,
    weighting_functions,
)
from sondematch.analytics.browsing.lookups import latest_launches
from sondematch.dashboard.downloads import slug
from sondematch.dashboard.launch_figures import departures_figure, profiles_figure, track_figure, weights_figure
from sondematch.dashboard.markup import Tile
from sondematch.dashboard.registry import page
from sondematch.dashboard.sheet import NothingToShow, Sheet
from sondematch.dashboard.wording import headed
from sondematch.processor.errors import SondematchError

_MOST_OFFERED = 500
_FLAGS = {"meaning": "What it means", "applies_to": "Applies to", "blocking": "Makes it unusable", "name": "Flag"}


def _name(launch: Any) -> str:
    return f"{launch.site}, {launch.launch_time:%Y-%m-%d %H:%M}, {launch.sonde_product}"


def _chosen(sheet: Sheet) -> LaunchDetails:
    """The launch in the URL, whatever the filters say; otherwise the latest that they let through."""
    given = sheet.given("launch") or ""
    details = launch_details(sheet.archive, int(given)) if re.fullmatch(r"-?[0-9]{1,19}", given) else None
    if given and details is None:
        sheet.notice("The archive does not hold the launch that this link names. Choose another below.")
    offered = latest_launches(sheet.archive, sheet.selection, _MOST_OFFERED).frame
    launches: list[Any] = [*(details.launch.frame.itertuples() if details else ()), *offered.itertuples()]
    launches.sort(key=lambda launch: launch.launch_time, reverse=True)
    if not launches:
        raise NothingToShow("No launch matches these filters. Widen or clear them.")
    label = "Launch" if len(offered) < _MOST_OFFERED else f"Launch (the latest {_MOST_OFFERED} that the filters allow)"
    default = details.launch.frame.launch_id[0] if details else offered.launch_id[0]
    chosen = sheet.choose("launch", label, {str(launch.launch_id): _name(launch) for launch in launches}, str(default))
    if details := details or launch_details(sheet.archive, int(chosen)):
        return details
    raise NothingToShow("This launch has just been removed. Choose another.")


def _degrees(value: float, positive: str, negative: str) -> str:
    return f"{abs(value):.2f}° {negative if value < 0 else positive}"


def _tiles(launch: Any) -> list[Tile]:
    drift = "unknown" if pd.isna(launch.drift_km) else f"{launch.drift_km:.0f} km"
    sun = f"solar zenith angle {launch.solar_zenith_deg:.0f}°"
    return [
        Tile("Site", launch.site, f"{_degrees(launch.latitude, 'N', 'S')}, {_degrees(launch.longitude, 'E', 'W')}"),
        Tile("Launched (UTC)", f"{launch.launch_time:%Y-%m-%d %H:%M}", launch.sonde_product),
        Tile("Light in flight", launch.light, sun),
        Tile("Top", f"{launch.top_pressure_hpa:.1f} hPa", f"drift {drift}"),
    ]


def _provenance(details: LaunchDetails) -> Iterator[tuple[str, str]]:
    launch = details.launch.frame.iloc[0]
    yield "Launch id", str(launch.launch_id)
    yield "Sonde file", f"{launch.file_name} (SHA-256 {launch.sha256})"
    yield "Sonde uncertainty", launch.uncertainty_basis
    for made in details.provenance.frame.to_dict("records"):
        yield f"Forward model, {made['instrument']}", f"{made['forward_model']}; sondematch {made['software_version']}"
    for item in details.comparisons.frame.to_dict("records"):
        facts = {
            "time": None if pd.isna(item["source_time"]) else f"{item['source_time']:%Y-%m-%d %H:%M} UTC",
            "lead time": None if pd.isna(item["lead_time_h"]) else f"{item['lead_time_h']:.1f} h",
            "surface": item["surface"],
            "B": item["background"],
            "collocation term": item["sigma_source"] or "not estimated",
            "files": ", ".join(item["source_files"]),
        }
        yield (
            f"{item['source']}, {item['instrument']}",
            "; ".join(f"{key}: {fact}" for key, fact in facts.items() if fact),
        )
    yield "Settings", "All of them are in the CSV of the provenance, and in the NetCDF files."


def _channels(sheet: Sheet, details: LaunchDetails, instrument: str) -> dict[int, str]:
    """Those of the filter; otherwise the usable ones, unless there are none or all are asked for."""
    both = pd.concat(
        [answer.frame[["instrument", "channel", "usable"]] for answer in (details.sonde_tb, details.departures)]
    )
    rows = both[both.instrument == instrument]
    wanted = rows.channel.isin(sheet.selection.channels)
    keep = wanted if wanted.any() else rows.usable | sheet.selection.include_unusable | (not rows.usable.any())
    return {int(channel): sheet.channel_label(instrument, channel) for channel in sorted(set(rows.channel[keep]))}


def _brightness(sheet: Sheet, details: LaunchDetails, instrument: str, labels: dict[int, str]) -> None:
    compared, alone = (
        frame[(frame.instrument == instrument) & frame.channel.isin(list(labels))].assign(
            label=frame.channel.map(labels)
        )
        for frame in (details.departures.frame, details.sonde_tb.frame)
    )
    if not compared.empty:
        caption = f"{instrument}, with the uncertainty of each difference (k=2). A hollow marker is not usable."
        if compared.background.str.contains("generic default", na=False).any():
            caption += " The model's errors come from the generic default B, not its own."
        sheet.figure(
            "Differences by channel", departures_figure(compared, sheet.palette), details.departures, caption=caption
        )
    headings = {
        "label": "Channel",
        "tb_sonde_k": "Tb (K)",
        "u_sonde_k": "u_sonde (K)",
        "u_gruan_bt_k": "u_gruan_bt (K)",
    }
    headings |= {"u_fill_k": "u_fill (K)", "sonde_fraction": "Share measured", "usable": "Usable"}
    caption = (
        f"{instrument}, from the sonde alone. A standard atmosphere fills in above burst, which adds the uncertainty "
        "u_fill. u_sonde is the sonde's own, and u_gruan_bt is the estimate of it in Carminati 2019."
    )
    sheet.table("Brightness temperatures", headed(alone, headings), details.sonde_tb, caption=caption)


def _recomputed(sheet: Sheet, details: LaunchDetails, instrument: str, labels: dict[int, str]) -> None:
    launch = details.launch.frame.iloc[0]
    try:
        results = simulations(sheet.archive, int(launch.launch_id), sheet.config(), instrument)
    except SondematchError as error:
        sheet.notice(f"No weighting functions or NetCDF files. {error}")
        return
    if results:
        weights = weighting_functions(results[0], details.sonde_profile)
        caption = f"Where each {instrument} channel looks, for this profile. The CSV has all channels."
        sheet.figure("Weighting functions", weights_figure(weights.frame, labels), weights, caption=caption)
        name = slug(
            f"{'synthetic ' * sheet.choices.synthetic}{launch.site} {launch.launch_time:%Y%m%d %H%M} {instrument}"
        )
        content = partial(netcdf_bundle, results, synthetic=sheet.choices.synthetic)
        sheet.download("NetCDF files of this launch (zip)", f"{name}.zip", content)


def _instrument(sheet: Sheet, details: LaunchDetails) -> str | None:
    names = sorted({*details.sonde_tb.frame.instrument, *details.departures.frame.instrument})
    if len(names) < 2:
        return next(iter(names), None)
    default = next(
        name for name in (*sheet.selection.instruments, *details.departures.frame.instrument, *names) if name in names
    )
    return sheet.choose("show_instrument", "Instrument", {name: name for name in names}, default)


@page("launch", "Launch", order=80)
def draw(sheet: Sheet) -> None:
    """One flight: what the sonde measured, what it was compared with, and where the numbers come from."""
    details = _chosen(sheet)
    instrument, launch = _instrument(sheet, details), details.launch.frame.iloc[0]
    sheet.tiles(*_tiles(launch))
    sheet.table("Flags", headed(details.flags.frame, _FLAGS), details.flags, empty="None: this launch is clean.")
    drawn = [
        answer
        for answer in (details.sonde_profile, details.model_profiles, details.level_differences)
        if len(answer.frame)
    ]
    no_model = "No model covers this launch yet. Add a file of its time and place with `sondematch ingest PATH`."
    caption = "The models are taken along the balloon's track." if len(drawn) > 1 else no_model
    sheet.figure("Profiles", profiles_figure(details, sheet.palette), *drawn, caption=caption)
    if pd.isna(launch.drift_km) or details.track.frame.empty:
        sheet.table("Drift track", pd.DataFrame(), empty="The file gives neither positions nor winds.")
    else:
        sheet.figure("Drift track", track_figure(details.track.frame), details.track)
    if instrument:
        labels = _channels(sheet, details, instrument)
        _brightness(sheet, details, instrument, labels)
        _recomputed(sheet, details, instrument, labels)
    else:
        sheet.notice("This launch has no brightness temperatures yet. The backlog under Operations says why.")
    rows = pd.DataFrame(list(_provenance(details)), columns=["What", "From"])
    sheet.table("Provenance", rows, details.provenance, details.comparisons)
