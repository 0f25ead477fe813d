"""Collocation fits."""

from sondematch.archive.tables.columns import BIG, BOOL, FLOAT, FLOATS, INT, JSON, TEXT, TEXTS, TIME, table

FIT = table(
    "collocation_fit",
    "fit_id",
    fit_id=BIG,
    fit_name=TEXT,
    is_current=BOOL,
    fitted_at=TIME,
    pairing=TEXT,
    variable=TEXT,
    unit=TEXT,
    sites=TEXTS,
    description=TEXT,
    pairs=INT,
    variance_model=TEXT,
    held_out_rms_difference=FLOAT,
    held_out_rms_error=FLOAT,
    held_out_explained_percent=FLOAT,
    held_out_within_95_percent=FLOAT,
    correlation_length_m=FLOAT,
    height_m=FLOATS,
    mismatch_covariance=FLOATS,
    table_name=TEXT,
    table_sha256=TEXT,
    settings=JSON,
    software_version=TEXT,
    notes=TEXTS,
)

FIT_PAIR = table(
    "collocation_pair",
    "fit_id launch_id",
    fit_id=BIG,
    launch_id=BIG,
    other_launch_id=BIG,
    launch_time=TIME,
    input_sha256=TEXTS,
)

FIT_BUDGET = table(
    "collocation_budget", "fit_id position", fit_id=BIG, position=INT, source=TEXT, variance=FLOAT, percent=FLOAT
)

FIT_PROFILE = table(
    "collocation_profile",
    "fit_id position",
    fit_id=BIG,
    position=INT,
    height_m=FLOAT,
    pairs=INT,
    **dict.fromkeys(("bias", "reducible", "irreducible", "sampling", "measurement", "total"), FLOAT),
    **dict.fromkeys(("observed", "binned", "variance_scale", "variance_floor"), FLOAT),
)

FIT_CURVE = table(
    "collocation_curve",
    "fit_id position",
    fit_id=BIG,
    position=INT,
    equation=TEXT,
    covariate=TEXT,
    **dict.fromkeys(("height_m", "estimate", "standard_error", "lower_95", "upper_95"), FLOAT),
    **dict.fromkeys(("centre", "spread", "typical", "typical_std"), FLOAT),
)

FIT_TERM = table(
    "collocation_term",
    "fit_id position",
    fit_id=BIG,
    position=INT,
    equation=TEXT,
    covariate=TEXT,
    kept=BOOL,
    effective_df=FLOAT,
    wald=FLOAT,
    wald_df=INT,
    p_value=FLOAT,
    reml_with=FLOAT,
    reml_without=FLOAT,
)
