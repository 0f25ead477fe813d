"""One ascent in several files, one station under several names, and files that a user must complete. All synthetic."""

import pytest

from tests.support import sonde_files
from tests.support.launches import table
from tests.support.temp_files import ALL_LEVELS, CAMBORNE, RELEASE, dense, part, saved, temp

NOON = RELEASE.replace(hour=12, minute=0, second=0)
POSITION = "50.22N5.33W"
TOP = "SELECT top_pressure_hpa FROM report.launches"


def test_reports_give_the_same_archive_in_either_order_though_their_files_are_gone(user, other_user, tmp_path):
    messages = {
        "a": part("A", time=NOON),
        "b": part("B", time=RELEASE.replace(second=0)),
        "cd": part("C", time=NOON) + part("D", warmer_k=9.0),
        "corrected": part("D", update=1),
        "to 100 hPa": temp(dense(100.0)),
    }
    for each, names in ((user, list(messages)), (other_user, list(messages)[::-1])):
        for name in names:
            each.ingest(path := saved(tmp_path, name, messages[name]))
            path.unlink()
    assert user.reports() == other_user.reports()
    assert user.rows("SELECT launch_time, top_pressure_hpa, file_name FROM report.launches") == [
        (RELEASE, 10.0, "to 100 hPa")
    ]
    assert user.value("SELECT max(temperature_k) FROM report.sonde_profiles WHERE pressure_hpa < 100") == pytest.approx(
        216.65, abs=0.1
    )
    assert user.value("SELECT count(*) FROM archive.file_launch") == 5

    assert "1 revised" in user.ingest(saved(tmp_path, "whole", temp(dense(8.0)))).err
    late = user.ingest(saved(tmp_path, "late", temp([*ALL_LEVELS, 5], update=3))).err
    assert "superseded by a fuller report" in late and late.splitlines()[-1].startswith("Nothing was stored")
    assert user.value(TOP) == 8.0
    assert "because it came last" in user.ingest(saved(tmp_path, "again", temp(dense(8.0), warmer_k=1.0))).err
    assert user.value("SELECT count(samples) FROM archive.temp_report WHERE top_hpa = 8") == 0


def test_a_part_dated_by_the_hour_moves_to_a_nearer_release(user, other_user, tmp_path):
    first_try = saved(tmp_path, "1", part("B"), part("C", time=NOON))
    second_try = saved(tmp_path, "2", part("B", time=NOON.replace(minute=20)))
    user.ingest(first_try, second_try)
    other_user.ingest(second_try, first_try)
    assert user.rows(f"{TOP} ORDER BY launch_time") == [(100.0,), (10.0,)]
    assert user.reports() == other_user.reports()


def at_camborne(path, site, day, **more):
    return table(path, f"2020-07-{day:02}T11:00Z", site=site, latitude=CAMBORNE[0], longitude=CAMBORNE[1], **more)


def test_a_stations_names_join_in_any_order_and_each_keeps_working(user, other_user, tmp_path):
    names = (POSITION, "UKM00003808", "03808")
    paths = [at_camborne(tmp_path / f"{day}.csv", name, day, model_warmer_k=day) for day, name in enumerate(names, 1)]
    for each in (user, other_user):
        each.settings('[sites."50.22N5.33W"]\nsigma_k = 3.0')
    user.ingest(paths[0])
    first_id = user.value("SELECT launch_id FROM report.launches WHERE site = '50.22N5.33W'")
    user.do("changes", "add", "2020-07-02", "new hut", "--site", POSITION)
    said = user.ingest(*paths[1:]).err
    assert "50.22N5.33W and UKM00003808 are now at the site 03808" in said and "misspelt" not in said
    other_user.ingest(*paths[:0:-1])
    other_user.ingest(paths[0])

    assert user.reports() == other_user.reports()
    assert user.value("SELECT launch_id FROM report.launches ORDER BY launch_time LIMIT 1") == first_id
    assert user.value("SELECT min(u_total_k) FROM report.departures") > 3.0, "the setting holds for all three"
    assert user.rows("SELECT value FROM report.filter_values WHERE argument = 'sites'") == [("03808",)]
    assert user.rows("SELECT site, launches FROM report.freshness WHERE kind = 'sonde'") == [("03808", 3)]
    for name in names:
        sums = f"SELECT site, pairs, mean_k FROM report.bias(ARRAY['{name}'], channels => '{{9}}', by_site => true)"
        assert user.rows(sums) == [("03808", 3, pytest.approx(2.0, abs=0.05))]
        assert user.value(f"SELECT count(*) FROM report.pairs(ARRAY['{name}'], channels => '{{9}}')") == 3
        assert ("new hut",) in user.rows(f"SELECT description FROM report.known_changes(ARRAY['{name}'])")
    assert user.report("bias", "--site", "ukm00003808", "--channels", "9").pairs.tolist() == [3]
    assert "simulated: 3" in user.do("reprocess", "--site", POSITION).err

    (user.home / "sites.csv").write_text("code,latitude,longitude,identifiers\nCAM,50.22,-5.33,03808\n")
    user.settings('sites_file = "sites.csv"')
    user.do("remove", "--source", "table", "--site", POSITION, "--from", "2020-07-01", "--to", "2020-07-01", "--yes")
    assert user.rows("SELECT site, pairs FROM report.bias('{03808}', channels => '{9}', by_site => true)") == [
        ("CAM", 2)
    ]


def test_a_ship_in_port_stays_a_ship(user, tmp_path):
    user.ingest(saved(tmp_path, "port", part("A"), part("A", station="DBLK")))
    assert user.rows("SELECT site FROM report.launches ORDER BY 1") == [("03808",), ("DBLK",)]


def test_a_wrong_statement_is_taken_back(user, tmp_path):
    page = sonde_files.wyoming_list_text()
    bare = page[page.index("---") : page.index("</PRE>")]
    first, second = (
        saved(tmp_path, "first", bare.encode()),
        saved(tmp_path, "second", bare.replace("20.0", "21.0").encode()),
    )
    launches = "SELECT site, launch_time::date::text, file_name, latitude FROM report.launches ORDER BY 2"
    user.ingest(first, second, "--station", "10393", "--launch-time", "2020-07-01T12:00")
    assert user.rows(launches) == [("LIN", "2020-07-01", "second", 52.21)]
    assert "1 launch(es) that rested on" in user.ingest(second, "--launch-time", "2020-07-02T12:00").err
    assert user.rows(launches) == [("LIN", "2020-07-01", "first", 52.21), ("LIN", "2020-07-02", "second", 52.21)]
    user.ingest(first, "--station", "own", "--latitude", "10", "--longitude", "20")
    user.ingest(first, "--latitude", "11", "--longitude", "20")
    assert user.rows(launches)[0] == ("own", "2020-07-01", "first", 11.0)
    assert user.value("SELECT count(DISTINCT launch_id) FROM report.sonde_tb") == 2


def test_an_ingest_that_stored_nothing_says_so_last(user, tmp_path):
    (tmp_path / "empty").mkdir()
    assert user.ingest(tmp_path / "empty").err.endswith("Nothing was stored: no files were found there.\n")
    descent = saved(tmp_path, "descent", temp(ALL_LEVELS, sequence=309056))
    assert "Nothing was stored: all the files were skipped or failed" in user.ingest(descent).err.splitlines()[-1]
    assert "Nothing was stored" not in user.ingest(descent, saved(tmp_path, "ascent", part("A"))).err
