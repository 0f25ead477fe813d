"""Two nearby sites that launch together: no bias between them, and a mismatch that grows with the wind."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sondematch.analytics.asking.answer import SYNTHETIC
from sondematch.analytics.asking.selection import Selection
from sondematch.analytics.fit_inputs.profile_pairs import PairQuery, archive_pairs
from sondematch.analytics.reports.collocation import collocation_coefficients, collocation_fits
from sondematch.demo.episode import Episode, Finding
from sondematch.demo.flights import fly, local_structure_k
from sondematch.demo.schedule import BELTSVILLE, STERLING, Launch
from sondematch.demo.weather import Weather, at_pressure
from sondematch.processor.collocation_fit.checks import FEWEST_PAIRS
from sondematch.processor.collocation_fit.fitting import fit_collocation
from sondematch.processor.collocation_fit.options import INTERCEPT, FitOptions, Heights, Pairing, Variable
from sondematch.session import Session
from sondematch.workflows import collocation_fit

_WIND = "wind_east_m_s"
_JET_M = 10_000.0
_FITS = {
    Variable.HUMIDITY: FitOptions(("d_temperature_k", "d_mixing_ratio_g_kg"), ("relative_humidity_percent",)),
    Variable.TEMPERATURE: FitOptions(("distance_km",), (_WIND,)),
}


def _fit(session: Session, variable: Variable) -> str:
    """Returns the fit's name. A later run of the demo finds it stored."""
    name = f"{STERLING.code}-{BELTSVILLE.code}-{variable}"
    if name in set(collocation_fits(session.archive, Selection()).frame.fit_name):
        return name
    heights = Heights(top_m=None if variable.is_humidity else 20_000.0)
    query = PairQuery(Pairing.SITES, variable, STERLING.code, BELTSVILLE.code, heights=heights)
    with session.archive.reading() as connection:
        pairs, origin = archive_pairs(connection, query)
    options = _FITS[variable]
    fit = fit_collocation(pairs.noting(SYNTHETIC), options)
    collocation_fit.store(session, name, fit, collocation_fit.with_options(origin, options))
    return name


def _planted_growth(launches: Sequence[Launch]) -> float:
    """The slope of the true ln variance on the eastward wind at the jet, from the weather and not from the archive."""
    apart = np.array([STERLING.latitude - BELTSVILLE.latitude, STERLING.longitude - BELTSVILLE.longitude])
    rows = []
    for launch in launches:
        weather = Weather.of(launch)
        flight = fly(launch, weather)
        jet_hpa = np.interp([_JET_M], flight.height_m, flight.pressure_hpa)
        profiles = (weather.wind_east_m_s, weather.wind_north_m_s, apart @ weather.temperature_slopes[:2])
        rows.append([at_pressure(profile, jet_hpa)[0] for profile in profiles])
    east, north, gradient_k = np.array(rows).T
    variance = local_structure_k(east, north) ** 2 + np.mean(gradient_k**2)
    return float(np.polyfit(east, np.log(variance), 1)[0])


def _finding(what: str, unit: str, planted: float, rows: pd.DataFrame) -> Finding:
    row = rows.iloc[0]
    return Finding(what, unit, planted, row.estimate / row.spread, (row.upper_95 - row.estimate) / row.spread)


def _findings(session: Session, launches: Sequence[Launch]) -> list[Finding]:
    paired = [launch for launch in launches if launch.station == STERLING]
    if len(paired) < FEWEST_PAIRS:
        return []
    names = {variable: _fit(session, variable) for variable in _FITS}
    curves = collocation_coefficients(session.archive, Selection(), fit=names[Variable.TEMPERATURE]).frame
    bias = curves[(curves.equation == "mean") & (curves.covariate == INTERCEPT)]
    growth = curves[(curves.equation == "variance") & (curves.covariate == _WIND) & (curves.height_m == _JET_M)]
    return [
        _finding(f"temperature bias, {STERLING.code} minus {BELTSVILLE.code}", "K", 0.0, bias),
        _finding("growth of their ln variance with wind, 10 km", "per m/s", _planted_growth(paired), growth),
    ]


EPISODE = Episode(_findings, place=60)
