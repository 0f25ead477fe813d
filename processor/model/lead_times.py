"""The names of sources that are one lead time of a model, such as `gfs+72h`."""

import re

_WITH_LEAD = re.compile(r"(?P<model>.+)\+(?P<hours>\d+)h")


def split_source(source: str) -> tuple[str, int | None]:
    """The model, and the lead time in hours if the name has one."""
    found = _WITH_LEAD.fullmatch(source)
    return (found["model"], int(found["hours"])) if found else (source, None)


def source_at_lead(model: str, lead_time_h: int | None) -> str:
    return model if lead_time_h is None else f"{model}+{lead_time_h}h"
