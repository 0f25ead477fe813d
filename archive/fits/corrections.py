"""Storing and removing GSICS corrections. Everything here runs in the writer's transaction."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field
from datetime import UTC, date, datetime
from typing import Literal

import numpy as np
from sqlalchemy import Connection, delete, insert, select

from sondematch.archive.database.bulk import copy_rows
from sondematch.archive.database.identity import row_id
from sondematch.archive.database.statements import statement
from sondematch.archive.tables.corrections import (
    CORRECTION,
    CORRECTION_BAND,
    CORRECTION_DAY,
    CORRECTION_INPUT,
    CORRECTION_SET,
)
from sondematch.archive.tables.ledger import FILE
from sondematch.processor.arrays import Mask
from sondematch.processor.errors import SettingsError
from sondematch.processor.intercalibration.correction import ChannelCorrections, Corrections, Published
from sondematch.processor.intercalibration.windows import Windows, date_of
from sondematch.processor.version import VERSION

PUBLISHED = "published-"
_LONGEST_NAME = 150


@dataclass(frozen=True)
class Provenance:
    origin: Literal["matchups", "table", "published"]
    inputs: Mapping[str, str]
    """The files' names, by checksum."""
    settings: Mapping[str, object]
    selection: Mapping[str, object] = field(default_factory=dict)
    days: Mapping[date, int] = field(default_factory=dict)
    """These two tell later whether the matchups have changed: the filters, and each day's fingerprint under them."""


@dataclass(frozen=True)
class OverlapOutcome:
    """Of a published file, in dates that another file holds too."""

    won: int
    lost: int
    by_arrival: bool
    in_use: bool


def name_from(*words: object) -> str:
    """One that would be too long ends in a hash, so that it stays unique."""
    name = "-".join(re.sub(r"[^\w.-]+", "_", str(word)).strip("_.-") for word in words if word)
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 15]}-{row_id(name):x}"


def check_name(name: str) -> None:
    if not re.fullmatch(rf"\w[\w.-]{{0,{_LONGEST_NAME - 1}}}", name):
        raise SettingsError(f"{name!r} cannot name corrections. Use up to {_LONGEST_NAME} letters, digits and ._-")
    if name.startswith(PUBLISHED):
        raise SettingsError(f"Names that begin with {PUBLISHED} are kept for ingested files. Choose another --name.")


def require_name(connection: Connection, name: str) -> None:
    held = sorted(connection.scalars(select(CORRECTION_SET.c.name).distinct()))
    if name not in held:
        raise SettingsError(f"No corrections are named {name!r}. There are: {', '.join(held) or 'none yet'}.")


def _band_row(channel: ChannelCorrections) -> dict[str, object]:
    band = channel.band
    return {
        "channel": band.number,
        "channel_name": band.name,
        **{name: float(getattr(band, name)) for name in ("wavenumber_per_cm", "alpha", "beta_k", "standard_tb_k")},
        "parts": [part.name for part in channel.parts],
        "part_kinds": [part.kind for part in channel.parts],
    }


def _rows(channel: ChannelCorrections, windows: Windows, alerts: Mask | None) -> Iterator[dict[str, object]]:
    optional = ("coldest_k", "warmest_k", "excess_scatter", "file_bias_k", "file_u_k")
    columns = {
        "offset_mw_m2_sr_cm": channel.offset,
        "slope": channel.slope,
        **dict(
            zip(("offset_variance", "offset_slope_covariance", "slope_variance"), channel.covariance.T, strict=True)
        ),
        "bias_k": channel.bias_k(),
        "u_quoted_k": channel.u_quoted_k(),
        "u_systematic_k": channel.u_budget_k("systematic"),
        "u_random_k": channel.u_budget_k("random"),
        **{name: values for name in optional if (values := getattr(channel, name)) is not None},
    }
    budget = np.array([part.covariance for part in channel.parts])
    for index, reason in enumerate(channel.reasons):
        yield {name: values[index] for name, values in columns.items()} | {
            "channel": channel.band.number,
            "correction_date": date_of(windows.day[index]),
            "window_start": date_of(windows.first[index]),
            "window_end": date_of(windows.last[index]),
            "is_current": True,
            "pairs": None if channel.pairs[index] < 0 else channel.pairs[index],
            "budget": budget[:, index] if channel.parts and reason is None else None,
            "alert": None if alerts is None else alerts[index],
            "reason": reason,
        }


def _store(
    connection: Connection,
    about: Mapping[str, object],
    corrections: Corrections,
    provenance: Provenance,
    alerts: Mask | None = None,
) -> None:
    key = {"set_id": about["set_id"]}
    made = {"origin": provenance.origin, "settings": provenance.settings, "software_version": VERSION}
    what = {**asdict(corrections.comparands), "mode": corrections.mode.value, "notes": list(corrections.notes)}
    connection.execute(insert(CORRECTION_SET).values({**about, **made, **what, **provenance.selection}))
    inputs = (key | {"sha256": sha256, "file_name": name} for sha256, name in provenance.inputs.items())
    copy_rows(connection, CORRECTION_INPUT, inputs)
    copy_rows(connection, CORRECTION_DAY, (key | {"day": d, "fingerprint": n} for d, n in provenance.days.items()))
    copy_rows(connection, CORRECTION_BAND, (key | _band_row(channel) for channel in corrections.channels))
    for channel in corrections.channels:
        copy_rows(connection, CORRECTION, (key | row for row in _rows(channel, corrections.windows, alerts)))


def store_run(connection: Connection, name: str, corrections: Corrections, provenance: Provenance) -> bool:
    """Returns whether it replaced an earlier run of that name."""
    check_name(name)
    replaced = connection.execute(delete(CORRECTION_SET).where(CORRECTION_SET.c.name == name)).rowcount
    about = {"set_id": row_id("corrections", name), "name": name, "produced_at": datetime.now(UTC)}
    _store(connection, about, corrections, provenance)
    return bool(replaced)


def store_published(connection: Connection, file_id: int, published: Published) -> OverlapOutcome:
    """Storing a file twice changes nothing."""
    corrections, set_id = published.corrections, row_id("corrections", file_id)
    name = name_from(PUBLISHED, published.institution, *asdict(corrections.comparands).values(), corrections.mode)
    if connection.scalar(select(CORRECTION_SET.c.set_id).where(CORRECTION_SET.c.set_id == set_id)) is None:
        file = connection.execute(select(FILE.c.sha256, FILE.c.name).where(FILE.c.file_id == file_id)).one()
        about = {"set_id": set_id, "name": name, "file_id": file_id, "produced_at": published.produced_at}
        provenance = Provenance("published", {file.sha256: file.name}, published.attributes)
        _store(connection, about, corrections, provenance, published.alerts)
    days = corrections.windows.day
    period = {"first": date_of(days.min()), "last": date_of(days.max())}
    connection.execute(statement("corrections/elect"), {"name": name, **period})
    return OverlapOutcome(*connection.execute(statement("corrections/overlaps"), {"set_id": set_id}).one())


def remove_corrections(connection: Connection, name: str) -> None:
    require_name(connection, name)
    connection.execute(statement("corrections/forget_files"), {"name": name})
    connection.execute(delete(CORRECTION_SET).where(CORRECTION_SET.c.name == name))
