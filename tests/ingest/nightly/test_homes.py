"""A home that is moved or shared, and launch files that have left its cache."""

import shutil
from datetime import timedelta

import pytest

from tests.support import launches
from tests.support.mirrors import publish_gruan
from tests.support.nightly import configure, cycle, rs92
from tests.support.user import User

DAY = timedelta(days=1)
REGRIDDED = "[gridding]\nmethod = 'subsample'"
PATHS = "SELECT path FROM report.files ORDER BY file_name"


def fetched(user, web, tmp_path, days):
    """Returns a function that writes the settings, and the size of a file in MB."""
    files = [publish_gruan(web.root, rs92(tmp_path / "made", launches.NOON + day * DAY), days_ago=9) for day in days]
    rs92(user.home / "incoming", launches.NOON - DAY)

    def settings(user, more="", **fetch):
        sources = {"gruan": {"address": web.address}, "folder": {"path": "incoming", "settle_s": 0}}
        configure(user, sources, more, sites=["LIN"], **fetch)

    return settings, files[0].stat().st_size / 1e6


def as_release_0_1_0_stored_it(user):
    home = f"'{user.home}/'"
    user.execute(f"""DELETE FROM archive.property WHERE name = 'home';
        UPDATE archive.location SET path = {home} || path;
        UPDATE archive.cached_file SET path = {home} || path;
        UPDATE archive.feed_item SET paths = ARRAY(SELECT {home} || unnest(paths))""")


@pytest.mark.parametrize("release", ["this", "0.1.0", "0.1.0, which has since run there"])
def test_a_moved_home_keeps_its_cache_and_its_drop_folder(user, web, tmp_path, release):
    settings, _ = fetched(user, web, tmp_path, [0])
    settings(user)
    cycle(user)
    assert {path.partition("/")[0] for (path,) in user.rows("SELECT path FROM archive.location")} == {
        "cache",
        "incoming",
    }
    if release != "this":
        as_release_0_1_0_stored_it(user)
    if "since" in release:
        user.execute("UPDATE archive.cached_file SET evicted = true")
    moved = User(shutil.move(user.home, tmp_path / "moved"), user.url)

    settings(moved, REGRIDDED)
    moved.do("reprocess", "--from-files")
    files = [*moved.home.glob("incoming/*"), *moved.home.glob("cache/*/*")]
    assert moved.rows(PATHS) == [(str(file),) for file in files]
    settings(moved, REGRIDDED, cache_limit_mb=0)
    assert "Downloads: 0" in cycle(moved).err
    assert [file.exists() for file in files] == [True, False]


def test_a_second_home_on_one_server_reads_the_files_of_the_first_and_deletes_none(user, web, tmp_path):
    settings, _ = fetched(user, web, tmp_path, [0])
    (tmp_path / "big disk").mkdir()
    (user.home / "cache").symlink_to(tmp_path / "big disk")
    settings(user)
    cycle(user)
    second = User(tmp_path / "second", user.url)
    second.settings(REGRIDDED)
    second.do("reprocess", "--from-files")
    (cached,) = (tmp_path / "big disk").glob("*/*")
    assert second.rows(PATHS)[1] == (str(cached),)
    settings(user, cache_limit_mb=0)
    cycle(user)
    assert not cached.exists()


def test_evicted_launches_are_recovered_in_one_round_however_small_the_cache(user, web, tmp_path):
    settings, size_mb = fetched(user, web, tmp_path, range(4))
    settings(user, cache_limit_mb=1.5 * size_mb)
    cycle(user)
    settings(user, REGRIDDED, cache_limit_mb=1.5 * size_mb)
    assert "3 item(s)" in user.do("retry", "--evicted").err
    assert "Downloads: 3 " in cycle(user).err
    user.do("reprocess", "--from-files")
    assert user.rows("SELECT DISTINCT settings -> 'gridding' ->> 'method' FROM archive.profile") == [("subsample",)]
    assert len(list(user.home.glob("cache/*/*"))) == 1
    assert "Downloads: 0" in cycle(user).err
