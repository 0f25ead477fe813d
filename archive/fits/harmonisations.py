"""The matchups that harmonisation coefficients are fitted to, and the stored fits."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

from sqlalchemy import Connection, delete, text

from sondematch.archive.database.bulk import copy_rows
from sondematch.archive.tables.harmonisations import HARMONISATION
from sondematch.processor.calibration.harmonisation import Harmonised
from sondematch.processor.version import VERSION


@dataclass(frozen=True)
class Matchup:
    """One flight against one channel. The last three are by view, for the views in its mean."""

    comparison_id: int
    source: str
    instrument: str
    channel: int
    error_group: str
    format: str
    file_ids: Sequence[int]
    u_random_k: float
    u_shared_sonde_k: float
    u_shared_other_k: float
    times_s: Sequence[float]
    views: Sequence[int]
    tb_sonde_k: Sequence[float]


def counted_matchups(connection: Connection, filters: Mapping[str, object]) -> list[Matchup]:
    """`filters` are arguments of `report.pairs`, so a flight counts once."""
    values = {name: list(value) if isinstance(value, tuple) else value for name, value in filters.items()}
    named = ", ".join(f"{name} => :{name}" for name in values)
    rows = connection.execute(text(f"SELECT * FROM archive.harmonisation_matchups({named})"), values)
    return [Matchup(**row) for row in rows.mappings()]


def store_harmonisation(
    connection: Connection,
    fit: Harmonised,
    matchups: Sequence[Matchup],
    input_sha256: Sequence[str],
    settings: Mapping[str, object],
) -> None:
    """In place of the channel's earlier fit."""
    key = {name: getattr(matchups[0], name) for name in ("source", "instrument", "channel")}
    connection.execute(delete(HARMONISATION).filter_by(**key))
    origin = {
        "names": list(fit.names),
        "comparison_ids": [each.comparison_id for each in matchups],
        "input_sha256": sorted(input_sha256),
        "fitted_at": datetime.now(UTC),
        "settings": settings,
        "software_version": VERSION,
    }
    copy_rows(connection, HARMONISATION, [key | vars(fit) | origin])
