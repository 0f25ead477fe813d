"""`collocation` on an archive, and its fits as the source of sigma."""

import numpy as np
import pandas as pd
import pytest
from sqlalchemy import make_url

from sondematch.archive.launches.profiles import load_profiles
from sondematch.archive.launches.selection import LaunchFilter, select_launches
from sondematch.processor.launch import simulate_alone
from sondematch.session import Session
from tests.support.profile_pairs import as_table, saved, synthetic_pairs, two_site_table
from tests.support.shared import shared
from tests.support.user import User

PLAIN = ("--mean", "none", "--variance", "none", "--step", "300")
TWO_SITES = ("--site", "AAA", "--other-site", "BBB", *PLAIN)


class Analyst(User):
    def fit(self, *arguments):
        return self.do("collocation", "fit", *arguments)

    def reprocess_with(self, *fits, until="2021"):
        self.settings(f"[sites.AAA]\nsigma_fits = {list(fits)}\n")
        return self.run("reprocess", "--site", "AAA", "--to", until)

    def spread_of_tb_differences(self, fit):
        """Between the paired launches, through the whole forward model."""
        query = f"""
            SELECT channel, stddev(a.tb_sonde_k - b.tb_sonde_k) AS std_k FROM report.collocation_pairs p
            JOIN report.sonde_tb a USING (launch_id) JOIN report.sonde_tb b USING (instrument, channel)
            WHERE b.launch_id = p.other_launch_id AND fit_name = '{fit}' GROUP BY 1"""
        return self.sql(query).set_index("channel").std_k


@pytest.fixture(scope="module")
def two_sites(databases, tmp_path_factory):
    """The name of a database with 40 synthetic pairs."""
    home = tmp_path_factory.mktemp("two-sites")
    with databases.fresh() as url:
        Analyst(home, url).ingest(saved(two_site_table(40), home))
        yield make_url(url).database


@pytest.fixture
def user(databases, two_sites, tmp_path):
    with databases.fresh(two_sites) as url:
        yield Analyst(tmp_path, url)


def test_fitted_sigma_reaches_the_budget_the_consistency_checks_and_n(user):
    def state():
        departures = user.sql("SELECT * FROM report.departures ORDER BY comparison_id, channel")
        needed = user.table("report", "pairs-needed", "--channel", "9", "--target", "0.5").pairs_paper[0]
        return departures, needed, user.table("report", "chi-square-launches").reduced_chi_square.mean()

    before, n_before, chi_square_before = state()
    user.fit(*TWO_SITES, "--name", "t")
    user.fit(*TWO_SITES, "--name", "rh", "--variable", "humidity")
    assert user.reprocess_with("t", "rh").status == 0
    after, n_after, chi_square_after = state()

    sigma = user.table("report", "budget").query("part == 'sigma'").set_index("channel").u_k
    channels = [8, 9, 10, 11, 19, 20, 21, 22]
    assert list(sigma[channels]) == pytest.approx(list(user.spread_of_tb_differences("t")[channels]), rel=0.15)
    added = (after.u_random_k**2 - before.u_random_k**2).groupby(after.channel).mean()
    assert list(np.sqrt(added[channels])) == pytest.approx(list(sigma[channels]), rel=1e-3)
    assert list(after.u_shared_k) == pytest.approx(list(before.u_shared_k))
    assert (after.consistency == "consistent").sum() > (before.consistency == "consistent").sum()
    assert chi_square_after < chi_square_before
    assert n_after == pytest.approx(4 * (after.u_total_k[after.channel == 9] ** 2).mean() / 0.5**2, abs=1)
    assert n_after > n_before


def test_a_refit_is_told_apart_and_the_former_fit_stays_while_it_is_cited(user):
    def sources():
        query = "SELECT DISTINCT sigma_source FROM report.comparisons WHERE sigma_source LIKE 'fit%'"
        return list(user.sql(query).sigma_source)

    few = {"until": "2020-06-03"}

    user.fit(*TWO_SITES, "--name", "t", "--top", "27000")
    user.reprocess_with("t", **few)
    first = user.table("collocation", "list").fit_id[0]
    assert sources() == [f"fit t #{first} (temperature, 300 to 27000 m, held beyond); humidity left out"]
    assert "3 comparisons keep the sigma" in user.fit(*TWO_SITES, "--name", "t", "--top", "9000").err
    assert user.sql(f"SELECT * FROM report.collocation_fits WHERE fit_id = {first}").top_m[0] == 27_000
    user.reprocess_with("t", **few)
    (second,) = user.table("collocation", "list").fit_id
    assert second != first and f"#{second} " in sources()[0]

    assert "Take it out of the settings" in user.run("collocation", "remove", "t").err
    user.reprocess_with(**few)
    assert user.run("collocation", "remove", "t").status == 0
    assert user.sql("SELECT count(*) FROM report.collocation_fits")["count"][0] == 0


def test_a_fit_is_stale_once_one_of_its_launches_is_gone(user):
    user.fit(*TWO_SITES, "--name", "t")
    assert user.rows("SELECT stale FROM report.collocation_fits") == [(False,)]
    user.do("reprocess", "--site", "AAA")
    assert user.rows("SELECT stale FROM report.collocation_fits") == [(False,)]
    used = user.value("SELECT min(launch_id) FROM report.collocation_pairs")
    user.execute(f"UPDATE archive.sounding SET is_current = false WHERE launch_id = {used}")
    assert "revised or removed" in user.value("SELECT stale_because FROM report.collocation_fits WHERE stale")
    assert "Stale fits" in user.run("status").out


def test_a_stored_fit_is_the_one_that_was_written(user):
    options = ("--site", "aaa", "--pairs", "sites", "--mean", "temperature_k", "--variance", "none", "--step", "300")
    user.fit(*options, "--given", "temperature_k=250", "--output", user.home / "out")
    (about,) = user.table("collocation", "list").itertuples()
    assert (about.fit_name, about.pairs) == ("AAA-BBB-sites-temperature", 40)
    budget = user.table("report", "collocation-budget", "--site", "BBB")
    assert list(budget.variance) == pytest.approx(list(pd.read_csv(user.home / "out/budget.csv").variance))
    assert (budget.variance_unit[0], budget.unit[0]) == ("K^2", "K")
    bias = user.table("report", "collocation-coefficients").query("equation == 'mean' and covariate == 'intercept'")
    assert bias.lower_95.iloc[0] < -0.5 < bias.upper_95.iloc[0] < 0
    situation = user.table("collocation", "predict", about.fit_name, "--given", "temperature_k=250")
    pd.testing.assert_frame_equal(situation, pd.read_csv(user.home / "out/conditional.csv"))
    assert situation.extrapolated.iloc[0] and not situation.extrapolated.all()
    checksum = user.sql("SELECT DISTINCT sha256 FROM report.launches").sha256[0]
    assert (
        user.sql("SELECT * FROM report.collocation_pairs").input_sha256.str.contains(checksum).tolist() == [True] * 40
    )


def test_fits_that_cannot_give_sigma_are_refused(user):
    against_model = user.fit("--site", "AAA", "--source", "forecast", *PLAIN, "--name", "model", "--format", "csv")
    assert against_model.table.variance[5] == pytest.approx(0.8**2, rel=0.2)
    table = saved(as_table(synthetic_pairs(0, 8)), user.home)
    for name, variable in (("table", ()), ("rh", ("--variable", "humidity")), ("t", ("--variable", "temperature"))):
        user.fit(table, *PLAIN[:4], "--name", name, *variable)
    for fits, words in (
        (["model"], "counted twice"),
        (["table"], "variable is unknown"),
        (["rh"], "turn them into ln q"),
        (["t", "t"], "one fit of temperature and one of humidity"),
        (["misspelt"], "no collocation fit named 'misspelt'. It has: model, rh, t, table"),
    ):
        outcome = user.reprocess_with(*fits)
        assert (outcome.status, words in outcome.err) == (2, True), outcome.err


@pytest.mark.parametrize(
    ("options", "status", "words"),
    [
        ((), 2, "Give a table"),
        (("--pairs", "successive"), 2, "Name the site. For these launches the archive has: AAA, BBB"),
        (("--pairs", "successive", "--site", "AAA"), 1, "Too few pairs: the archive has 0"),
        (("--pairs", "twins", "--site", "AAA"), 1, "Too few pairs"),
        ((*TWO_SITES, "--max-km", "30"), 1, "within 30 km"),
        ((*TWO_SITES, "--max-hours", "0.4"), 1, "Too few pairs"),
        ((*TWO_SITES, "--to", "2020-06-05"), 1, "the archive has 5"),
        ((*TWO_SITES, "--bottom", "33000"), 1, "do not overlap"),
        (("--site", "AAA", "--pairs", "model", "--variable", "wind-east"), 2, "no winds of a model"),
    ],
)
def test_pairs_that_the_archive_lacks_are_named(user, options, status, words):
    outcome = user.run("collocation", "fit", *options)
    assert (outcome.status, words in outcome.err) == (status, True), outcome.err


def test_twin_sondes_are_one_flight(database_url, tmp_path):
    user, table = Analyst(tmp_path, database_url), two_site_table(8)
    twins = table.assign(
        sonde_product=table.site, site="AAA", longitude=14.0, launch_time=table.launch_time.dt.floor("h")
    )
    user.ingest(saved(twins, tmp_path))
    assert "the archive has 0" in user.run("collocation", "fit", "--pairs", "successive").err
    outcome = user.fit("--pairs", "twins", "--sonde-product", "BBB", *PLAIN, "--name", "twins")
    assert "8 pairs" in outcome.err and "BBB minus AAA on one flight" in outcome.err
    assert user.table("report", "collocation-coefficients").estimate[0] == pytest.approx(0.5, abs=0.3)
    assert "counts again the instruments' errors" in user.reprocess_with("twins").err


def test_successive_vienna_launches(database_url, tmp_path):
    user = Analyst(tmp_path, database_url)
    station_file = shared("data/sondes/igra/AUM00011035-data.txt.gz")
    user.ingest(station_file)
    covariates = ("--mean", "relative_humidity_percent,d_mixing_ratio_g_kg,d_temperature_k", "--variance", "d_time_h")
    user.fit("--pairs", "successive", "--variable", "humidity", *covariates, "--name", "rh", "-o", tmp_path / "rh")
    profile = pd.read_csv(tmp_path / "rh/profile.csv")
    assert (profile.height_m.min(), profile.height_m.max()) == (300, 10_000)
    assert profile.total.mean() == pytest.approx(profile.binned.mean(), rel=0.03)
    assert pd.read_csv(tmp_path / "rh/skill.csv").explained_percent[0] > 50

    user.fit(
        "--pairs", "successive", "--site", "11035", "--mean", "wind_north_m_s", "--variance", "none", "--name", "t"
    )
    pairs = user.sql("SELECT * FROM report.collocation_pairs WHERE fit_name = 't'")
    assert len({*pairs.launch_id, *pairs.other_launch_id}) == 2 * len(pairs) > 300
    user.settings('[sites.AUM00011035]\nsigma_fits = ["t"]\n')
    with Session(tmp_path, database_url) as session, session.archive.reading() as connection:
        config, (sounding,) = session.config(), list(select_launches(connection, LaunchFilter()).values())[:1]
        launch = load_profiles(connection, [sounding])[sounding]
    sonde = simulate_alone(launch, config.instruments["ATMS"], config)
    sigma_k = np.sqrt(np.diag(config.sigma_models["AUM00011035"].covariance(launch, sonde.merged, sonde.jacobians)))
    assert sigma_k[6:10] == pytest.approx(user.spread_of_tb_differences("t")[[7, 8, 9, 10]], rel=0.15)
