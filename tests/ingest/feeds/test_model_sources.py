"""GFS and ARCO-ERA5: what is asked for, and that an extract holds the source's own values."""

from datetime import UTC, datetime, timedelta

import eccodes
import netCDF4
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sondematch.ingest.feeds.base import Flight
from sondematch.ingest.feeds.grib_cutting import Cutting, IndexedField, cut_boxes
from sondematch.ingest.feeds.kinds.gfs import fields_needed
from sondematch.ingest.feeds.needs import Box, box_for
from sondematch.processor.errors import FeedError
from tests.support import launches
from tests.support.mirrors import ArcoStore, hours_from, publish_gfs
from tests.support.model_files import smooth_atmosphere
from tests.support.nightly import configure, cycle, rs92
from tests.support.shared import shared

RESULTS = """SELECT site, source, channel, lead_time_h, qcflags, round(tb_source_k::numeric, 3)
    FROM report.departures ORDER BY 1, 3"""


def test_the_real_index_gives_41_levels_of_two_fields_and_the_surface():
    index = shared("data/models/gfs/gfs.20231104.t00z.pgrb2.0p25.f021.idx").read_text()
    fields = {field.label: field for field in fields_needed(index)}
    assert len(fields) == 2 * 41 + 9
    assert fields["TMP:0.01 mb"] == IndexedField("TMP:0.01 mb", 8096343, 8693216, (0, 0, 0), 100, 1.0)
    assert sum(field.end - field.start for field in fields.values()) == pytest.approx(85e6, rel=0.05)
    with pytest.raises(ValueError, match="lacks PRES:surface"):
        fields_needed("\n".join(index.splitlines()[:500]))


def points(message):
    handle = eccodes.codes_new_from_message(message)
    latitude, longitude, values = (
        eccodes.codes_get_array(handle, key) for key in ("latitudes", "longitudes", "values")
    )
    eccodes.codes_release(handle)
    return dict(zip(zip(latitude, longitude % 360, strict=True), values, strict=True))


def test_a_box_cut_from_real_gfs_messages_keeps_their_values_across_0_and_180_degrees(tmp_path):
    with shared("data/models/gfs/gfs_2p5_valid20110115T12.grib2").open("rb") as stream:
        while handle := eccodes.codes_grib_new_from_file(stream):
            what = [eccodes.codes_get(handle, key) for key in ("shortName", "level")]
            message = eccodes.codes_get_message(handle)
            eccodes.codes_release(handle)
            if what == ["t", 500]:
                break
    (tmp_path / "0").write_bytes(message)
    boxes = [Box(49, 55, -4, 6), Box(-48, -42, 176, 184), Box(85, 90, -180, 180)]
    field, run = IndexedField("TMP:500 mb", 0, None, (0, 0, 0), 100, 50000.0), datetime(2011, 1, 10, 12, tzinfo=UTC)
    whole = points(message)
    extracts = [points(extract) for extract in cut_boxes(Cutting("gfs", tmp_path, [field], run, 120, boxes))]
    assert [len(extract) for extract in extracts] == [4 * 6, 5 * 5, 3 * 144]
    for extract in extracts:
        assert extract == pytest.approx({place: whole[place] for place in extract}, abs=1e-5)

    other = IndexedField("TMP:400 mb", 0, None, (0, 0, 0), 100, 40000.0)
    for stale in (Cutting("gfs", tmp_path, [other], run, 120, boxes), Cutting("gfs", tmp_path, [field], run, 6, boxes)):
        with pytest.raises(FeedError, match="holds another field"):
            cut_boxes(stale)


@given(st.floats(-90, 90), st.floats(-180, 179.99), st.tuples(*[st.floats(0, 12)] * 4))
def test_a_box_holds_the_whole_track(latitude, longitude, reach):
    box = box_for(Flight(1, "X", launches.NOON, launches.NOON, latitude, longitude, reach))
    assert box.south <= max(latitude - reach[0], -90) <= min(latitude + reach[1], 90) <= box.north
    assert -180 <= box.west < 180
    width = box.east - box.west
    assert width == 360 or (longitude - reach[2] - box.west) % 360 + reach[2] + reach[3] <= width


def test_gfs_waits_for_a_run_then_fetches_only_the_needed_fields_for_all_sites(user, other_user, web, tmp_path):
    now = datetime.now(UTC)
    run = now.replace(hour=now.hour // 6 * 6, minute=0, second=0, microsecond=0) - timedelta(hours=6)
    for site, longitude in (("LIN", 14.12), ("CAB", -0.5)):
        rs92(tmp_path / "made", run + timedelta(hours=3, minutes=10), site=site, longitude=longitude)
    user.ingest(tmp_path / "made", rs92(tmp_path / "old"))
    configure(user, {"gfs": {"address": web.address}})
    cycle(user)
    reasons = user.rows("SELECT reason FROM report.waiting WHERE source = 'gfs'")
    assert reasons == [(f"The GFS run of {run:%Y-%m-%d %H} UTC is not out yet.",)] * 2

    files = publish_gfs(web.root, run, (3, 4, 5))
    web.requests.clear()
    cycle(user)
    assert len(web.requests) == 3 * (1 + 2 * 21 + 9)
    other_user.ingest(tmp_path / "made", *files)
    assert user.rows(RESULTS) == other_user.rows(RESULTS)
    assert len(user.rows(RESULTS)) == 2 * 22
    assert user.rows("SELECT source FROM report.waiting") == [(None,)]


def test_an_arco_extract_holds_the_stores_values_at_the_right_hour_and_place(user, web, tmp_path):
    hours = hours_from("2020-07-01T10", 4)
    ArcoStore(web.root).write(hours).announce()
    user.ingest(
        rs92(tmp_path / "made", longitude=-1.0), rs92(tmp_path / "made", site="LAU", latitude=-45.0, longitude=179.6)
    )
    configure(user, {"arco": {"address": web.address}})
    cycle(user)
    extracts = sorted(user.home.glob("cache/arco/era5_20200701T12*"))
    assert len(extracts) == 2
    for path in extracts:
        with netCDF4.Dataset(path) as extract:
            assert (extract["expver"][0], extract["valid_time"][0]) == ("0001", hours[2].timestamp())
            level, latitude, longitude = np.meshgrid(
                *(extract[name][:].data for name in ("pressure_level", "latitude", "longitude")), indexing="ij"
            )
            temperature_k, _ = smooth_atmosphere(hours[2], latitude, longitude, level)
            assert extract["t"][0].data == pytest.approx(temperature_k, abs=1e-4)
    flags = user.rows("SELECT report.flag_names(qcflags) FROM report.departures WHERE channel = 8")
    assert len(flags) == 2
    assert not {"left_extract", "model_time_held", "no_model_skin", "no_model_2m"} & {
        flag for (each,) in flags for flag in each
    }
