"""What one check finds."""

from dataclasses import dataclass
from typing import Literal

from sondematch.ingest.feeds.errors import FetchError
from sondematch.ingest.nightly.cycle import explained

Status = Literal["ok", "access only", "not tried", "warning", "failed"]


@dataclass(frozen=True)
class Check:
    name: str
    status: Status
    finding: str
    """What works, or the cause of what does not."""
    remedy: str = ""


def failure(name: str, error: Exception, remedy: str) -> Check:
    """`remedy` serves where the error has none of its own. One that ends the error's message is not said twice."""
    remedy = error.remedy if isinstance(error, FetchError) else remedy
    return Check(name, "failed", explained(error).removesuffix(remedy).strip(), remedy)
