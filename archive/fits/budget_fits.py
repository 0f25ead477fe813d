"""Storing, loading and removing the fits of `sondematch budget fit`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import TYPE_CHECKING

from sqlalchemy import Connection, delete, select

from sondematch.archive.database.bulk import copy_rows
from sondematch.archive.database.statements import statement
from sondematch.archive.tables.budget_fits import BUDGET_FIT
from sondematch.processor.budget_scales import SCALED_PARTS, BudgetScales
from sondematch.processor.config import ProcessingConfig
from sondematch.processor.errors import SettingsError
from sondematch.processor.version import VERSION

if TYPE_CHECKING:
    from sondematch.processor.budget_fit.fitting import BudgetFit

_SELECTION = ("sites", "products", "channels", "from_date", "to_date", "daytime", "include_unusable")
_DIGITS = 3


@dataclass(frozen=True)
class FittedModel:
    """One model's fit, with what it was made from."""

    source: str
    instrument: str
    filters: Mapping[str, object]
    """As SQL takes them: null stands for all."""
    comparison_ids: Sequence[int]
    fit: "BudgetFit"


def _row(
    connection: Connection, name: str, model: FittedModel, rescales_stated: bool, config: ProcessingConfig
) -> dict[str, object]:
    fit, settings = model.fit, config.options.model_dump(mode="json", exclude={"uncertainty": {"budget_fit"}})
    scales = BudgetScales(name, tuple(float(f"{factor:.{_DIGITS}g}") for factor in fit.factors), rescales_stated)
    by_channel = {key: getattr(fit, key) for key in ("pairs", "scatter_k", "budget_before_k", "budget_after_k")}
    return {key: model.filters[key] for key in _SELECTION} | by_channel | {
        "fit_name": name,
        "source": model.source,
        "instrument": model.instrument,
        "totals": connection.scalar(statement("fits/budget_totals"), dict(model.filters)),
        "comparison_ids": list(model.comparison_ids),
        "background": config.background(model.source).label,
        "uncertainty_settings": settings["uncertainty"] | {"sites": settings["sites"]},
        "rescales_stated": rescales_stated,
        "label": scales.label,
        "flights": fit.flights,
        "parts": list(SCALED_PARTS),
        "factors": list(scales.factors),
        "low": fit.low,
        "high": fit.high,
        "remarks": list(fit.remarks),
        "chi_square_before": fit.chi_square_before,
        "chi_square_after": fit.chi_square_after,
        "fitted_channels": fit.channels,
        "fitted_at": datetime.now(UTC),
        "software_version": VERSION,
    }  # fmt: skip


def store_budget_fit(
    connection: Connection, name: str, models: Sequence[FittedModel], rescales_stated: bool, config: ProcessingConfig
) -> None:
    """Replaces these models' factors under that name. Those of its other models stay."""
    sources = [model.source for model in models]
    connection.execute(delete(BUDGET_FIT).where(BUDGET_FIT.c.fit_name == name, BUDGET_FIT.c.source.in_(sources)))
    copy_rows(connection, BUDGET_FIT, [_row(connection, name, model, rescales_stated, config) for model in models])


def load_budget_scales(connection: Connection, name: str) -> dict[str, BudgetScales]:
    """By model. A name that the archive lacks is an error that lists those it has."""
    rows = connection.execute(select(BUDGET_FIT).where(BUDGET_FIT.c.fit_name == name)).all()
    if not rows:
        held = sorted(connection.scalars(select(BUDGET_FIT.c.fit_name).distinct()))
        listed = ", ".join(held) or "none yet; `sondematch budget fit` makes one"
        raise SettingsError(f"The archive has no budget fit named {name!r}. It has: {listed}.")
    return {row.source: BudgetScales(name, tuple(row.factors), row.rescales_stated) for row in rows}


def remove_budget_fit(connection: Connection, name: str) -> None:
    """Results that it scaled keep its name and its factors in `budget_fit`."""
    load_budget_scales(connection, name)
    connection.execute(delete(BUDGET_FIT).where(BUDGET_FIT.c.fit_name == name))
