"""The ways in which a download can fail. Each tells the cycle whether to try again, and `doctor` what to advise."""

from sondematch.processor.errors import FeedError


class FetchError(FeedError):
    """The message gives the cause, and `remedy` what the user can do about it."""

    remedy = "Try again later. If it lasts, the service may have changed: report it, with `doctor --report`."

    def __init__(self, message: str, *, remedy: str | None = None) -> None:
        super().__init__(message)
        self.remedy = remedy or self.remedy


class NotYet(FetchError):
    """The item will come. That is not a failure, and the next cycle asks again."""

    remedy = "Wait: each cycle asks again."


class Missing(FetchError):
    """The server has no such file or folder."""

    remedy = "Check the source's address. If it is right, the service has moved or dropped the data."


class Refused(FetchError):
    """The server understood the request, and turned it down."""

    def __init__(self, message: str, status: int) -> None:
        lacks_right = "Check the source's address, and its login or key if it takes one."
        super().__init__(message, remedy=lacks_right if status in (401, 403) else None)
        self.status = status


class Transient(FetchError):
    """Another try may succeed."""

    remedy = "Try again: a cycle does so by itself. If it lasts, check the address, and any proxy on the way."

    def __init__(self, message: str, wait_s: float = 0.0, *, remedy: str | None = None) -> None:
        super().__init__(message, remedy=remedy)
        self.wait_s = wait_s
        """The least that the server asked us to wait."""


class Unavailable(Transient):
    """The whole service is down, or refuses us. No item is to blame, and the feed rests until the next cycle."""

    remedy = "The service is down or overloaded. Wait: each cycle asks again, and nothing is lost."


class Unreachable(Unavailable):
    """No connection could be made."""

    remedy = "Check the source's address, and that this machine may reach it: name service, firewall, HTTPS_PROXY."


def halts_feed(error: Exception) -> bool:
    """Whether the service must be left alone for now: it is down, or has asked us to wait."""
    return isinstance(error, Unavailable) or (isinstance(error, Transient) and error.wait_s > 0)
