"""Names and errors as the services and their client libraries give them."""

from contextlib import closing
from datetime import UTC, datetime, timedelta

import pytest

from sondematch.ingest.feeds.base import Context, Flight, Scope
from sondematch.ingest.feeds.errors import Missing
from sondematch.ingest.feeds.kinds.gfs import Gfs, GfsOptions
from sondematch.ingest.feeds.network import Network
from sondematch.ingest.feeds.options import FetchOptions
from sondematch.ingest.parallel.workers import InProcess
from sondematch.processor.errors import FeedError
from sondematch.settings.model import load_settings
from tests.support.mirrors import publish_gfs


class ProcessingConfig:
    def __init__(self, options):
        self.options = options


def test_gfs_is_found_under_the_names_of_version_17(web, tmp_path):
    run, config = datetime(2026, 12, 1, 6, tzinfo=UTC), ProcessingConfig(load_settings(tmp_path))
    launch = run + timedelta(hours=3, minutes=10)
    flight = Flight(1, "LIN", launch, launch + timedelta(minutes=30), 52.2, 14.1, (0, 0, 0, 0))
    with closing(Network(FetchOptions())) as network:
        context = Context(Scope(), run + timedelta(days=2), config, network, None, InProcess(), print)
        item = next(Gfs(GfsOptions(address=web.address), context).plan([flight]))
        (into := tmp_path / "into").mkdir()
        with pytest.raises(Missing, match=r"pgrb2.*404.*pres_a.*404"):
            item.fetch(into)

        (old,) = publish_gfs(web.root, run, (3,))
        (folder := web.root / "gfs.20261201/06/products/atmos/grib2/0p25").mkdir(parents=True)
        for ending in ("", ".idx"):
            old.with_name(old.name + ending).rename(folder / f"gfs.t06z.pres_a.0p25.f003.grib2{ending}")
        item.fetch(into)
    assert (into / item.files[0]).read_bytes().count(b"GRIB") == 2 * 21 + 9


def test_a_choice_among_numbers_can_come_from_a_variable(monkeypatch, tmp_path):
    monkeypatch.setenv("SONDEMATCH_SOURCES__GFS__STEP_H", "3")
    assert load_settings(tmp_path).sources.gfs[0].step_h == 3


def test_an_address_that_httpx_cannot_parse_is_an_error_of_the_source():
    address = "http://127.0.0.1:port/secret"
    with closing(Network(FetchOptions())) as network:
        with pytest.raises(FeedError, match="is not a valid address"):
            network.get(address)
        with pytest.raises(FeedError, match=r"^alerts\.webhook: is not a valid address\.$"):
            network.post(address, {}, "alerts.webhook")
