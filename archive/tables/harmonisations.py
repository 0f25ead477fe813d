"""Harmonisation coefficients fitted to the archive's matchups."""

from sondematch.archive.tables.columns import BIGS, FLOAT, FLOATS, INT, JSON, TEXT, TEXTS, TIME, table

HARMONISATION = table(
    "harmonisation",
    "source instrument channel",
    source=TEXT,
    instrument=TEXT,
    channel=INT,
    names=TEXTS,
    value=FLOATS,
    random=FLOATS,
    shared=FLOATS,
    value_before=FLOATS,
    u_before=FLOATS,
    pairs=INT,
    mean_before_k=FLOAT,
    mean_after_k=FLOAT,
    reduced_chi_square=FLOAT,
    comparison_ids=BIGS,
    input_sha256=TEXTS,
    fitted_at=TIME,
    settings=JSON,
    software_version=TEXT,
)
