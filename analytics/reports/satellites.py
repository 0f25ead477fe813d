"""What only satellite matchups can tell: bias by angle and scene, double differences, and triple collocation."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

from sondematch.analytics.asking.answer import Answer, ask, sources_in
from sondematch.analytics.asking.selection import Selection
from sondematch.analytics.registry import report, showing
from sondematch.analytics.reports.options import BySite, MaxFlights
from sondematch.processor.errors import SettingsError

if TYPE_CHECKING:
    import pandas as pd

    from sondematch.archive.database.connection import Archive

INDEPENDENCE = (
    "Triple collocation assumes that the three errors are independent of each other and of the scene, and that each "
    "bias is constant. The satellite's error includes its mismatch in place and time. Sonde and model share the "
    "forward model, the skin temperature and the air above burst, so errors in those count as the satellite's."
)
_NO_PAIRS = "No usable satellite pair matches. `sondematch report overpasses` lists what was matched and screened."
_IN_A_BIN = "pairs mean_k standard_error_k u_mean_k"


def _width(value: float) -> float:
    if not (math.isfinite(value) and value >= 0.01):
        raise SettingsError(f"The width of a bin must be at least 0.01, not {value}.")
    return value


def _ask_flagged(archive: "Archive", function: str, selection: Selection, **arguments: Any) -> Answer:
    """With the notes on the methods and flags of the satellites in the answer. Those of the models would not apply."""
    answer = ask(archive, function, selection, topics=(), **arguments)
    sources = sources_in(answer.frame)
    if not sources:
        return answer
    notes = ask(archive, "notes", replace(selection, sources=sources), topics=()).frame
    return replace(answer, notes=(*answer.notes, *notes.note[notes.topic.isin(["method", "flag"])]))


@report("satellite-products", showing("quantity calibration pairs mean_k std_k first_time last_time"))
def satellite_products(archive: "Archive", selection: Selection) -> Answer:
    """A satellite's bias, apart for each kind of product and calibration.

    The kinds are antenna, brightness and intercalibrated temperatures.
    """
    return ask(archive, "satellite_products", selection, topics=(), remarks=_counting, empty=_NO_PAIRS)


@report("scan-bias", showing(f"against bin_low bin_high {_IN_A_BIN}"))
def scan_bias(
    archive: "Archive",
    selection: Selection,
    *,
    by_site: BySite = False,
    by_position: Annotated[bool, "Bin by view number, which tells the two sides of the scan apart."] = False,
    width: Annotated[float, "The width of a bin, in degrees or in views."] = 10.0,
    max_flights: MaxFlights = None,
) -> Answer:
    """How a satellite's bias depends on the scan angle."""
    return _ask_flagged(
        archive,
        "scan_bias",
        selection,
        remarks=_counting,
        empty=_NO_PAIRS,
        by_site=by_site,
        by_position=by_position,
        width=_width(width),
        max_flights=max_flights,
    )


@report("scene-bias", showing(f"bin_low_k bin_high_k {_IN_A_BIN}"))
def scene_bias(
    archive: "Archive",
    selection: Selection,
    *,
    by_site: BySite = False,
    width: Annotated[float, "The width of a bin, in K."] = 5.0,
    max_flights: MaxFlights = None,
) -> Answer:
    """How a satellite's bias depends on the scene's temperature."""
    return _ask_flagged(
        archive,
        "scene_bias",
        selection,
        remarks=_counting,
        empty=_NO_PAIRS,
        by_site=by_site,
        width=_width(width),
        max_flights=max_flights,
    )


def _counting(_: "pd.DataFrame") -> Iterator[str]:
    yield "A flight counts once per satellite, by its nearest usable overpass. `report bias` says what is left out."


def _double_layout(frame: "pd.DataFrame") -> "pd.DataFrame":
    table = showing("label pairs mean_k interval_k std_k u_calibration_k")(frame)
    first, second = (
        frame[f"source_{side}"] + " " + frame[f"instrument_{side}"] + " " + frame[f"channel_{side}"].astype(str)
        for side in "ab"
    )
    table.insert(0, "difference", first + " minus " + second)
    return table


@report("double-differences", _double_layout)
def double_differences(
    archive: "Archive", selection: Selection, *, by_site: BySite = False, max_flights: MaxFlights = None
) -> Answer:
    """One satellite minus another, on the flights that both saw.

    Each is first compared with the sonde, whose own error then cancels.
    """
    empty = "No selected flight has usable overpasses of two satellites at one frequency."
    return _ask_flagged(
        archive,
        "double_differences",
        selection,
        remarks=_counting,
        empty=empty,
        by_site=by_site,
        max_flights=max_flights,
    )


def _triple_remarks(frame: "pd.DataFrame") -> Iterator[str]:
    yield INDEPENDENCE
    for model in frame.model[frame.pairs_short_lead > 0].unique():
        yield f"{model} has lead times under 3 h. It has probably assimilated the sonde and the satellite too."
    yield from _counting(frame)


@report("triple-collocation", showing("model system pairs error_k error_low_k error_high_k claimed_k verdict"))
def triple_collocation(
    archive: "Archive", selection: Selection, *, by_site: BySite = False, max_flights: MaxFlights = None
) -> Answer:
    """The random errors of satellite, sonde and model, each on its own.

    They are estimated from the flights that have all three, and shown beside the uncertainties in their budgets.
    """
    empty = "No selected launch has both a usable overpass and a model."
    return _ask_flagged(
        archive,
        "triple_collocation",
        selection,
        remarks=_triple_remarks,
        empty=empty,
        by_site=by_site,
        max_flights=max_flights,
    )


@report("overpasses", showing("launch_time gap_h views cloudy_views surface filled_from usable_channels"))
def overpasses(
    archive: "Archive",
    selection: Selection,
    *,
    latest: Annotated[int | None, "Show only the latest overpasses, up to this many."] = None,
) -> Answer:
    """Each satellite overpass near a launch, and why it was or was not used.

    --channel does not apply.
    """
    if latest is not None and not 1 <= latest < 2**31:
        raise SettingsError(f"The number of overpasses must be positive, not {latest}.")
    return ask(
        archive,
        "selected_overpasses",
        selection,
        topics=(),
        without=("channels", "include_unusable"),
        empty="No satellite has passed over a selected launch. report.swaths lists the satellite files in the archive.",
        latest=latest,
    )


def overpass_map(archive: "Archive", comparison_id: int, channel: int) -> Answer:
    """One channel's views and the balloon's track, in kilometres from the launch."""
    return ask(archive, "overpass_map", Selection(), topics=(), comparison_id=comparison_id, channel=channel)
