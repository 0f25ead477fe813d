"""The archive's satellite matchups, gathered for a correction. Use one snapshot for all of it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from sqlalchemy import Connection

from sondematch.analytics.asking.frames import call, read_frame
from sondematch.analytics.asking.selection import Selection
from sondematch.archive.database.statements import statement
from sondematch.archive.fits.corrections import Provenance
from sondematch.processor.arrays import Floats
from sondematch.processor.errors import InputError
from sondematch.processor.flags import MEANINGS, Flag
from sondematch.processor.intercalibration.matchups import Matchups


@dataclass(frozen=True)
class Gathered:
    channels: tuple[Matchups, ...]
    provenance: Provenance
    notes: tuple[str, ...]


def each_satellite(connection: Connection, selection: Selection) -> list[Selection]:
    """One selection for each platform and instrument that has a pair."""
    bias = call("bias", selection.arguments() | {"by_daytime": False})
    query = f"SELECT DISTINCT source, instrument FROM ({bias}) b WHERE kind = 'satellite' AND pairs > 0 ORDER BY 1, 2"
    found = read_frame(connection, query).itertuples(index=False)
    return [replace(selection, sources=(source,), instruments=(instrument,)) for source, instrument in found]


def _parts(connection: Connection, rows: pd.DataFrame, channel: int) -> dict[str, tuple[Floats, Floats]]:
    """A part that a matchup lacks is zero in it."""
    parts = {}
    chosen = {"ids": rows.comparison_id.tolist(), "channel": channel}
    for part, places, *values in connection.execute(statement("corrections/parts"), chosen):
        both = np.zeros((2, len(rows)))
        both[:, places] = values
        parts[part] = (both[0], both[1])
    return parts


def _matchups(connection: Connection, rows: pd.DataFrame) -> Matchups:
    channel, centre_ghz = int(rows.channel.iloc[0]), float(rows.centre_ghz.iloc[0])
    if not centre_ghz > 0:
        raise InputError(f"The archive does not know the frequency of channel {channel}, so it has no radiance.")
    day, sonde_k, source_k = rows.day.to_numpy(np.int64), rows.tb_sonde_k.to_numpy(), rows.tb_source_k.to_numpy()
    return Matchups(channel, centre_ghz, day, sonde_k, source_k, _parts(connection, rows, channel))


def _notes(pairs: pd.DataFrame) -> Iterator[str]:
    for flag in (Flag.ANTENNA_TEMPERATURE, Flag.INTERCALIBRATED):
        if count := np.count_nonzero(pairs.qcflags.to_numpy(np.int64) & int(flag)):
            yield f"In {count} of {len(pairs)} pairs: {MEANINGS[flag]}."
    if unusable := int((~pairs.usable).sum()):
        yield f"{unusable} of {len(pairs)} pairs are not usable, and were counted as asked."


def _provenance(connection: Connection, filters: dict[str, object], pairs: pd.DataFrame) -> Provenance:
    chosen = {"ids": pairs.comparison_id.unique().tolist()}
    processing = connection.execute(statement("corrections/processing"), chosen).mappings()
    return Provenance(
        "matchups",
        {row.sha256: row.name for row in connection.execute(statement("corrections/inputs"), chosen)},
        {"matchups": [dict(row) for row in processing]},
        {key: value for key, value in filters.items() if key not in ("sources", "instruments")},
        {row.day: row.fingerprint for row in connection.execute(statement("corrections/days"), filters)},
    )


def gather(connection: Connection, selection: Selection) -> Gathered:
    """The selection is one of `each_satellite`. A flight counts once, as in every other statistic."""
    filters = selection.as_sql_takes_it()
    found = connection.execute(statement("corrections/pairs"), filters)
    pairs = pd.DataFrame(found.all(), columns=list(found.keys())).astype({"centre_ghz": float})
    channels = tuple(_matchups(connection, rows) for _, rows in pairs.groupby("channel"))
    return Gathered(channels, _provenance(connection, filters, pairs), tuple(_notes(pairs)))
