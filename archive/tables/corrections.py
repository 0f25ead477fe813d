"""GSICS corrections."""

from sondematch.archive.tables.columns import BIG, BOOL, FLOAT, FLOATS, INT, INTS, JSON, TEXT, TEXTS, TIME, table
from sondematch.archive.tables.summaries import DATE

CORRECTION_SET = table(
    "correction_set",
    "set_id",
    set_id=BIG,
    file_id=BIG,
    **dict.fromkeys(("name", "origin", "monitored", "instrument", "reference", "mode", "software_version"), TEXT),
    produced_at=TIME,
    sites=TEXTS,
    products=TEXTS,
    channels=INTS,
    from_date=DATE,
    to_date=DATE,
    daytime=BOOL,
    include_unusable=BOOL,
    settings=JSON,
    notes=TEXTS,
)

CORRECTION_INPUT = table("correction_input", "set_id sha256", set_id=BIG, sha256=TEXT, file_name=TEXT)

CORRECTION_DAY = table("correction_day", "set_id day", set_id=BIG, day=DATE, fingerprint=BIG)

CORRECTION_BAND = table(
    "correction_band",
    "set_id channel",
    set_id=BIG,
    channel=INT,
    channel_name=TEXT,
    **dict.fromkeys(("wavenumber_per_cm", "alpha", "beta_k", "standard_tb_k"), FLOAT),
    parts=TEXTS,
    part_kinds=TEXTS,
)

CORRECTION = table(
    "correction",
    "set_id channel correction_date",
    set_id=BIG,
    channel=INT,
    is_current=BOOL,
    **dict.fromkeys(("correction_date", "window_start", "window_end"), DATE),
    pairs=INT,
    **dict.fromkeys(
        ("offset_mw_m2_sr_cm", "slope", "offset_variance", "offset_slope_covariance", "slope_variance"), FLOAT
    ),
    **dict.fromkeys(("bias_k", "u_quoted_k", "u_systematic_k", "u_random_k"), FLOAT),
    budget=FLOATS,
    **dict.fromkeys(("coldest_k", "warmest_k", "excess_scatter", "file_bias_k", "file_u_k"), FLOAT),
    alert=BOOL,
    reason=TEXT,
)
