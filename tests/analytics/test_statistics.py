"""The summed statistics against a plain calculation in pandas, on an archive with every kind of repeated flight."""

import itertools
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pandas as pd
import psycopg
import pytest
from scipy import signal

from sondematch.analytics.asking.selection import Selection
from sondematch.analytics.asking.snapshot import snapshot
from sondematch.analytics.reports.bias import bias, left_out, series
from sondematch.analytics.reports.consistency import consistency, pairs
from sondematch.analytics.reports.options import Period
from sondematch.archive.database.connection import Archive
from sondematch.archive.results.summaries import refresh_summaries
from sondematch.processor.flags import Flag
from tests.support.rows import Comparison, Launch, execute, query, store

START = datetime(2019, 11, 1, tzinfo=UTC)
SERIES = ["kind", "source", "instrument", "channel"]
SELECTIONS = [
    Selection(),
    Selection(include_unusable=True),
    Selection(products=("RS92",)),
    Selection(products=("RS92", "routine"), include_unusable=True),
    Selection(sites=("BBB",)),
    Selection(sites=("AAA", "10393"), daytime=False),
    Selection(daytime=True, sources=("SAT", "IFS"), instruments=("ATMS",), channels=(9,)),
    Selection(from_date=date(2020, 1, 1), to_date=date(2020, 12, 31)),
    Selection(to_date=date(2019, 12, 31)),
    Selection(from_date=date(2019, 12, 16), to_date=date(2020, 2, 15)),
    Selection(from_date=date(2020, 3, 1), to_date=date(2020, 3, 15)),
]


def comparisons(rng):
    def one(**fields):
        flagged = rng.random() < 0.1
        return Comparison(
            rng.normal(0.2, 0.5, 2),
            (8, 9),
            u_random_k=rng.uniform(0.2, 0.4, 2),
            u_common_k=rng.uniform(0, 0.1, 2),
            u_shared_sonde_k=rng.uniform(0, 0.2, 2),
            usable=(rng.random(2) < 0.8) & (not flagged),
            qcflags=int(Flag.LOW_BURST) * flagged,
            **fields,
        )

    passes = rng.choice([-70, 20, 110], rng.integers(3), replace=False)
    satellite = [one(kind="satellite", source="SAT", minutes_after=float(gap)) for gap in passes]
    return [one(source="IFS"), one(source="IFS", instrument="MHS"), *satellite][rng.integers(2) :]


def messy_launches():
    """Flights begin at midnight on the 1st and 16th. A second sounding may lie in the day, month or year before."""
    rng = np.random.default_rng(1)
    for flight, (month, day, site) in enumerate(itertools.product(range(16), (1, 16), ("AAA", "BBB"))):
        time = datetime(2019 + (10 + month) // 12, (10 + month) % 12 + 1, day, tzinfo=UTC)
        for product, chance in (("RS92", 0.9), ("RS41", 0.6), ("routine", 0.6)):
            if rng.random() < chance:
                yield Launch(
                    time - timedelta(minutes=45 * int(rng.integers(2))),
                    comparisons(rng),
                    site="10393" if (product, site) == ("routine", "AAA") and rng.random() < 0.5 else site,
                    product=product,
                    daytime=bool(rng.random() < 0.5),
                    flight=flight,
                    own_uncertainty=product != "routine",
                )


def counted_rows(archive, selection):
    """The selected rows, with `counted` by the rule that the manual states."""
    rows = query(archive, "SELECT * FROM report.departures")
    day = rows.launch_time.dt.date
    wanted = {"site": selection.sites, "source": selection.sources, "sonde_product": selection.products}
    wanted |= {"instrument": selection.instruments, "channel": selection.channels}
    keep = (day >= (selection.from_date or date.min)) & (day <= (selection.to_date or date.max))
    for column, values in wanted.items():
        keep &= rows[column].isin(values) | (not values)
    rows = rows[keep & ((rows.daytime == selection.daytime) | (selection.daytime is None))]
    rows = rows.assign(
        spoilt=~rows.usable, assumed=rows.sonde_product == "routine", gap=(rows.source_time - rows.launch_time).abs()
    ).sort_values(["spoilt", "assumed", "sonde_product", "gap", "launch_id"])
    rows["allowed"] = rows.usable | selection.include_unusable
    return rows.assign(counted=rows.allowed & ~rows.duplicated(["flight_id", *SERIES]))


def u_mean_budget(rows):
    """From the full covariance between pairs."""
    sonde, product = rows.u_shared_sonde_k.to_numpy(), rows.sonde_product.to_numpy(dtype=str)
    common = np.sqrt(rows.u_shared_k.to_numpy() ** 2 - sonde**2)
    between = np.outer(common, common) + np.outer(sonde, sonde) * (product[:, None] == product)
    return np.sqrt(between.sum() + (rows.u_random_k**2).sum()) / len(rows) if len(rows) else np.nan


def assert_matches(frame, rows, keys):
    expected = []
    for _, group in rows.groupby(keys):
        used = group[group.counted]
        counts = (len(used), (~group.allowed).sum(), (group.allowed & ~group.counted).sum())
        expected.append((*counts, used.difference_k.mean(), used.difference_k.std(), u_mean_budget(used)))
    columns = ["pairs", "left_out_unusable", "left_out_repeated", "mean_k", "std_k", "u_mean_budget_k"]
    assert expected
    np.testing.assert_allclose(frame.sort_values(keys)[columns].to_numpy(float), np.array(expected, float), rtol=1e-9)
    assert not (frame.u_mean_k < frame.u_mean_budget_k * (1 - 1e-12)).any()


def assert_coverage_exact(archive):
    """report.freshness and report.gaps, against their definitions worked from every launch."""
    held = query(
        archive,
        "SELECT site, 'sonde' AS kind, sonde_product AS source, launch_id, flight_id, launch_time FROM report.launches"
        " UNION SELECT site, kind, source, launch_id, flight_id, launch_time FROM report.comparisons",
    )
    keys = ["site", "kind", "source"]
    fresh = query(archive, "SELECT *, coalesce(last_comparison, last_launch) AS last_time FROM report.freshness")
    expected = held.groupby(keys).launch_time.agg(["count", "min", "max"])
    assert {*fresh.set_index(keys)[["launches", "first_time", "last_time"]].itertuples()} == {*expected.itertuples()}

    held["time"] = held.groupby(["site", "flight_id"]).launch_time.transform("min")
    held = held.sort_values(["site", "time", "flight_id"])
    held["number"] = (~held.duplicated(["site", "flight_id"])).cumsum()
    flights = held.drop_duplicates([*keys, "flight_id"])
    steps = flights.groupby(keys)[["time", "number"]].diff()
    flights = flights.assign(days=steps.time / timedelta(days=1), missed=steps.number - 1).dropna()
    flights["usual"] = flights.groupby(keys).days.transform("quantile", 0.5, interpolation="lower")
    long = flights.days > (3 * flights.usual).clip(lower=3)
    gaps = flights[((flights.kind == "sonde") | (flights.missed > 0)) & ((flights.kind == "model") | long)]
    found = query(archive, "SELECT site, kind, source, gap_end, days, usual_days, flights_missed FROM report.gaps")
    expected = gaps[[*keys, "time", "days", "usual", "missed"]]
    assert sorted(found.round({"days": 9, "usual_days": 9}).to_numpy().tolist()) == sorted(
        expected.round({"days": 9, "usual": 9}).to_numpy().tolist()
    )
    return found


def assert_exact(archive, selections=(SELECTIONS[0], SELECTIONS[2], SELECTIONS[4])):
    for selection in selections:
        assert_matches(bias(archive, selection, by_daytime=False).frame, counted_rows(archive, selection), SERIES)


def refresh(archive):
    with archive.writing() as connection:
        refresh_summaries(connection)
    assert query(archive, "SELECT * FROM archive.summary_cell WHERE dirty").empty


@pytest.fixture(scope="module", params=["summed", "dirty", "mixed"])
def messy(request, databases):
    with databases.fresh() as url:
        archive = Archive(url)
        store(archive, messy_launches(), refresh=request.param != "dirty")
        if request.param == "mixed":
            execute(archive, "UPDATE archive.summary_cell SET dirty = true WHERE site = 'AAA' AND month = '2020-02-01'")
        yield archive


def test_bias_under_every_filter(messy):
    assert_exact(messy, SELECTIONS)


def test_the_uncertainty_from_stored_sums_is_that_from_the_rows(archive):
    """Four sites, whose errors last and whose biases differ, with unusable rows and twins between the counted ones."""
    rng = np.random.default_rng(4)
    errors_k = signal.lfilter([1], [1, -0.6], rng.normal(0, 0.5, (4, 240))) + rng.normal(0, 0.3, (4, 1))
    launches = [
        Launch(
            START + timedelta(hours=12 * n, minutes=twin), [Comparison(error_k + twin, usable=rng.random() < 0.9)],
            site, ("RS41", "RS92")[twin], daytime=bool(n % 2), flight=(site, n),
        )
        for site, row in zip("ABCD", errors_k, strict=True)
        for n, error_k in enumerate(row)
        for twin in range(1 + (n % 17 == 0))
    ]  # fmt: skip

    def uncertainties():
        chosen = (Selection(), Selection(sites=("A", "B")), Selection(from_date=date(2019, 11, 20)))
        frames = [
            question(archive, selection, by_site=by_site, by_daytime=by_daytime).frame
            for question, selection, by_site, by_daytime in itertools.product(
                (bias, series), chosen, *[(False, True)] * 2
            )
        ]
        return pd.concat(frames)[["u_mean_k", "u_mean_basis"]]

    store(archive, launches, refresh=False)
    from_rows = uncertainties()
    refresh(archive)
    pd.testing.assert_frame_equal(uncertainties(), from_rows, rtol=1e-9)
    assert {"scatter", "autocorrelation", "between sites"} <= set(from_rows.u_mean_basis)


def test_gaps_within_and_between_months(archive):
    """Daily flights with a pause of six weeks. The model misses some, and all of March; the satellite sees few."""
    rng = np.random.default_rng(3)
    launches = []
    for day in (*range(40), *range(82, 170)):
        time = START + timedelta(days=day)
        seen = [Comparison()] * (rng.random() < 0.9 and time.month != 3)
        seen += [Comparison(kind="satellite", source="SAT")] * (rng.random() < 0.3)
        launches.append(Launch(time, seen, flight=day))
        launches += [Launch(time - timedelta(minutes=5), product="RS92", flight=day)] * (time.day in (1, 2))
    store(archive, launches, refresh=False)
    assert set(assert_coverage_exact(archive).kind) == {"sonde", "model", "satellite"}
    refresh(archive)
    assert assert_coverage_exact(archive).flights_missed.max() >= 31


def test_bias_by_site_and_daytime(messy):
    selection = SELECTIONS[9]
    assert_matches(
        bias(messy, selection, by_site=True).frame, counted_rows(messy, selection), [*SERIES, "site", "daytime"]
    )


@pytest.mark.parametrize(("period", "unit"), [(Period.DAY, "D"), (Period.MONTH, "M"), (Period.YEAR, "Y")])
def test_series(messy, period, unit):
    selection = Selection(channels=(8,), instruments=("ATMS",), from_date=date(2019, 11, 16))
    rows = counted_rows(messy, selection)
    rows["period_start"] = rows.launch_time.dt.tz_localize(None).dt.to_period(unit).dt.start_time.dt.date
    frame = series(messy, selection, period=period).frame
    assert_matches(frame, rows, [*SERIES, "period_start"])
    assert set(frame.period_start) == set(rows.period_start)


def test_shares_single_pairs_and_reasons(messy):
    rows = counted_rows(messy, Selection())
    used = rows[rows.counted]
    k = (used.difference_k.abs() / used.u_total_k).clip(upper=3).astype(int)
    shares = 100 * pd.crosstab([used[name] for name in SERIES], k, normalize="index")
    found = consistency(messy, Selection()).frame
    np.testing.assert_allclose(found.filter(like="_percent"), shares)
    classes = np.array(["consistent", "agreement", "different", "inconsistent"])
    assert list(found.mean_consistency) == list(
        classes[(found.mean_k / found.u_mean_k).abs().clip(upper=3).astype(int)]
    )

    listed = pairs(messy, Selection()).frame
    assert sorted(zip(listed.comparison_id, listed.channel, strict=True)) == sorted(
        zip(used.comparison_id, used.channel, strict=True)
    )

    reasons = left_out(messy, Selection()).frame.groupby("reason").left_out.sum()
    assert reasons["flagged low_burst"] == (rows.qcflags != 0).sum()
    assert reasons["the flight is already counted"] == (rows.usable & ~rows.counted).sum()
    assert reasons.sum() == (~rows.counted).sum()


def test_the_clients_time_zone_changes_nothing(messy):
    statement = series(messy, SELECTIONS[9], period=Period.DAY).sql
    found = []
    for zone in ("UTC", "Pacific/Kiritimati", "America/Los_Angeles"):
        with psycopg.connect(messy.url, options=f"-c timezone={zone}") as connection:
            found.append([connection.execute(text).fetchall() for text in (statement, "TABLE report.series")])
    assert all(found[0])
    assert found[0] == found[1] == found[2]


SOME = "SELECT sounding_id FROM archive.sounding WHERE sonde_product = 'RS41' AND launch_id % 3 = 0"
CHANGES = {
    "removal": "DELETE FROM archive.launch WHERE sonde_product = 'RS41' AND launch_id % 4 = 1",
    "results withdrawn": f"DELETE FROM archive.result WHERE sounding_id IN ({SOME})",
    "superseded": "UPDATE archive.sounding SET is_current = false WHERE launch_id % 7 = 0",
    "flights parted": "UPDATE archive.sounding SET flight_id = launch_id WHERE launch_id % 5 = 0",
    "flights joined": "UPDATE archive.sounding SET flight_id = flight_id % 40 WHERE site = 'BBB'",
    "moved": "UPDATE archive.sounding SET launch_time = launch_time + '400 days', site = 'CCC' WHERE launch_id % 9 = 2",
    "rows edited": "UPDATE archive.departure SET usable = NOT usable, tb_source_k = 251 WHERE comparison_id % 11 = 0",
    "rows deleted": "DELETE FROM archive.departure WHERE comparison_id % 13 = 0 AND channel = 8",
    "renamed": "UPDATE archive.comparison SET source = 'OTHER' WHERE comparison_id % 17 = 0 AND kind = 'model'",
}


def test_exact_before_and_after_the_refresh_that_follows_each_change(archive):
    launches = list(messy_launches())
    store(archive, launches)
    rng = np.random.default_rng(2)
    revised = [replace(launch, revision=1, comparisons=comparisons(rng)) for launch in launches[::20]]
    store(archive, [*revised, Launch(START + timedelta(days=7))], refresh=False)
    for statement in ["SELECT", *CHANGES.values()]:
        execute(archive, statement)
        assert_exact(archive, SELECTIONS[:1])
        assert_coverage_exact(archive)
        refresh(archive)
        assert_coverage_exact(archive)
        assert_exact(archive, (SELECTIONS[0], SELECTIONS[4]))
    execute(archive, "TRUNCATE archive.launch CASCADE")
    assert bias(archive, Selection()).frame.empty


def test_a_new_twin_displaces_its_flight_in_another_year(archive):
    store(archive, [Launch(datetime(2020, 1, 1, tzinfo=UTC), [Comparison(1.0)], product="RS92", flight=1)])
    store(archive, [Launch(datetime(2019, 12, 31, 23, tzinfo=UTC), [Comparison(2.0)], product="RS41", flight=1)])
    assert series(archive, Selection()).frame.pairs.tolist() == [1, 0]
    assert bias(archive, Selection()).frame.mean_k.tolist() == [2.0]
    assert bias(archive, Selection(products=("RS92",))).frame.mean_k.tolist() == [1.0]
    assert bias(archive, Selection(from_date=date(2020, 1, 1))).frame.mean_k.tolist() == [1.0]


def test_clean_sums_are_what_is_read(archive):
    store(archive, [Launch(START, [Comparison(1.0)])])
    execute(archive, "UPDATE archive.departure_sum SET difference_k = 7")
    assert bias(archive, Selection()).frame.mean_k.tolist() == [7.0]


def test_a_snapshot_gives_one_state_and_the_archive_the_latest(archive):
    store(archive, [Launch(START, [Comparison(1.0)])])
    with snapshot(archive) as then:
        assert bias(then, Selection()).frame.mean_k.tolist() == [1.0]
        store(archive, [Launch(START + timedelta(days=1), [Comparison(2.0)])])
        assert series(then, Selection()).frame.mean_k.tolist() == [1.0]
        assert bias(archive, Selection()).frame.mean_k.tolist() == [1.5]


def test_a_reader_waits_for_no_refresh(archive):
    store(archive, [Launch(START, [Comparison(1.0)])])
    store(archive, [Launch(START + timedelta(days=1), [Comparison(2.0)])], refresh=False)
    with psycopg.connect(archive.url) as writer, psycopg.connect(archive.url, options="-c lock_timeout=1") as reader:
        writer.execute("DELETE FROM archive.launch")
        writer.execute("CALL archive.refresh_year('2019-01-01')")
        assert reader.execute("SELECT pairs, mean_k FROM report.bias").fetchall() == [(2, 1.5)]


def test_the_shared_part_does_not_average_away(archive):
    item = Comparison(u_random_k=1.0, u_common_k=0.3, u_shared_sonde_k=0.4)
    store(archive, (Launch(START + timedelta(hours=n), [item], product="AB"[n % 2]) for n in range(100)))
    both, one = (bias(archive, Selection(products=names)).frame.iloc[0] for names in ((), ("A",)))
    assert (both.u_mean_random_k, both.u_mean_shared_k) == pytest.approx((0.1, np.sqrt(0.09 + 0.16 / 2)))
    assert one.u_mean_k == pytest.approx(np.sqrt(1 / 50 + 0.25))


def test_too_few_pairs_give_null_and_a_reason(archive):
    store(archive, [Launch(START, [Comparison(0.5, (1, 8), usable=[False, True])])])
    none, one = (row for _, row in bias(archive, Selection()).frame.iterrows())
    assert (none.pairs, np.isnan(none.mean_k), none.reason) == (0, True, "no usable pairs")
    assert (one.mean_k, np.isnan(one.std_k)) == (0.5, True)
    assert "too few pairs" in one.reason
    assert consistency(archive, Selection()).frame.consistent_percent.isna().tolist() == [True, True]


def test_a_bounded_daily_series_keeps_the_latest_months_and_says_so(archive):
    store(archive, (Launch(START + timedelta(days=n), [Comparison()]) for n in range(92)))
    answer = series(archive, Selection(), period=Period.DAY, max_rows=70)
    assert (len(answer.frame), answer.frame.period_start[0]) == (62, date(2019, 12, 1))
    assert "from 2019-12-01 only" in answer.notes[0]
    assert not series(archive, Selection(), period=Period.DAY, max_rows=92).notes


@pytest.mark.parametrize(
    ("leads_h", "note"), [((3, 15), None), ((6, 120), "from 6 to 120 h are pooled"), ((72, 78), "is long")]
)
def test_the_range_of_lead_times_is_given_with_a_note_if_long_or_mixed(archive, leads_h, note):
    store(archive, (Launch(START + timedelta(days=n), [Comparison(lead_time_h=h)]) for n, h in enumerate(leads_h)))
    answer = bias(archive, Selection())
    assert (answer.frame.min_lead_time_h[0], answer.frame.max_lead_time_h[0]) == leads_h
    assert [note in each for each in answer.notes if "ATMS: lead time" in each] == ([True] if note else [])


def test_the_undiluted_mean_is_the_mean_over_the_share_measured(archive):
    store(archive, [Launch(START, [Comparison(0.495), Comparison(0.495, source="SAT", kind="satellite")])])
    found = bias(archive, Selection()).frame
    assert found.sonde_fraction.tolist() == pytest.approx([0.99, 0.99])
    assert found.undiluted_mean_k.tolist() == pytest.approx([0.5, 0.495])
