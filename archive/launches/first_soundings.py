"""Storing many soundings at once, where each is the first of its launch and so has no revision to be ranked against."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from sqlalchemy import Connection, text

from sondematch.archive.database.bulk import copy_rows
from sondematch.archive.launches.flights import regroup_flights_of
from sondematch.archive.launches.model_columns import store_columns
from sondematch.archive.launches.profiles import store_profiles
from sondematch.archive.launches.soundings import IncomingSounding, launch_row, sounding_row
from sondematch.archive.ledger import work
from sondematch.archive.tables.launches import LAUNCH, SOUNDING
from sondematch.archive.tables.ledger import FILE_LAUNCH


@dataclass(frozen=True)
class Offer:
    """A sounding, and the file that holds it."""

    file_id: int
    incoming: IncomingSounding


def unknown_launches(connection: Connection, launch_ids: Sequence[int]) -> set[int]:
    """Those that are named only once here, and that the archive does not have."""
    once = {launch_id for launch_id, count in Counter(launch_ids).items() if count == 1}
    query = text("SELECT launch_id FROM archive.launch WHERE launch_id = ANY (CAST(:ids AS bigint[]))")
    return once.difference(connection.scalars(query, {"ids": list(once)})) if once else once


def store_first_soundings(connection: Connection, offers: Sequence[Offer], instruments: Sequence[str]) -> None:
    """Leaves the archive as `store_sounding` would for each. Their launches must be among `unknown_launches`."""
    soundings = [offer.incoming for offer in offers]
    held = ({"file_id": offer.file_id, "launch_id": offer.incoming.launch_id} for offer in offers)
    copy_rows(connection, LAUNCH, (launch_row(each, instruments) for each in soundings))
    copy_rows(connection, FILE_LAUNCH, held)
    copy_rows(connection, SOUNDING, (sounding_row(offer.file_id, offer.incoming, is_current=True) for offer in offers))
    store_profiles(connection, [each.profile_to_store for each in soundings])
    store_columns(
        connection,
        (
            each.incoming.column_to_store(signature, each.file_id)
            for each in offers
            for signature in each.incoming.models
        ),
    )
    regroup_flights_of(connection, [each.sounding_id for each in soundings])
    work.add(connection, [each.launch_id for each in soundings], "simulate")
