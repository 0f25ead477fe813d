import math

import pytest

from sondematch.ingest.readers.sites import read_sites
from sondematch.processor.errors import InputError
from sondematch.processor.geography.sites import Site


def read(tmp_path, text):
    (tmp_path / "sites.csv").write_bytes(text.encode("cp1252"))
    return read_sites(tmp_path / "sites.csv")


def test_a_spreadsheets_table_of_sites(tmp_path):
    text = "Code;Name;Lat;Lon;Altitude (m);Surface;Identifiers\r\nJAN;Jan Mayen ø;70,94;351,33;9;Sea;1001 ENJA\r\n"
    assert read(tmp_path, text) == (Site("JAN", "Jan Mayen ø", 70.94, -8.67, 9.0, ("01001", "ENJA"), "sea"),)


def test_a_code_and_a_position_are_enough(tmp_path):
    (site,) = read(tmp_path, "code,latitude,longitude\n1001,70.9,-8.7\n")
    assert (site.code, site.name, site.surface, site.identifiers) == ("01001", "01001", None, ())
    assert math.isnan(site.altitude_m)


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("B,1,2,ice,", "Write land or sea"),
        ("B,1,2,,01001", "already names the site on line 2"),
        ("B,91,2,,", "outside"),
    ],
)
def test_mistakes(row, cause, tmp_path):
    with pytest.raises(InputError, match=rf"sites\.csv, line 3: .*{cause}"):
        read(tmp_path, f"code,latitude,longitude,surface,identifiers\nA,1,2,,1001\n{row}\n")


@pytest.mark.parametrize(
    "row", ["Total,,12,30", "TOTAL:,,,", ",Grand Total,12,30", "Sum,,12,30", "Gesamt (2),,1,1", "Total,2"]
)
def test_a_row_of_totals_is_no_site(row, tmp_path, caplog):
    text = f"code,name,latitude,longitude\nSUM,Summit,72.58,-38.46\nTOT,Totten,-67,116\n{row}\n"
    assert [site.code for site in read(tmp_path, text)] == ["SUM", "TOT"]
    assert "line 4: is a row of totals" in caplog.text
