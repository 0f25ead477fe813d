"""What the processor computes."""

from sondematch.archive.tables.columns import (
    BIG,
    BIGS,
    BOOL,
    FLOAT,
    FLOATS,
    INT,
    INTS,
    JSON,
    REALS,
    TEXT,
    TEXTS,
    TIME,
    table,
)

PROCESSING = table("processing", "processing_id", processing_id=BIG, software_version=TEXT, settings=JSON)

RESULT = table(
    "result",
    "sounding_id",
    sounding_id=BIG,
    processing_id=BIG,
    forward_models=JSON,
    config_ids=BIGS,
    uncertainty_basis=TEXT,
    qcflags=BIG,
)

CHANNEL = table("channel", "instrument channel", instrument=TEXT, channel=INT, label=TEXT, centre_ghz=FLOAT)

SONDE_TB = table(
    "sonde_tb",
    "sounding_id instrument channel",
    sounding_id=BIG,
    instrument=TEXT,
    channel=INT,
    zenith_deg=FLOAT,
    tb_sonde_k=FLOAT,
    u_sonde_k=FLOAT,
    u_sonde_shared_k=FLOAT,
    u_sonde_within_flight_k=FLOAT,
    u_sonde_diagonal_k=FLOAT,
    u_gruan_bt_k=FLOAT,
    u_fill_k=FLOAT,
    sonde_fraction=FLOAT,
    surface_transmittance=FLOAT,
    qcflags=BIG,
    usable=BOOL,
)

COMPARISON = table(
    "comparison",
    "comparison_id",
    comparison_id=BIG,
    sounding_id=BIG,
    kind=TEXT,
    source=TEXT,
    instrument=TEXT,
    occasion=TEXT,
    source_time=TIME,
    lead_time_h=FLOAT,
    file_ids=BIGS,
    surface=TEXT,
    background=TEXT,
    sigma_source=TEXT,
    channels=INTS,
    covariance_k2=FLOATS,
    method=TEXT,
    level_type=TEXT,
    gross_error=TEXT,
    budget_fit=TEXT,
)

DEPARTURE = table(
    "departure",
    "comparison_id channel",
    comparison_id=BIG,
    zenith_deg=FLOAT,
    tb_sonde_k=FLOAT,
    tb_source_k=FLOAT,
    u_random_k=FLOAT,
    u_shared_k=FLOAT,
    u_shared_sonde_k=FLOAT,
    u_total_k=FLOAT,
    u_sonde_k=FLOAT,
    u_sonde_diagonal_k=FLOAT,
    u_gruan_bt_k=FLOAT,
    u_surf_bt_k=FLOAT,
    sonde_fraction=FLOAT,
    surface_transmittance=FLOAT,
    qcflags=BIG,
    channel=INT,
    views=INT,
    usable=BOOL,
    resolution_k=FLOAT,
    u_shared_assumed_k=FLOAT,
    u_calibration_k=FLOAT,
    time_correction_k=FLOAT,
)

BUDGET = table("budget", "comparison_id", comparison_id=BIG, parts=TEXTS, u_k=FLOATS, u_shared_k=FLOATS)

LEVEL_DIFFERENCE = table(
    "level_difference",
    "sounding_id source",
    sounding_id=BIG,
    source=TEXT,
    temperature_k=REALS,
    specific_humidity=REALS,
    u_temperature_k=REALS,
    u_specific_humidity=REALS,
    qcflags=BIG,
    usable=BOOL,
)
