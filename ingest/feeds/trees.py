"""A tree of folders on a server, over FTP or as HTTP index pages."""

import ftplib
import html
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path, PurePosixPath
from typing import Protocol, TypeVar
from urllib.parse import quote, unquote, urlsplit

from sondematch.ingest.disk import is_disk_full
from sondematch.ingest.feeds.errors import FetchError, Missing, Transient, Unavailable, Unreachable
from sondematch.ingest.feeds.network import MAX_DOWNLOAD_BYTES, Network, Receiver
from sondematch.processor.errors import FeedError

R = TypeVar("R")

_SAFE_NAME = re.compile(r"\w[\w.+-]{0,200}", re.ASCII)
"""Other entries are ignored, so a listing can never name a place outside the cache."""
_LINK = re.compile(r"<a\s[^>]*?href=[\"']([^\"']*)[\"'][^>]*>.*?</a>(.*?)(?=<a\s|\Z)", re.IGNORECASE | re.DOTALL)
_DETAILS = re.compile(r"((?:\d{4}-\d\d-\d\d|\d\d-\w{3}-\d{4}) \d\d:\d\d(?::\d\d)?)\s+(?:([\d.]+)([KMG]?)\b)?")
_DATE_FORMS = ("%Y%m%d", "%Y-%m-%d", "%d-%b-%Y")
_UNITS = {"": 1, "K": 2**10, "M": 2**20, "G": 2**30}


@dataclass(frozen=True)
class Entry:
    name: str
    modified: str = ""
    """In the server's own words; empty if it does not say."""
    size_bytes: int = 0
    exact: bool = False
    """Index pages may round the size."""

    @property
    def version(self) -> str:
        return f"{self.modified} {self.size_bytes}"

    def changed_near(self, time: datetime) -> bool:
        """Within about a day, since the server's time zone is unknown."""
        days = (time + timedelta(days=offset) for offset in (-1, 0, 1))
        return self.modified.startswith(tuple(f"{day:{form}}" for day in days for form in _DATE_FORMS))


class Tree(Protocol):
    def entries(self, folder: str) -> list[Entry]:
        """In order of name. Raises Missing if there is no such folder."""

    def entry(self, folder: str, name: str) -> Entry:
        """One file, without listing its folder. Raises Missing if there is none."""

    def download(self, folder: str, entry: Entry, target: Path) -> None: ...


def parse_index(page: str) -> list[Entry]:
    entries = {}
    for link, rest in _LINK.findall(page):
        name = unquote(html.unescape(link)).removeprefix("./").removesuffix("/")
        if _SAFE_NAME.fullmatch(name):
            details = _DETAILS.search(html.unescape(re.sub(r"<[^>]*>", " ", rest)))
            modified, size, unit = details.groups() if details else ("", None, "")
            size_bytes = round(float(size) * _UNITS[unit]) if size and re.fullmatch(r"\d{1,18}(\.\d+)?", size) else 0
            entries[name] = Entry(name, modified, size_bytes, exact=bool(size_bytes) and not unit)
    return [entries[name] for name in sorted(entries)]


class WebTree:
    def __init__(self, address: str, network: Network) -> None:
        self._address, self._network = address, network

    def entries(self, folder: str) -> list[Entry]:
        address = f"{self._address}/{quote(folder)}".removesuffix("/") + "/"
        page = self._network.get(address, page=True).decode(errors="replace")
        # An error page with status 200 must not pass for an empty folder.
        if not re.search(r"Index of|Directory listing", page, re.IGNORECASE):
            raise FetchError(
                f"{address}: the server sent a web page that is not the listing of a folder.",
                remedy="Open the address in a browser: the page may be a notice of maintenance, or a form to log in.",
            )
        if re.search(r"<html", page, re.IGNORECASE) and not re.search(r"</(html|body|table|pre)>", page, re.IGNORECASE):
            raise Transient(f"{address}: the listing was cut short.")
        return parse_index(page)

    def entry(self, folder: str, name: str) -> Entry:
        size_bytes, modified = self._network.peek(f"{self._address}/{quote(folder)}/{quote(name)}")
        return Entry(name, modified, size_bytes, exact=bool(size_bytes))

    def download(self, folder: str, entry: Entry, target: Path) -> None:
        address = f"{self._address}/{quote(folder)}/{quote(entry.name)}"
        self._network.download(address, target, entry.size_bytes if entry.exact else None)


class FtpTree:
    """One connection, closed before another is opened. GRUAN's server allows a client five."""

    def __init__(self, address: str, network: Network) -> None:
        self._address, self._parts, self._network = address, urlsplit(address), network
        self._ftp: ftplib.FTP | None = None
        self._has_mlsd = True
        network.on_close.append(self._hang_up)

    def _hang_up(self) -> None:
        if self._ftp is not None:
            self._ftp.close()
            self._ftp = None

    def _not_connected(self, error: BaseException) -> Unavailable:
        if isinstance(error, ftplib.error_perm):
            remedy = "Check the source's `user` and `password`."
            return Unavailable(f"{self._address}: the server refuses the login ({error}).", remedy=remedy)
        kind = Unavailable if isinstance(error, ftplib.error_temp) else Unreachable
        return kind(f"{self._address}: cannot connect ({str(error) or 'no answer'}).")

    def _connect(self) -> ftplib.FTP:
        if self._ftp is None:
            parts = self._parts
            self._ftp = ftplib.FTP(timeout=self._network.options.timeout_s, encoding="latin-1")
            try:
                self._ftp.connect(str(parts.hostname), parts.port or 21)
                self._ftp.login(unquote(parts.username or ""), unquote(parts.password or ""))
            except ftplib.all_errors as error:
                self._hang_up()
                raise self._not_connected(error) from None
        return self._ftp

    def _in_folder(self, folder: str, name: str, action: Callable[[ftplib.FTP], R]) -> R:
        where = "/".join(filter(None, (self._address, folder, name)))

        def attempt() -> R:
            ftp = self._connect()
            try:
                ftp.cwd(f"{unquote(self._parts.path)}/{folder}")
                return action(ftp)
            except ftplib.error_perm as error:
                kind = Missing if str(error).startswith("550") else FeedError
                raise kind(f"{where}: the server answered {error}") from None
            except (FeedError, ftplib.Error, OSError, EOFError) as error:
                self._hang_up()
                if isinstance(error, FeedError) or is_disk_full(error):
                    raise
                if isinstance(error, TimeoutError):
                    cause = f"the transfer stalled: the server was silent for {self._network.options.timeout_s:g} s"
                    remedy = "Raise fetch.timeout_s, and check that a firewall lets passive FTP through."
                    raise Transient(f"{where}: {cause}.", remedy=remedy) from None
                cause = f"the server answered {error}" if isinstance(error, ftplib.Error) else "the transfer was cut"
                raise Transient(f"{where}: {cause.rstrip('.')}.") from None

        return self._network.retrying(attempt)

    def _by_name(self, ftp: ftplib.FTP, name: str) -> Entry:
        """For a server without MLSD. It refuses these questions about a folder."""
        try:
            return Entry(name, ftp.voidcmd(f"MDTM {name}")[4:].strip(), ftp.size(name) or 0, exact=True)
        except ftplib.error_perm:
            return Entry(name)

    def _entries(self, ftp: ftplib.FTP) -> list[Entry]:
        if self._has_mlsd:
            try:
                return [
                    Entry(name, facts.get("modify", ""), int(facts.get("size", 0)), exact="size" in facts)
                    for name, facts in ftp.mlsd()
                    if facts.get("type") not in ("cdir", "pdir")
                ]
            except ftplib.error_perm as error:
                if not str(error).startswith("50"):
                    raise
                self._has_mlsd = False
        try:
            names = [PurePosixPath(line).name for line in ftp.nlst()]
        except (ftplib.error_perm, ftplib.error_temp) as error:
            if "no files" not in str(error).lower():
                raise
            names = []
        ftp.voidcmd("TYPE I")
        return [self._by_name(ftp, name) for name in names if _SAFE_NAME.fullmatch(name)]

    def entries(self, folder: str) -> list[Entry]:
        entries = self._in_folder(folder, "", self._entries)
        return sorted((entry for entry in entries if _SAFE_NAME.fullmatch(entry.name)), key=lambda entry: entry.name)

    def entry(self, folder: str, name: str) -> Entry:
        def describe(ftp: ftplib.FTP) -> Entry:
            ftp.voidcmd("TYPE I")
            size_bytes = ftp.size(name) or 0
            return replace(self._by_name(ftp, name), size_bytes=size_bytes)

        return self._in_folder(folder, name, describe)

    def download(self, folder: str, entry: Entry, target: Path) -> None:
        def retrieve(ftp: ftplib.FTP) -> None:
            with target.open("wb") as stream:
                receiver = Receiver(self._network, f"{self._address}/{folder}/{entry.name}", stream, MAX_DOWNLOAD_BYTES)
                ftp.retrbinary(f"RETR {entry.name}", receiver.write, 65536)
            receiver.check(entry.size_bytes if entry.exact else None)

        self._in_folder(folder, entry.name, retrieve)


def open_tree(address: str, network: Network) -> Tree:
    return (FtpTree if urlsplit(address).scheme == "ftp" else WebTree)(address, network)
