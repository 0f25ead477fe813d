"""What the commands say to someone who is about to misread a result, or has opened the wrong archive."""

from datetime import timedelta

import pytest

from tests.support.launches import NOON, table

TIMES = [(NOON + timedelta(days=day)).isoformat() for day in range(12)]


def test_a_note_says_when_the_assumed_uncertainty_decides_the_verdict(user, tmp_path):
    """0.3 K is assumed, and a quarter of its variance is shared: 0.15 K. So 0.28 K is just short of significant."""
    user.ingest(table(tmp_path / "pairs.csv", *TIMES, model_warmer_k=0.28))
    for report in ("bias", "consistency"):
        outcome = user.do("report", report, "--channel", "9", "--format", "csv")
        assert "Without it, a bias in channel 9 would be significant" in outcome.err
        assert "0.3 K and 4 % RH, with 25 %" in outcome.err and "reprocess" not in outcome.err
        assert outcome.table.u_mean_assumed_k[0] == pytest.approx(0.15, abs=0.01)

    user.settings("[uncertainty.assumed]\nshared_fraction = 0")
    assert "The settings under [uncertainty] have changed" in user.do("report", "bias").err
    user.do("reprocess")
    outcome = user.do("report", "consistency", "--channel", "9", "--format", "csv")
    assert outcome.table.mean_over_u[0] > 2
    assert "is assumed" not in outcome.err and "have changed" not in outcome.err

    user.settings("not a setting")
    assert len(user.report("bias", "--channel", "9")) == 1


def test_an_empty_archive_is_named_and_no_filter_is_blamed(user, tmp_path):
    refused = user.run("report", "bias", "--channel", "9")
    assert refused.status != 0 and "no results yet" in refused.err
    assert "No file has been ingested" in refused.err and "SONDEMATCH_HOME" in refused.err
    assert "This archive is at postgres" in user.do("status").out
    user.ingest(table(tmp_path / "pair.csv"))
    assert "No file has been ingested" not in user.do("report", "bias").err


def test_the_sites_report_names_a_station_whose_flight_is_too_wrong_to_count(user, tmp_path):
    user.ingest(table(tmp_path / "sound.csv"), table(tmp_path / "broken.csv", TIMES[1], site="PAY", sonde_warmer_k=15))
    assert "They are from PAY. " in user.do("report", "sites", "--marked").err
    assert "gross errors" not in user.do("report", "sites", "--site", "LIN").err


def test_adding_files_to_a_synthetic_archive_gets_a_warning(user, tmp_path):
    assert "synthetic" not in user.ingest(table(tmp_path / "first.csv")).err
    user.execute("INSERT INTO archive.property VALUES ('synthetic', 'test')")
    assert "If these files are real" in user.ingest(table(tmp_path / "second.csv", TIMES[1])).err
