"""What the nightly cycle remembers."""

from sondematch.archive.tables.columns import BIG, BIGS, BOOL, INT, TEXT, TEXTS, TIME, table

CYCLE = table(
    "cycle",
    "cycle_id",
    cycle_id=BIG,
    cause=TEXT,
    whole=BOOL,
    backend_pid=INT,
    started_at=TIME,
    finished_at=TIME,
    outcome=TEXT,
    downloads=INT,
    downloaded_bytes=BIG,
    launches=INT,
    comparisons=INT,
    failures=INT,
    reason=TEXT,
)

FEED = table(
    "feed",
    "feed",
    feed=TEXT,
    follows_launches=BOOL,
    model=TEXT,
    enabled=BOOL,
    added_at=TIME,
    checked_at=TIME,
    delivered_at=TIME,
    error=TEXT,
    cycles_unreached=INT,
    unreached_because=TEXT,
)

FEED_ITEM = table(
    "feed_item",
    "feed key",
    feed=TEXT,
    key=TEXT,
    version=TEXT,
    state=TEXT,
    attempts=INT,
    reason=TEXT,
    paths=TEXTS,
    updated_at=TIME,
)

FEED_NOTE = table("feed_note", "feed key", feed=TEXT, key=TEXT, value=TEXT, noted_at=TIME)

CACHED_FILE = table(
    "cached_file", "path", path=TEXT, feed=TEXT, size_bytes=BIG, sounding_ids=BIGS, stored_at=TIME, evicted=BOOL
)

PENDING_FETCH = table(
    "pending_fetch",
    "sounding_id feed",
    sounding_id=BIG,
    feed=TEXT,
    site=TEXT,
    launch_time=TIME,
    preliminary_since=TIME,
    reason=TEXT,
)

REMOVAL = table(
    "removal",
    "removal_id",
    removal_id=BIG,
    source=TEXT,
    sites=TEXTS,
    from_time=TIME,
    to_time=TIME,
    file_ids=BIGS,
    removed_at=TIME,
)

READMISSION = table("readmission", "file_id", file_id=BIG, removal_id=BIG)

ALERT = table(
    "alert",
    "alert_id",
    alert_id=BIG,
    key=TEXT,
    topic=TEXT,
    source=TEXT,
    site=TEXT,
    instrument=TEXT,
    channel=INT,
    daytime=BOOL,
    message=TEXT,
    raised_at=TIME,
    cleared_at=TIME,
    posted_at=TIME,
    mailed_at=TIME,
)
