"""The ways in which a download can fail. Each tells the cycle whether, and when, to try again."""

from sondematch.processor.errors import FeedError


class NotYet(FeedError):
    """The item will come. That is not a failure, and the next cycle asks again."""


class Missing(FeedError):
    """The server has no such file or folder."""


class Transient(FeedError):
    """Another try may succeed."""

    def __init__(self, message: str, wait_s: float = 0.0) -> None:
        super().__init__(message)
        self.wait_s = wait_s
        """The least that the server asked us to wait."""


class Unavailable(Transient):
    """The whole service is down, or refuses us. No item is to blame, and the feed rests until the next cycle."""


def halts_feed(error: Exception) -> bool:
    """Whether the service must be left alone for now: it is down, or has asked us to wait."""
    return isinstance(error, Unavailable) or (isinstance(error, Transient) and error.wait_s > 0)
