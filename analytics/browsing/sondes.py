"""The sondes' own Tb, launch by launch."""

from sondematch.analytics.asking.answer import Answer
from sondematch.analytics.asking.frames import literal
from sondematch.analytics.asking.selection import Selection
from sondematch.analytics.browsing.lookups import launches_in, look_up, stored_query
from sondematch.archive.database.connection import Archive


def sites_launched(archive: Archive, selection: Selection) -> list[str]:
    """The sites with a launch that the filters let through. The one with the latest launch comes first."""
    query = stored_query("sites_launched", where=launches_in(selection))
    return list(look_up(archive, query).frame.site)


def sonde_series(archive: Archive, selection: Selection, most: int) -> Answer:
    """The latest launches' Tb in the selection's one channel, unusable ones included."""
    (instrument,), (channel,) = selection.instruments, selection.channels
    parts = {"instrument": literal(instrument), "channel": literal(channel), "most": literal(most)}
    return look_up(archive, stored_query("sonde_series", where=launches_in(selection), **parts))
