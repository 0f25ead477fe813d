"""Trying each source of the settings: one small item is fetched into a temporary folder, and read."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path

from sondematch.archive.launches.selection import LaunchFilter
from sondematch.ingest.disk import is_disk_full
from sondematch.ingest.feeds.base import Context, Probe
from sondematch.ingest.feeds.errors import FetchError
from sondematch.ingest.feeds.network import Network
from sondematch.ingest.feeds.options import FetchOptions
from sondematch.ingest.feeds.registry import Feed
from sondematch.ingest.intake.kind import Preparation
from sondematch.ingest.intake.reading import read_file
from sondematch.ingest.nightly.log import Log
from sondematch.ingest.nightly.setup import scope_of
from sondematch.ingest.parallel.workers import Workers
from sondematch.ingest.readers.containers import unpacked
from sondematch.processor.config import ProcessingConfig
from sondematch.processor.errors import FeedError, InputError
from sondematch.workflows.doctor.checks import Check, failure

_LONGEST_SILENCE_S = 20.0
_BAD_DATA = "The provider's data are wrong, or their form has changed. If it lasts, report it with `doctor --report`."
_BAD_FOLDER = "Check `path`, and that this user may read all that is there. Replace or remove a file that is damaged."


def impatient(options: FetchOptions) -> FetchOptions:
    """One try and a short wait: the first fault is the answer."""
    return options.model_copy(update={"tries": 1, "timeout_s": min(options.timeout_s, _LONGEST_SILENCE_S)})


class _NoMemory:
    """A source is tried as on a first night, and the archive is left alone."""

    def recall(self, key: str, max_age: timedelta | None = None) -> None:
        return None

    def remember(self, key: str, value: str | None) -> None:
        pass

    def done(self, keys: Sequence[str]) -> dict[str, str]:
        return {}

    def tried(self, keys: Sequence[str]) -> set[str]:
        return set()


def _describe(task: tuple[Path, Preparation]) -> str:
    """Reads a file as ingest would, or the first member of a container, and says what it is."""
    path, preparation = task
    with closing(unpacked(path)) as members:
        member = next(members)
        if member.path is None:
            raise InputError(str(member.error))
        reading = read_file(member.path, member.name, preparation)
    if reading.failed:
        raise InputError(reading.failed)
    if reading.postponed:
        return f"{member.name} is a satellite file, which is decoded only near a launch."
    return reading.skipped or f"Read {member.name} as {reading.format}."


def _run(name: str, probe: Probe, context: Context, preparation: Preparation) -> Check:
    before = context.network.received_bytes
    with tempfile.TemporaryDirectory(prefix="sondematch-doctor-") as folder:
        proof = probe.run(Path(folder))
        files = sorted(path for path in Path(folder).iterdir() if path.is_file())
        try:
            said = [proof.finding, *(context.isolated(_describe, (file, preparation)) for file in files[-1:])]
        except FeedError as error:
            raise FeedError(f"It delivers, but the file cannot be read: {error}") from None
    if proof.access_only:
        said.append("Only access was checked.")
    elif received := context.network.received_bytes - before:
        said.append(f"Received {received / 1e3:,.0f} kB.")
    status = "warning" if proof.warning else "access only" if proof.access_only else "ok"
    return Check(name, status, " ".join(said), proof.warning or "")  # type: ignore[arg-type]


def check_source(
    feed: Feed, fetch: FetchOptions, config: ProcessingConfig, workers: Workers, log: Log
) -> Iterator[Check]:
    """A check for each route of the source."""
    name, is_folder = f"source {feed.name}", "path" in type(feed.options).model_fields
    # A folder is looked at as it is, without waiting for files to finish arriving.
    options = feed.options.model_copy(update={"settle_s": 0.0}) if is_folder else feed.options
    with closing(Network(impatient(fetch))) as network:
        try:
            scope = scope_of(feed, fetch, config.sites, LaunchFilter())
            context = Context(scope, datetime.now(UTC), config, network, _NoMemory(), workers, log.hide)
            fetcher = feed.fetcher(options, context)
            probes, preparation = (
                list(fetcher.probes()),
                Preparation(config.options, config.sites, stated=fetcher.stated),
            )
        except Exception as error:
            yield failure(name, error, "Mend the settings.")
            return
        if not probes:
            yield Check(name, "warning", "It has no data for the end of the period, so nothing was tried.")
        for probe in probes:
            label = f"{name} ({probe.route})" if probe.route else name
            try:
                yield _run(label, probe, context, preparation)
            except Exception as error:
                remedy = _BAD_FOLDER if is_folder else _BAD_DATA if isinstance(error, FeedError) else FetchError.remedy
                yield failure(label, error, "Name another folder in TMPDIR." if is_disk_full(error) else remedy)
