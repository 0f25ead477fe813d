"""Pairs of profiles from the archive, ready for a collocation fit."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from datetime import datetime, timedelta

from sqlalchemy import Connection, select

from sondematch.archive.database.statements import statement
from sondematch.archive.fits.collocation_fits import FitOrigin, FittedPair
from sondematch.archive.launches.model_columns import load_columns
from sondematch.archive.launches.profiles import load_profiles
from sondematch.archive.launches.site_names import present_sites
from sondematch.archive.tables.launches import MODEL_COLUMN, SOUNDING
from sondematch.processor.collocation_fit import pairing
from sondematch.processor.collocation_fit.checks import FEWEST_PAIRS
from sondematch.processor.collocation_fit.options import Heights, Pairing, Variable
from sondematch.processor.collocation_fit.pairing import Launch, LaunchPair
from sondematch.processor.collocation_fit.pairs import PairedProfiles
from sondematch.processor.collocation_fit.soundings import model_as_sounding, pair_profiles
from sondematch.processor.errors import InputError, SettingsError
from sondematch.processor.flags import Flag
from sondematch.processor.geography.sites import station_key
from sondematch.processor.sonde.profile import SondeProfile

NEARBY_KM = 100.0
WINDOW_H = {Pairing.SITES: 3.0, Pairing.SUCCESSIVE: 13.0}
"""The paper's window for two sites; and one that spans twice-daily launches."""

_PAIRS_PER_READ = 100
_MOST_LISTED = 20
_CAUTIONS = {
    Pairing.TWINS: "Sondes on one balloon differ by their instruments, not by collocation; and one sonde's flight from "
    "two archives looks like twins too.",
    Pairing.MODEL: "These differences hold the model's own error, so this fit cannot be a source of sigma.",
}


@dataclass(frozen=True)
class PairQuery:
    pairing: Pairing
    variable: Variable = Variable.TEMPERATURE
    site: str | None = None
    """May be left out if the archive has only one."""
    other_site: str | None = None
    """None takes any within `max_km`."""
    model: str | None = None
    product: str | None = None
    other_product: str | None = None
    max_km: float = NEARBY_KM
    max_hours: float | None = None
    start: datetime | None = None
    end: datetime | None = None
    heights: Heights = field(default_factory=Heights)

    @property
    def window(self) -> timedelta:
        return timedelta(hours=WINDOW_H.get(self.pairing, 0.0) if self.max_hours is None else self.max_hours)


def _named(noun: str, wanted: str | None, held: set[str]) -> str:
    """As the archive spells it. With only one to choose from, none need be named."""
    alike = [name for name in held if wanted is None or station_key(name) == station_key(wanted)]
    if wanted in held or len(alike) == 1:
        return wanted if wanted in held else alike[0]
    listed = ", ".join(sorted(held)[:_MOST_LISTED]) + (" and more" if len(held) > _MOST_LISTED else "")
    cause = f"Name the {noun}" if wanted is None else f"There is no {noun} {wanted!r}"
    raise SettingsError(f"{cause}. For these launches the archive has: {listed or 'none'}.")


def _launches(connection: Connection, query: PairQuery) -> list[Launch]:
    chosen = select(*(SOUNDING.c[each.name] for each in fields(Launch))).where(
        SOUNDING.c.is_current, SOUNDING.c.qcflags.bitwise_and(int(Flag.PRODUCER_REJECTED)) == 0
    )
    if query.start:
        chosen = chosen.where(SOUNDING.c.launch_time >= query.start)
    if query.end:
        chosen = chosen.where(SOUNDING.c.launch_time < query.end)
    launches = [Launch(*row) for row in connection.execute(chosen)]
    if not launches:
        raise InputError("Too few pairs: the archive has no launch in that period. Ingest some, or give a table.")
    return launches


def _product(launches: Sequence[Launch], wanted: str | None) -> str | None:
    return wanted and _named("sonde product", wanted, {launch.sonde_product for launch in launches})


def _of_product(launches: Sequence[Launch], wanted: str | None) -> list[Launch]:
    product = _product(launches, wanted)
    return [launch for launch in launches if product in (None, launch.sonde_product)]


def _two_sites(here: list[Launch], launches: Sequence[Launch], query: PairQuery) -> tuple[list[LaunchPair], str]:
    site = here[0].site
    other = query.other_site and _named("other site", query.other_site, {each.site for each in launches} - {site})
    there = [launch for launch in launches if launch.site != site and other in (None, launch.site)]
    pairs = pairing.nearby(
        _of_product(here, query.product), _of_product(there, query.other_product), query.max_km, query.window
    )
    others = ", ".join(sorted({pair[1].site for pair in pairs})) or other or "any other site"
    return pairs, f"{site} minus {others}, within {query.max_km:g} km and {query.window / timedelta(hours=1):g} h"


def _successive(here: list[Launch], _: Sequence[Launch], query: PairQuery) -> tuple[list[LaunchPair], str]:
    pairs = pairing.successive(_of_product(here, query.product), query.window)
    return pairs, f"later minus earlier launch at {here[0].site}, within {query.window / timedelta(hours=1):g} h"


def _twins(here: list[Launch], _: Sequence[Launch], query: PairQuery) -> tuple[list[LaunchPair], str]:
    pairs = pairing.twins(here, _product(here, query.product), _product(here, query.other_product))
    sondes = " minus ".join(launch.sonde_product for launch in pairs[0]) if pairs else "two sondes"
    return pairs, f"{sondes} on one flight at {here[0].site}"


_SONDE_PAIRINGS = {Pairing.SITES: _two_sites, Pairing.SUCCESSIVE: _successive, Pairing.TWINS: _twins}


def _with_model(connection: Connection, here: list[Launch], query: PairQuery) -> tuple[list[LaunchPair], str]:
    """Each launch paired with itself, and the model's name."""
    if query.variable.is_wind:
        raise SettingsError("The archive keeps no winds of a model. Fit temperature or humidity, or pair two sondes.")
    chosen = select(MODEL_COLUMN.c.sounding_id, MODEL_COLUMN.c.source).join(
        SOUNDING, SOUNDING.c.sounding_id == MODEL_COLUMN.c.sounding_id
    )
    held = {tuple(row) for row in connection.execute(chosen.where(SOUNDING.c.site == here[0].site))}
    model = _named("model", query.model, {source for _, source in held})
    launches = [launch for launch in _of_product(here, query.product) if (launch.sounding_id, model) in held]
    return [(launch, launch) for launch in pairing.one_per_flight(launches)], model


def _profiles(
    connection: Connection, pairs: Sequence[LaunchPair], model: str | None
) -> Iterator[tuple[SondeProfile, SondeProfile]]:
    for start in range(0, len(pairs), _PAIRS_PER_READ):
        batch = pairs[start : start + _PAIRS_PER_READ]
        ids = {launch.sounding_id for pair in batch for launch in pair}
        profiles, columns = load_profiles(connection, ids), load_columns(connection, ids) if model else {}
        for one, other in batch:
            first = profiles[one.sounding_id]
            if model:
                column = next(filed.column for filed in columns[one.sounding_id] if filed.column.source == model)
                first = model_as_sounding(first, column)
            yield first, profiles[other.sounding_id]


def _record(connection: Connection, pairs: Sequence[LaunchPair], model: str | None) -> list[FittedPair]:
    ids = [launch.sounding_id for pair in pairs for launch in pair]
    rows = connection.execute(statement("fits/checksums"), {"ids": ids, "model": model})
    checksums = {row.sounding_id: row.sha256 for row in rows}
    return [
        FittedPair(
            one.launch_id,
            None if model else other.launch_id,
            one.launch_time,
            sorted({*checksums[one.sounding_id], *checksums[other.sounding_id]}),
        )
        for one, other in pairs
    ]


def _settings(query: PairQuery) -> dict[str, object]:
    return {name: value.isoformat() if isinstance(value, datetime) else value for name, value in asdict(query).items()}


def archive_pairs(connection: Connection, query: PairQuery) -> tuple[PairedProfiles, FitOrigin]:
    site, other_site = (name and present_sites(connection, [name])[0] for name in (query.site, query.other_site))
    query = replace(query, site=site, other_site=other_site)
    launches, model = _launches(connection, query), None
    site = _named("site", query.site, {launch.site for launch in launches})
    here = [launch for launch in launches if launch.site == site]
    if query.pairing is Pairing.MODEL:
        pairs, model = _with_model(connection, here, query)
        description = f"{model} minus sonde at {site}"
    else:
        pairs, description = _SONDE_PAIRINGS[query.pairing](here, launches, query)
    if len(pairs) < FEWEST_PAIRS:
        raise InputError(
            f"Too few pairs: the archive has {len(pairs)} of {description}, and a fit needs at least {FEWEST_PAIRS}. "
            "Each flight counts once. Widen the period, --max-hours or --max-km, or ingest more launches."
        )
    profiles = pair_profiles(_profiles(connection, pairs, model), query.variable, query.heights, model=bool(model))
    if caution := _CAUTIONS.get(query.pairing):
        profiles = profiles.noting(caution)
    sites = tuple(dict.fromkeys(launch.site for pair in pairs for launch in pair))
    record = _record(connection, pairs, model)
    return profiles, FitOrigin(description, query.variable, _settings(query), query.pairing, sites, record)
