"""The names of each station, and the TEMP reports of each launch."""

from sondematch.archive.tables.columns import BIG, BOOL, FLOAT, FLOATS, INT, JSON, TEXT, TIME, table

SITE_NAME = table("site_name", "name", name=TEXT, site=TEXT, is_ship=BOOL)

SITE_POSITION = table("site_position", "name latitude longitude", name=TEXT, latitude=FLOAT, longitude=FLOAT)

TEMP_REPORT = table(
    "temp_report",
    "report_id",
    report_id=BIG,
    launch_id=BIG,
    file_id=BIG,
    station=TEXT,
    launch_time=TIME,
    latitude=FLOAT,
    longitude=FLOAT,
    is_scheduled=BOOL,
    serial_number=TEXT,
    correction=INT,
    resolution=INT,
    parts=TEXT,
    levels=INT,
    bottom_hpa=FLOAT,
    top_hpa=FLOAT,
    arrival=BIG,
    place_in_file=INT,
    content_hash=TEXT,
    header=JSON,
    samples=FLOATS,
)
