"""The sums behind the reports. Only SQL writes them."""

from typing import Any

from sqlalchemy import Date
from sqlalchemy.dialects.postgresql import ARRAY
from sqlalchemy.types import UserDefinedType

from sondematch.archive.tables.columns import BIG, BOOL, FLOAT, FLOATS, INT, TEXT, TIME, table

DATE = Date()


class _Composite(UserDefinedType[Any]):
    cache_ok = True

    def __init__(self, name: str) -> None:
        self.name = name

    def get_col_spec(self, **_: Any) -> str:
        return f"archive.{self.name}"


SUMMARY_CELL = table("summary_cell", "site month", site=TEXT, month=DATE, dirty=BOOL)

DEPARTURE_SUM = table(
    "departure_sum",
    "",
    span=TEXT,
    site=TEXT,
    start=DATE,
    channel=INT,
    kind=TEXT,
    source=TEXT,
    instrument=TEXT,
    quantity=TEXT,
    calibration=TEXT,
    sonde_product=TEXT,
    daytime=BOOL,
    usable=BOOL,
    blocked=BIG,
    preferred_duplicates=ARRAY[Any](_Composite("preferred_duplicate")),
    n=INT,
    n_consistent=INT,
    n_agreement=INT,
    n_different=INT,
    n_default_b=INT,
    n_short_lead=INT,
    n_steps=INT,
    n_steps_alike=INT,
    difference_k=FLOAT,
    difference_k2=FLOAT,
    u_random_k2=FLOAT,
    u_total_k2=FLOAT,
    u_common_k=FLOAT,
    u_shared_sonde_k=FLOAT,
    u_gruan_bt_k=FLOAT,
    step_k2=FLOAT,
    step_alike_k2=FLOAT,
    qcflags=BIG,
    fingerprint=BIG,
    first_time=TIME,
    last_time=TIME,
    error_group=TEXT,
    method=TEXT,
    budget_fit=TEXT,
    u_assumed_k=FLOAT,
    u_calibration_k=FLOAT,
    sonde_fraction=FLOAT,
    least_lead_time_h=FLOAT,
    most_lead_time_h=FLOAT,
)

SITE_SPREAD = table(
    "site_spread",
    "",
    month=DATE,
    channel=INT,
    kind=TEXT,
    source=TEXT,
    instrument=TEXT,
    daytime=BOOL,
    sites=INT,
    sites_repeated=INT,
    site_pairs2=FLOAT,
    site_squares=FLOAT,
)

COVERAGE = table(
    "coverage",
    "site month kind source",
    site=TEXT,
    month=DATE,
    kind=TEXT,
    source=TEXT,
    launches=INT,
    first_time=TIME,
    last_time=TIME,
    site_flights=INT,
    first_flight=TIME,
    last_flight=TIME,
    flights_before=INT,
    flights_after=INT,
    pause_days=FLOATS,
    possible_gaps=ARRAY[Any](_Composite("pause")),
)
