"""Soundings that release 0.1.0 stored: reading them again mends the misread ones, and revises no other.

The release itself reads them. The right results are those of shared/cases/cases.tsv, which are of subsampled profiles.
"""

import pandas as pd
import pytest

from sondematch import open_archive
from tests.promises.test_old_home import released_program
from tests.support.cli import sondematch
from tests.support.shared import shared
from tests.support.temp_files import RELEASE, part, saved

pytestmark = pytest.mark.servers


def test_an_upgraded_archive_is_mended_by_reading_again(tmp_path):
    cases = [path for number in (1, 2, 3, 7, 11, 12, 13, 14) for path in shared("cases/sondes").glob(f"{number:02}_*")]
    kept, gone = (
        saved(tmp_path, station, part("A", station=station, position=(48.0, 2.0))) for station in ("07001", "07002")
    )
    skipped = saved(tmp_path, "older", part("A", station="07003", position=(49.0, 2.0), sequence=309007))
    home = tmp_path / "home"
    released_program(tmp_path / "code")("--home", home, "ingest", "--workers", "0", *cases, kept, gone, skipped)
    gone.unlink()
    (home / "sondematch.toml").write_text('workers = 0\n[gridding]\nmethod = "subsample"\n')

    with open_archive(home) as archive:
        ids = "SELECT launch_id, sounding_id, site FROM archive.sounding WHERE is_current"
        before = archive.sql(ids)
        later = [part("C", station=station, position=(48.0, 2.0)) for station in ("07001", "07002")]
        said = sondematch("--home", home, "ingest", "--reread", *cases, skipped, saved(tmp_path, "later", *later)).err
        both = pd.merge(before, archive.sql(ids), on="launch_id", how="left", suffixes=("_before", ""))
        assert sorted(both.site[both.sounding_id != both.sounding_id_before]) == [
            "07001",
            "11520",
            "16113",
            "CAB",
            "DAR",
        ]
        assert both.site[both.site_before == "UKM00003808"].tolist() == ["03808"] * 2
        assert f"could not be merged with the report of 07002 at {RELEASE:%Y-%m-%d}" in said

        tb = archive.sql("SELECT * FROM report.sonde_tb").set_index(["site", "channel"]).sort_index()
        ship = tb.tb_sonde_k["0-22000-0-LRYQE3U"]
        assert ship[[18, 19, 6, 1]].tolist() == pytest.approx([264.38, 261.68, 242.28, 141.11], abs=0.01)
        assert tb.usable["CAB"].sum() == 9
        (level,) = archive.sql(
            "SELECT p.temperature_k FROM report.sonde_profiles p JOIN report.launches USING (launch_id)"
            " WHERE site = '54218' AND abs(pressure_hpa - 268.57) < 0.01"
        ).temperature_k
        assert level == pytest.approx(221.69, abs=0.01)
        tops = archive.sql("SELECT site, top_pressure_hpa FROM report.launches WHERE site LIKE '07%' ORDER BY 1")
        assert tops.top_pressure_hpa.tolist() == [10.0, 100.0, 100.0]
        assert archive.sql("SELECT outcome FROM report.files WHERE file_name = 'older'").outcome[0] == "new"
