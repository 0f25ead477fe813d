"""One feed on its own, without an archive."""

from contextlib import closing, contextmanager
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

from sondematch.ingest.feeds.base import NO_DRIFT, Context, Flight, Scope
from sondematch.ingest.feeds.network import Network
from sondematch.ingest.feeds.options import FetchOptions
from sondematch.ingest.feeds.registry import KINDS
from sondematch.ingest.parallel.workers import InProcess
from tests.support import launches


class Notes(dict):
    def recall(self, key, max_age=None):
        return self.get(key)

    def remember(self, key, value):
        self.pop(key, None) if value is None else self.update({key: value})

    def done(self, keys):
        return {}

    def tried(self, keys):
        return set()


def flight(launch_time, place=(52.21, 14.12), site="LIN"):
    burst_time = launch_time + timedelta(minutes=100)
    return Flight(int(launch_time.timestamp()), site, launch_time, burst_time, *place, NO_DRIFT)


@contextmanager
def fetcher(kind, options, scope=None, notes=None, folder=None):
    """`folder` stands for the cache."""
    assert all("//127.0.0.1" in value for key, value in options.items() if key.endswith("address"))
    cache = SimpleNamespace(holds=lambda name: (folder / name).exists(), scratch=lambda: folder / "scratch")
    with closing(Network(FetchOptions(backoff_s=0, tries=1))) as network:
        notes, now = Notes() if notes is None else notes, datetime.now(UTC)
        context = Context(scope or Scope(), now, launches.config(), network, notes, InProcess(), lambda _: None, cache)
        yield KINDS[kind](KINDS[kind].options_type(**options), context)
