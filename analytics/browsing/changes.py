"""The known changes that bear on a selection: the dates at which a trend fit allows a step."""

from sondematch.analytics.asking.answer import Answer, ask
from sondematch.analytics.asking.choices import choices, site_called
from sondematch.analytics.asking.selection import Selection
from sondematch.archive.database.connection import Archive
from sondematch.archive.results.known_changes import Change


def known_changes(archive: Archive, selection: Selection) -> Answer:
    """Declared changes and changes of sonde product that bear on the selection's sites, sources and period."""
    unused = ("products", "channels", "daytime", "include_unusable")
    return ask(archive, "known_changes", selection, topics=(), without=unused, empty="No known change applies.")


def unknown_names(archive: Archive, change: Change) -> list[str]:
    """Names in the change that the archive does not hold: misspelt, or yet to come."""
    held = choices(archive)
    sites = tuple(site_called(name, held.sites, held.other_site_names) for name in change.sites)
    pairs = ((change.sources, held.sources), (sites, held.sites), (change.instruments, held.instruments))
    return [name for names, known in pairs for name in names if name.lower() not in map(str.lower, known)]
