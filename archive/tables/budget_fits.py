"""Factors on the parts of a model's budget."""

from sqlalchemy import Date

from sondematch.archive.tables.columns import BIGS, BOOL, FLOAT, FLOATS, INT, INTS, JSON, TEXT, TEXTS, TIME, table

BUDGET_FIT = table(
    "budget_fit",
    "fit_name source",
    fit_name=TEXT,
    source=TEXT,
    instrument=TEXT,
    sites=TEXTS,
    products=TEXTS,
    channels=INTS,
    from_date=Date(),
    to_date=Date(),
    daytime=BOOL,
    include_unusable=BOOL,
    totals=FLOATS,
    comparison_ids=BIGS,
    background=TEXT,
    uncertainty_settings=JSON,
    rescales_stated=BOOL,
    label=TEXT,
    flights=INT,
    parts=TEXTS,
    factors=FLOATS,
    low=FLOATS,
    high=FLOATS,
    remarks=TEXTS,
    chi_square_before=FLOAT,
    chi_square_after=FLOAT,
    fitted_channels=INTS,
    pairs=INTS,
    scatter_k=FLOATS,
    budget_before_k=FLOATS,
    budget_after_k=FLOATS,
    fitted_at=TIME,
    software_version=TEXT,
)
