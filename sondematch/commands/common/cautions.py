"""What a report cannot know of itself: that the user may have opened the wrong archive, or changed the settings."""

import json
from contextlib import suppress

from sondematch.processor.errors import SondematchError
from sondematch.session import Session

_IS_EMPTY = "SELECT NOT EXISTS (SELECT FROM archive.file) AND NOT EXISTS (SELECT FROM archive.launch)"
# [gridding] needs the files again, and `status` and the notes on methods report it.
_CHANGED_SECTIONS = """
    SELECT DISTINCT key FROM archive.processing p, jsonb_each(p.settings)
    WHERE software_version = :version AND key <> 'gridding' AND value IS DISTINCT FROM CAST(:today AS jsonb) -> key
      AND EXISTS (SELECT FROM archive.result r JOIN archive.sounding s USING (sounding_id)
                  WHERE r.processing_id = p.processing_id AND s.is_current)
    ORDER BY key
"""


def where_it_is(session: Session) -> str:
    """The archive's home folder, or the address of its server."""
    return session.archive.address if session.database_url else str(session.home)


def if_empty(session: Session) -> list[str]:
    """A forgotten or mistyped home opens a new archive, which would otherwise pass for a wrong filter."""
    from sqlalchemy import text

    with session.archive.reading() as connection:
        if not connection.scalar(text(_IS_EMPTY)):
            return []
    return [
        f"No file has been ingested into the archive at {where_it_is(session)}. If yours is elsewhere, give --home or "
        "set SONDEMATCH_HOME."
    ]


def if_settings_changed(session: Session) -> list[str]:
    """Stored results keep the settings that made them. A report needs no settings, so broken ones do not stop it."""
    # Looked for first, since loading the settings would slow every report of those who have none.
    if not (session.home / "sondematch.toml").exists():
        return []
    from sqlalchemy import text

    from sondematch.processor.version import VERSION

    sections = []
    with suppress(SondematchError), session.archive.reading() as connection:
        today = json.dumps(session.settings.processor_options().model_dump(mode="json"))
        sections = list(connection.scalars(text(_CHANGED_SECTIONS), {"today": today, "version": VERSION}))
    if not sections:
        return []
    return [
        f"The settings under {', '.join(f'[{name}]' for name in sections)} have changed since some results were "
        "computed, and those results do not follow them yet. `sondematch reprocess` applies them."
    ]
