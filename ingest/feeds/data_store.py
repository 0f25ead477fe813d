"""The Copernicus Climate Data Store's queue. One cycle submits a request as a job, and a later one collects it.

The store accepts any job, and some seconds later rejects it if too many of the account's wait for that dataset. Such
a job has only lost its turn: nothing has failed, and it is submitted again when there is room.
"""

import re
import time
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

from pydantic import Field, SecretStr

from sondematch.ingest.feeds.base import Context, Proof
from sondematch.ingest.feeds.errors import FetchError, Missing, NotYet, Refused, Transient, Unavailable, Unreachable
from sondematch.ingest.feeds.network import check_not_page, check_status
from sondematch.ingest.feeds.options import RemoteOptions, WebAddress
from sondematch.processor.errors import FeedError

R = TypeVar("R")

_QUEUED = ("accepted", "running")
_EXPIRED = "expired"
_QUEUE_IS_FULL = re.compile(r"queued requests|temporarily limited", re.IGNORECASE)
_FIRST_POLL_S, _LONGEST_POLL_S = 1.0, 30.0


class DataStoreOptions(RemoteOptions):
    address: WebAddress = "https://cds.climate.copernicus.eu/api"
    """The API."""
    key: SecretStr | None = None
    """Unset: as the official client finds it, in ECMWF_DATASTORES_KEY or ~/.ecmwfdatastoresrc."""
    max_jobs: int = Field(20, ge=1)
    """Requests waiting at the store at one time."""
    max_jobs_per_dataset: int = Field(3, ge=1)
    """The same for each dataset. The store turns away those beyond a small number that it does not publish."""
    wait_s: float = Field(0.0, ge=0)
    """A cycle waits this long in all for its requests, which speeds up a backlog. 0: the next cycle collects them."""


@dataclass(frozen=True)
class Request:
    dataset: str
    inputs: Mapping[str, object]
    notes: Sequence[str]
    """The keys under which the feed remembers the job: one for each item that it serves."""


class JobFailed(FetchError):
    """The store has run the job, or refused the request, and says why it gives no data."""


class DataStore:
    """One feed's jobs during one cycle."""

    def __init__(self, kind: str, options: DataStoreOptions, context: Context) -> None:
        self._table, self._options, self._context = f"sources.{kind}", options, context
        self._datasets: dict[str, str] = {}
        """Of each job that this feed has at the store."""
        self._statuses: dict[str, str] = {}
        self._full: set[str] = set()
        self._waited_s = 0.0

    @cached_property
    def _client(self) -> Any:
        try:
            from ecmwf.datastores import Client
        except ImportError:
            remedy = "In the clone: pip install '.[cds]'"
            raise Unavailable(f"The Climate Data Store needs its client. {remedy}", remedy=remedy) from None
        key, network = self._options.key, self._context.network
        with warnings.catch_warnings():
            # It warns of a missing key or an unreachable server; both get a message of ours.
            warnings.simplefilter("ignore", UserWarning)
            # Its own retries would last 17 hours.
            client = Client(
                self._options.address,
                key and key.get_secret_value(),
                timeout=network.options.timeout_s,
                progress=False,
                maximum_tries=1,
                retry_after=0,
                log_callback=lambda *_, **__: None,
            )
        network.on_close.append(client.session.close)
        if not client.key:
            remedy = f"Set {self._table}.key or ECMWF_DATASTORES_KEY."
            raise Unavailable(f"The Climate Data Store needs a key. {remedy}", remedy=remedy)
        self._context.hide(client.key)
        return client

    def _unanswered(self, error: Exception) -> FetchError:
        """The client's error for a request that got no status, or no JSON."""
        import requests

        address = self._options.address
        if isinstance(error, requests.JSONDecodeError):
            try:
                check_not_page(address, error.doc.encode())
            except Transient as page:
                return Unavailable(str(page), remedy=page.remedy)
        if "timed out" in str(error) and not isinstance(error, requests.ConnectTimeout):
            silence_s = self._context.network.options.timeout_s
            return Unavailable(f"{address}: the transfer stalled: the server was silent for {silence_s:g} s.")
        if isinstance(error, requests.ConnectionError):
            return Unreachable(f"{address}: cannot connect ({type(error).__name__}).")
        return Unavailable(f"{address}: the answer was cut short, or is not JSON ({type(error).__name__}).")

    def _call(self, action: Callable[[Any], R]) -> R:
        client = self._client
        import requests

        def attempt() -> R:
            try:
                return action(client)
            except requests.RequestException as error:
                if (response := error.response) is None:
                    raise self._unanswered(error) from None
                status, detail = response.status_code, " ".join(str(error).splitlines()[1:])
                if status in (401, 403) and re.search(r"licen[cs]e|terms", detail, re.IGNORECASE):
                    remedy = "Log in, and accept the licence on the dataset's Download page."
                    raise Unavailable(f"The Climate Data Store lacks your consent: {detail}", remedy=remedy) from None
                if status in (401, 403):
                    remedy = f"Copy the key from your profile there into {self._table}.key."
                    cause = f"The Climate Data Store refuses the key ({status}). {detail}".strip()
                    raise Unavailable(cause, remedy=remedy) from None
                check_status(self._options.address, status, response.headers.get("Retry-After"), detail)
                raise

        return self._context.network.retrying(attempt)

    def job_of(self, dataset: str, note: str) -> str | None:
        """The job that an earlier cycle submitted. Ask for every item before any is fetched: they fill the queue."""
        if job := self._context.memory.recall(note):
            self._datasets[job] = dataset
        return job

    def forget(self, notes: Sequence[str]) -> None:
        for note in notes:
            self._context.memory.remember(note, None)

    def _status(self, job: str, *, afresh: bool = False) -> str:
        if afresh or job not in self._statuses:
            try:
                self._statuses[job] = str(self._call(lambda client: client.get_remote(job).status))
            except Missing:
                self._statuses[job] = _EXPIRED
        return self._statuses[job]

    def _complaint(self, job: str) -> str:
        """The store's own account of a job that has ended without data."""
        try:
            self._call(lambda client: client.get_remote(job).results_ready)
        except Transient:
            raise
        except Exception as error:
            return str(error)
        return f"its status is {self._status(job)}"

    def _lost_its_turn(self, job: str) -> bool:
        return self._status(job) == "rejected" and bool(_QUEUE_IS_FULL.search(self._complaint(job)))

    def _no_room(self, dataset: str) -> NotYet:
        self._full.add(dataset)
        return NotYet(f"The Climate Data Store's queue for {dataset} is full; a later cycle asks again.")

    def _submit(self, request: Request) -> str:
        queued = [dataset for job, dataset in self._datasets.items() if self._status(job) in _QUEUED]
        if request.dataset in self._full:
            raise self._no_room(request.dataset)
        for count, setting in ((len(queued), "max_jobs"), (queued.count(request.dataset), "max_jobs_per_dataset")):
            if count >= getattr(self._options, setting):
                raise NotYet(f"It waits for its turn at the Climate Data Store ({self._table}.{setting}).")
        try:
            job = str(self._call(lambda client: client.submit(request.dataset, dict(request.inputs)).request_id))
        except (Refused, Unavailable) as error:
            if _QUEUE_IS_FULL.search(str(error)):
                raise self._no_room(request.dataset) from None
            if isinstance(error, Refused):
                raise JobFailed(f"The Climate Data Store refuses the request: {error}") from None
            raise
        for note in request.notes:
            self._context.memory.remember(note, job)
        self._datasets[job] = request.dataset
        return job

    def _await(self, job: str) -> str:
        pause_s = _FIRST_POLL_S
        while self._status(job, afresh=True) in _QUEUED and self._waited_s < self._options.wait_s:
            pause_s = min(pause_s, self._options.wait_s - self._waited_s)
            time.sleep(pause_s)
            self._waited_s += pause_s
            pause_s = min(2 * pause_s, _LONGEST_POLL_S)
        return self._status(job)

    def retrieve(self, request: Request, target: Path) -> None:
        """Submits the request unless that was done, and downloads its result if that is ready. Raises NotYet if not.

        After a download the caller forgets the job, once it has taken what it needs.
        """
        job = self.job_of(request.dataset, request.notes[0])
        if job and self._lost_its_turn(job):
            self.forget(request.notes)
            job = None
        job = job or self._submit(request)
        status = self._await(job)
        if status in _QUEUED:
            raise NotYet(f"The Climate Data Store has job {job}; a later cycle collects it.")
        if self._lost_its_turn(job):
            self.forget(request.notes)
            raise self._no_room(request.dataset)
        try:
            if status == _EXPIRED:
                raise Missing(status)
            if status != "successful":
                raise JobFailed(f"job {job} at the Climate Data Store failed: {self._complaint(job)}")
            results = self._call(lambda client: client.get_results(job))
            self._context.network.download(results.location, target, results.content_length)
        except Transient:
            # The job may well be sound, and a new one would queue again.
            raise
        except FeedError as error:
            self.forget(request.notes)
            if isinstance(error, Missing):
                raise FetchError(f"job {job} at the Climate Data Store has expired") from None
            raise

    def prove(self, requests: Sequence[Request]) -> Proof:
        """Only a request shows that the key and the dataset's licence are in order. Each is withdrawn at once."""
        full = []
        for request in requests:
            try:
                job = self._submit(request)
                status = self._status(job)
                if self._lost_its_turn(job):
                    raise self._no_room(request.dataset)
            except NotYet:
                full.append(request.dataset)
                continue
            if status in ("failed", "rejected"):
                raise JobFailed(f"A trial of {request.dataset} failed: {self._complaint(job)}")
            self._withdraw(job)
        datasets = " and ".join(request.dataset for request in requests)
        warning = f"The account's queue for {' and '.join(full)} is full. Cycles wait for room." if full else None
        finding = f"The store accepts the key, and a request for {datasets}. Its data come only after a queue."
        return Proof(finding, access_only=True, warning=warning)

    def _withdraw(self, job: str) -> None:
        self._call(lambda client: client.get_remote(job).delete())
        del self._datasets[job]
