"""Collocation fits, stored by name with what they were made from."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from datetime import datetime
from typing import TYPE_CHECKING

from sqlalchemy import Connection, delete, select, update

from sondematch.archive.database.bulk import copy_rows, fetch_rows
from sondematch.archive.database.identity import row_id
from sondematch.archive.database.statements import statement
from sondematch.archive.tables.collocation_fits import FIT, FIT_BUDGET, FIT_CURVE, FIT_PAIR, FIT_PROFILE, FIT_TERM
from sondematch.processor.collocation_fit.mismatch import Mismatch
from sondematch.processor.collocation_fit.options import Pairing, Variable
from sondematch.processor.collocation_fit.sigma import SigmaFit
from sondematch.processor.errors import SettingsError
from sondematch.processor.version import VERSION

if TYPE_CHECKING:
    from sondematch.processor.collocation_fit.results import CollocationFit

_NAME = re.compile(r"\w[\w.-]{0,99}")


@dataclass(frozen=True)
class FittedPair:
    launch_id: int
    other_launch_id: int | None
    launch_time: datetime
    input_sha256: list[str]


@dataclass(frozen=True)
class FitOrigin:
    description: str
    variable: Variable | None
    settings: Mapping[str, object]
    pairing: Pairing | None = None
    """None for a table."""
    sites: tuple[str, ...] = ()
    launches: Sequence[FittedPair] = ()
    table_name: str | None = None
    table_sha256: str | None = None


def check_name(name: str) -> None:
    if not _NAME.fullmatch(name):
        raise SettingsError(f"{name!r} cannot name a fit. Use up to 100 letters, digits, dots, dashes and underscores.")


def current_fit_id(connection: Connection, name: str) -> int:
    rows = connection.execute(select(FIT.c.fit_name, FIT.c.fit_id).where(FIT.c.is_current))
    held: dict[str, int] = {row.fit_name: row.fit_id for row in rows}
    if name not in held:
        listed = ", ".join(sorted(held)) or "none yet; `sondematch collocation fit` makes one"
        raise SettingsError(f"The archive has no collocation fit named {name!r}. It has: {listed}.")
    return held[name]


def _retire(connection: Connection, name: str) -> int:
    """Returns the number of comparisons whose sigma still comes from a former fit of that name."""
    connection.execute(update(FIT).where(FIT.c.fit_name == name).values(is_current=False))
    connection.execute(statement("fits/forget_uncited"))
    return int(connection.scalar(statement("fits/citing"), {"name": name}))


def store_fit(connection: Connection, name: str, fit: "CollocationFit", origin: FitOrigin) -> int:
    """Replaces any fit of that name. Returns the number of comparisons that `reprocess` would now change."""
    check_name(name)
    fit_id = row_id("collocation fit", name, VERSION, asdict(origin), [f"{part:.6g}" for part in fit.budget.variance])
    connection.execute(delete(FIT).where(FIT.c.fit_id == fit_id))
    outdated = _retire(connection, name)
    row: dict[str, object] = {
        "fit_id": fit_id,
        "fit_name": name,
        "is_current": True,
        "pairing": origin.pairing and origin.pairing.value,
        "variable": origin.variable and origin.variable.value,
        "unit": origin.variable and origin.variable.unit,
        "sites": list(origin.sites),
        "description": origin.description,
        "pairs": fit.pairs,
        "variance_model": fit.variance_model.value,
        "correlation_length_m": fit.mismatch.correlation_length_m,
        "height_m": fit.mismatch.height_m,
        "mismatch_covariance": fit.mismatch.covariance,
        "table_name": origin.table_name,
        "table_sha256": origin.table_sha256,
        "settings": dict(origin.settings),
        "software_version": VERSION,
        "notes": list(fit.notes),
    }
    skill = {f"held_out_{key}": value for key, value in asdict(fit.skill).items()} if fit.skill else {}
    copy_rows(connection, FIT, [row | skill])
    copy_rows(connection, FIT_PAIR, ({"fit_id": fit_id} | asdict(pair) for pair in origin.launches))
    frames = {FIT_BUDGET: fit.budget, FIT_PROFILE: fit.profile, FIT_CURVE: fit.curves, FIT_TERM: fit.terms}
    for table, frame in frames.items():
        rows = frame.assign(fit_id=fit_id, position=range(1, len(frame) + 1)).to_dict("records")
        copy_rows(connection, table, ({str(key): value for key, value in each.items()} for each in rows))
    return outdated


def remove_fit(connection: Connection, name: str) -> int:
    """Returns the number of comparisons whose sigma still comes from it."""
    current_fit_id(connection, name)
    return _retire(connection, name)


def load_sigma_fit(connection: Connection, name: str) -> SigmaFit:
    query = "SELECT * FROM archive.collocation_fit WHERE fit_id = %s"
    (row,) = fetch_rows(connection, query, [current_fit_id(connection, name)])
    return SigmaFit(
        name,
        row["fit_id"],
        row["pairing"] and Pairing(row["pairing"]),
        row["variable"] and Variable(row["variable"]),
        Mismatch(row["height_m"], row["mismatch_covariance"]),
    )
