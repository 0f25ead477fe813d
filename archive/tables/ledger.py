"""Files, what they hold, and the work that they cause."""

from sondematch.archive.tables.columns import BIG, BOOL, FLOAT, INT, JSON, TEXT, TEXTS, TIME, table

FILE = table(
    "file",
    "file_id",
    file_id=BIG,
    sha256=TEXT,
    name=TEXT,
    size_bytes=BIG,
    kind=TEXT,
    format=TEXT,
    outcome=TEXT,
    reason=TEXT,
    attempts=INT,
    arrival=BIG,
    ingested_at=TIME,
    stated=JSON,
)

LOCATION = table("location", "path member", path=TEXT, member=TEXT, file_id=BIG, stamp=TEXT)

FILE_LAUNCH = table("file_launch", "file_id launch_id", file_id=BIG, launch_id=BIG)

MODEL_CATALOGUE = table(
    "model_catalogue",
    "file_id position",
    file_id=BIG,
    position=INT,
    source=TEXT,
    run_time=TIME,
    valid_time=TIME,
    south=FLOAT,
    north=FLOAT,
    west=FLOAT,
    width_deg=FLOAT,
    fields=TEXTS,
    levels=INT,
    vertical=TEXT,
    preliminary=BOOL,
    level_hpa=FLOAT,
)

WORK = table(
    "work", "launch_id step source", launch_id=BIG, step=TEXT, source=TEXT, state=TEXT, reason=TEXT, attempts=INT
)

PROPERTY = table("property", "name", name=TEXT, value=TEXT)
