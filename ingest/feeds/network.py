"""HTTP with time-outs, bounded retries and checks. A feed makes one transfer at a time."""

from __future__ import annotations

import base64
import hashlib
import io
import math
import re
import ssl
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from functools import cache, cached_property
from pathlib import Path
from typing import BinaryIO, TypeVar

from sondematch.ingest.feeds.errors import Missing, Refused, Transient, Unavailable, Unreachable
from sondematch.ingest.feeds.options import FetchOptions
from sondematch.ingest.libraries import httpx, tenacity
from sondematch.ingest.readers.limits import GIB, MIB
from sondematch.processor.errors import FeedError
from sondematch.processor.version import VERSION

R = TypeVar("R")
Span = tuple[int, int | None]
"""The first byte, and the one after the last; None for the end of the file."""

MAX_IN_MEMORY_BYTES = 256 * MIB
MAX_DOWNLOAD_BYTES = 16 * GIB
_GRACE_TIMEOUTS = 5
_SLOWEST_BYTES_S = 2000
_UNTRUSTED = "Its certificate is not trusted here. Behind a proxy that opens TLS, name the proxy's in SSL_CERT_FILE."


def is_web_page(head: bytes) -> bool:
    return (
        head.lstrip(b"\xef\xbb\xbf \t\r\n")[:14].lower().startswith((b"<!doctype html", b"<html", b"<head", b"<body"))
    )


def check_not_page(address: str, head: bytes) -> None:
    if is_web_page(head):
        raise Transient(
            f"{address}: the server sent a web page in place of the data.",
            remedy="Open the address in a browser: the page may be a notice of maintenance, a login or a proxy's.",
        )


def retry_after_s(header: str | None) -> float:
    """The header holds seconds or a date (RFC 9110, section 10.2.3)."""
    try:
        seconds = float(header or 0)
    except ValueError:
        try:
            moment = parsedate_to_datetime(str(header))
        except ValueError:
            return 0.0
        seconds = (moment.replace(tzinfo=moment.tzinfo or UTC) - datetime.now(UTC)).total_seconds()
    return min(max(seconds, 0.0), 7 * 86400.0) if math.isfinite(seconds) else 0.0


def check_status(address: str, status: int, retry_after: str | None, detail: str = "") -> None:
    if status < 300:
        return
    message = f"{address}: the server answered {status} {httpx.codes.get_reason_phrase(status)}. {detail}".strip()
    if status == 429:
        remedy = "Too many requests have come from this machine. Wait: a cycle pauses as long as the server asks."
        raise Unavailable(message, retry_after_s(retry_after), remedy=remedy)
    if status in (502, 503, 504):
        raise Unavailable(message, retry_after_s(retry_after))
    if status >= 500 or status == 408:
        raise Transient(message, retry_after_s(retry_after), remedy="The fault is the server's. Try again later.")
    raise Missing(message) if status in (404, 410) else Refused(message, status)


class Receiver:
    """Writes one transfer, and ends it if it is endless or only trickles."""

    def __init__(self, network: Network, address: str, stream: BinaryIO, limit_bytes: int) -> None:
        self._network, self.address, self._stream, self._limit_bytes = network, address, stream, limit_bytes
        self._deadline = time.monotonic() + _GRACE_TIMEOUTS * network.options.timeout_s
        self.size_bytes = 0
        self.head = b""
        self.md5 = hashlib.md5(usedforsecurity=False)

    def write(self, block: bytes) -> None:
        self.size_bytes += len(block)
        self._network.received_bytes += len(block)
        if self.size_bytes > self._limit_bytes:
            raise FeedError(f"{self.address}: larger than the limit of {self._limit_bytes // MIB:,} MiB.")
        if time.monotonic() > self._deadline + self.size_bytes / _SLOWEST_BYTES_S:
            raise Transient(f"{self.address}: the transfer has all but stalled.")
        self.head += block[: 256 - len(self.head)]
        self.md5.update(block)
        self._stream.write(block)

    def check(self, size_bytes: int | None, *, page: bool = False) -> None:
        if not page:
            check_not_page(self.address, self.head)
        if size_bytes is not None and size_bytes != self.size_bytes:
            cut = "the transfer was cut: " * (self.size_bytes < size_bytes)
            raise Transient(
                f"{self.address}: {cut}{self.size_bytes:,} bytes arrived, and {size_bytes:,} were announced."
            )
        if not self.size_bytes:
            raise Transient(f"{self.address}: the server sent nothing.")


@cache
def _trusted_authorities() -> ssl.SSLContext:
    """Loading them costs more than most requests, so all feeds share them."""
    return httpx.create_ssl_context()


class Network:
    def __init__(self, options: FetchOptions) -> None:
        self.options = options
        self.received_bytes = 0
        self.on_close: list[Callable[[], object]] = []

    @cached_property
    def _client(self) -> httpx.Client:
        headers = {"User-Agent": f"sondematch/{VERSION}", "Accept-Encoding": "identity"}
        limits = httpx.Limits(max_connections=2, max_keepalive_connections=1)
        client = httpx.Client(
            verify=_trusted_authorities(),
            timeout=self.options.timeout_s,
            follow_redirects=True,
            headers=headers,
            limits=limits,
        )
        self.on_close.append(client.close)
        return client

    def close(self) -> None:
        while self.on_close:
            self.on_close.pop()()

    def retrying(self, action: Callable[[], R]) -> R:
        """Tries again after `Transient`, never sooner than the server asked."""
        options = self.options
        backoff = tenacity.wait_exponential(multiplier=options.backoff_s, max=options.max_wait_s)

        def asked_s(state: tenacity.RetryCallState) -> float:
            error = state.outcome.exception() if state.outcome else None
            return error.wait_s if isinstance(error, Transient) else 0.0

        return tenacity.Retrying(
            retry=tenacity.retry_if_exception_type(Transient),
            stop=lambda state: state.attempt_number >= options.tries or asked_s(state) > options.max_wait_s,
            wait=lambda state: max(backoff(state), asked_s(state)),
            reraise=True,
        )(action)

    @contextmanager
    def _answer(self, address: str, shown_as: str, headers: Mapping[str, str]) -> Iterator[httpx.Response]:
        """A successful answer to GET, whose body is yet to be read. Any fault leaves as one of our errors."""
        try:
            with self._client.stream("GET", address, headers=headers) as response:
                check_status(shown_as, response.status_code, response.headers.get("Retry-After"))
                yield response
        except (httpx.ConnectError, httpx.ConnectTimeout, httpx.ProxyError) as error:
            remedy = _UNTRUSTED if "CERTIFICATE_VERIFY_FAILED" in str(error) else None
            raise Unreachable(f"{shown_as}: cannot connect ({error}).", remedy=remedy) from None
        except httpx.TimeoutException:
            cause = f"the transfer stalled: the server was silent for {self.options.timeout_s:g} s"
            raise Transient(f"{shown_as}: {cause}.", remedy="Try again later, or raise fetch.timeout_s.") from None
        except httpx.TooManyRedirects:
            raise Refused(f"{shown_as}: the server redirects without end.", 302) from None
        except httpx.HTTPError as error:
            raise Transient(f"{shown_as}: the transfer was cut ({error}).") from None
        except (httpx.InvalidURL, UnicodeError) as error:  # The second: a host name that cannot be encoded.
            raise FeedError(f"{shown_as}: is not a valid address ({error}).") from None

    def _transfer(
        self, address: str, receiver: Receiver, span: Span | None = None, headers: Mapping[str, str] | None = None
    ) -> None:
        ranged = {"Range": f"bytes={span[0]}-{'' if span[1] is None else span[1] - 1}"} if span else {}
        with self._answer(address, receiver.address, {**(headers or {}), **ranged}) as response:
            blocks = response.iter_bytes()
            if span and not response.headers.get("Content-Range", "").startswith(f"bytes {span[0]}-"):
                check_not_page(address, next(blocks, b""))
                raise Transient(f"{address}: the server did not send the range of bytes that was asked for.")
            for block in blocks:
                receiver.write(block)
        sent = re.match(r"bytes (\d+)-(\d+)", response.headers.get("Content-Range", ""))
        if sent and receiver.size_bytes <= int(sent[2]) - int(sent[1]):
            raise Transient(f"{address}: the transfer was cut before the end of the range that was announced.")
        # Google's buckets state the checksum of what they store.
        stated = re.search(r"md5=([\w+/=]+)", response.headers.get("x-goog-hash", ""))
        as_stored = not span and response.headers.get("x-goog-stored-content-encoding", "identity") == "identity"
        if stated and as_stored and stated[1] != base64.b64encode(receiver.md5.digest()).decode():
            raise Transient(f"{address}: what arrived does not have the checksum that the server states.")

    def get(self, address: str, span: Span | None = None, *, page: bool = False) -> bytes:
        """Something small, or a range of bytes. A web page is refused unless `page` is set."""

        def attempt() -> bytes:
            stream = io.BytesIO()
            receiver = Receiver(self, address, stream, MAX_IN_MEMORY_BYTES)
            self._transfer(address, receiver, span)
            receiver.check(None, page=page)
            return stream.getvalue()

        return self.retrying(attempt)

    def get_once(self, address: str, shown_as: str, headers: Mapping[str, str] | None = None) -> bytes:
        """Whatever a single request gives, for a caller that judges it and tries again itself."""
        stream = io.BytesIO()
        self._transfer(address, Receiver(self, shown_as, stream, MAX_IN_MEMORY_BYTES), headers=headers)
        return stream.getvalue()

    def peek(self, address: str) -> tuple[int, str]:
        """A file's size in bytes and the time of its last change, without fetching it. 0 and "" if not stated."""

        def attempt() -> tuple[int, str]:
            with self._answer(address, address, {"Range": "bytes=0-255"}) as response:
                check_not_page(address, next(response.iter_bytes(), b""))
            ranged = response.headers.get("Content-Range", "")
            size = ranged.rpartition("/")[2] if ranged else response.headers.get("Content-Length", "")
            return int(size) if size.isdecimal() else 0, response.headers.get("Last-Modified", "")

        return self.retrying(attempt)

    def download(self, address: str, target: Path, size_bytes: int | None = None, sha256: str | None = None) -> None:
        def attempt() -> None:
            with target.open("wb") as stream:
                receiver = Receiver(self, address, stream, MAX_DOWNLOAD_BYTES)
                self._transfer(address, receiver)
            receiver.check(size_bytes)
            if sha256:
                with target.open("rb") as written:
                    if hashlib.file_digest(written, "sha256").hexdigest() != sha256:
                        raise Transient(f"{address}: what arrived does not have the checksum that the server states.")

        self.retrying(attempt)

    def ping(self, address: str, shown_as: str) -> None:
        """A GET whose answer does not matter. `shown_as` stands for the address, which is a key, in messages."""

        def attempt() -> None:
            with self._answer(address, shown_as, {}):
                pass

        self.retrying(attempt)

    def post(self, address: str, body: object, shown_as: str) -> None:
        """`shown_as` stands for the address in messages, since a webhook's address is its key."""

        def attempt() -> None:
            try:
                response = self._client.post(address, json=body, follow_redirects=False)
            except httpx.ConnectError as error:
                raise Unreachable(f"{shown_as}: no answer: cannot connect ({error}).") from None
            except httpx.HTTPError as error:
                raise Transient(f"{shown_as}: no answer ({type(error).__name__}).") from None
            except (httpx.InvalidURL, UnicodeError):
                raise FeedError(f"{shown_as}: is not a valid address.") from None
            check_status(shown_as, response.status_code, response.headers.get("Retry-After"))

        self.retrying(attempt)
