"""Satellite files, the views that they gave, and the overpasses made of those."""

from sondematch.archive.tables.columns import (
    BIG,
    BIGS,
    BOOL,
    BOOLS,
    BYTES,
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

_VIEWS = {"time_s": FLOATS, "scan_line": INTS, "view": INTS} | dict.fromkeys(
    ("latitude", "longitude", "zenith_deg", "tb_k", "u_k"), REALS
)

SWATH_SEGMENT = table(
    "swath_segment",
    "file_id position segment",
    file_id=BIG,
    position=INT,
    segment=INT,
    platform=TEXT,
    instrument=TEXT,
    quantity=TEXT,
    holds=TEXT,
    start_time=TIME,
    end_time=TIME,
    latitude=FLOAT,
    longitude=FLOAT,
    radius_km=FLOAT,
    views=INT,
    withdrawn=BOOL,
)

SWATH_EXTRACT = table(
    "swath_extract",
    "sounding_id file_id position partner_id",
    sounding_id=BIG,
    file_id=BIG,
    position=INT,
    partner_id=BIG,
    file_ids=BIGS,
    source=TEXT,
    centre_time=TIME,
    centre_latitude=FLOAT,
    centre_longitude=FLOAT,
    radius_km=FLOAT,
    window_s=FLOAT,
    settings=JSON,
    instrument=TEXT,
    quantity=TEXT,
    calibration=TEXT,
    produced_s=FLOAT,
    channels=INTS,
    nedt_k=REALS,
    channel_correlation=REALS,
    line_correlation=REALS,
    packed=BYTES,
    **_VIEWS,
)

OVERPASS = table(
    "overpass",
    "comparison_id",
    comparison_id=BIG,
    format=TEXT,
    quantity=TEXT,
    calibration=TEXT,
    land_fraction=FLOAT,
    filled_from=TEXT,
    cloud_tests=TEXTS,
    scan_angle_deg=FLOATS,
    scan_position=FLOATS,
    u_sonde_random_k=FLOATS,
    cloudy=TEXTS,
    untested=TEXTS,
    skipped_tests=TEXT,
    centre_latitude=REALS,
    centre_longitude=REALS,
    clear_k=REALS,
    used=BOOLS,
    **_VIEWS,
)

OVERPASS_MODEL = table(
    "overpass_model",
    "comparison_id model",
    comparison_id=BIG,
    model=TEXT,
    lead_time_h=FLOAT,
    difference_k=FLOATS,
    u_k=FLOATS,
)
