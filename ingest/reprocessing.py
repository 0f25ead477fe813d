"""Applying today's settings to launches that the archive already has."""

from collections.abc import Collection
from pathlib import Path

from sondematch.archive.launches.selection import LaunchFilter, outdated, queue_outdated_collocations, select_launches
from sondematch.archive.ledger import work
from sondematch.archive.ledger.model_catalogue import lacking_lead_times, queue_models_near
from sondematch.archive.ledger.swath_catalogue import queue_searches, searches_due
from sondematch.archive.results.processing import Processing
from sondematch.archive.results.summaries import refresh_summaries
from sondematch.ingest.intake.files import Intake
from sondematch.ingest.matching.models import match_models
from sondematch.ingest.matching.swaths import match_swaths
from sondematch.ingest.run import Run
from sondematch.ingest.simulation import Additions, simulate_due


def _additions(run: Run, sounding_ids: Collection[int]) -> Additions:
    current = Processing(run.config).up_to_date(run.connection, sounding_ids)
    lacking = {key: tuple(name for name in run.instruments if name not in has) for key, has in current.items()}
    return {key: names for key, names in lacking.items() if names}


def reprocess(run: Run, chosen: LaunchFilter, *, from_files: bool, keep_current: bool = False) -> None:
    """All results change in one transaction, so no report ever mixes the old settings with the new.

    With `keep_current`, a launch that lacks nothing but some of the run's instruments gets only those.
    """
    connection, options = run.connection, run.config.options
    with connection.begin():
        launches = select_launches(connection, chosen)
        before = outdated(connection, launches.values(), options)
    if from_files:
        Intake(run, reread=True, by_hand=False).take_in(
            [path for name in before.sonde_paths if (path := Path(name)).exists()]
        )
        with connection.begin():
            # A file that an earlier release misread has just revised its launches.
            launches = select_launches(connection, chosen)
            queue_outdated_collocations(connection, launches.values(), options)
            queue_models_near(connection, lacking_lead_times(connection, launches.values(), options.collocation))
            queue_searches(connection, launches.values(), options.satellite)
        match_models(run)
        match_swaths(run)
    with connection.begin():
        additions = _additions(run, launches.values()) if keep_current else {}
        work.add_instruments(connection, launches, run.instruments)
        work.add(connection, launches, "simulate")
        simulate_due(run, additions)
        left = outdated(connection, launches.values(), options)
        without_leads = lacking_lead_times(connection, launches.values(), options.collocation)
        unsearched = {search.sounding_id for search in searches_due(connection, launches.values(), options.satellite)}
        around_launch = options.satellite.model_copy(update={"target_area": "launch"})
        searches = searches_due(connection, unsearched, around_launch)
        off_track = unsearched - {search.sounding_id for search in searches}
    refresh_summaries(connection)

    # After an upgrade that is every sounding, though the user has changed no setting. So it is no failure.
    subsampled = 0 if from_files else left.only_subsampled
    if subsampled:
        run.observer.note(
            f"{subsampled} soundings are still subsampled, which adds about 0.04 K to their Tb at 183 GHz. "
            "That needs their source files: run `sondematch reprocess --from-files`."
        )
    bring_back = "Ingest their files again (for downloads: `sondematch retry --evicted` and `run`), then"
    remedy = bring_back if from_files else "That needs their source files:"
    if without_leads and not from_files:
        run.step_failed(
            f"{len(without_leads)} launches have not been matched at all of collocation.lead_times_h. "
            f"{remedy} run `sondematch reprocess --from-files`."
        )
    for count, what, section in (
        (left.soundings - subsampled, "soundings were gridded", "gridding"),
        (left.collocations, "model profiles were collocated", "collocation"),
    ):
        if count:
            run.step_failed(
                f"{count} {what} under other [{section}] settings, and still are. "
                f"{remedy} run `sondematch reprocess --from-files`."
            )
    if off_track:
        run.observer.note(
            f"{len(off_track)} launches have satellite views only from around the launch, so their upper channels may "
            f"not be usable. {remedy} run `sondematch reprocess --from-files`."
        )
    if unsearched := unsearched - off_track:
        run.step_failed(
            f"{len(unsearched)} launches are near satellite files that have not been searched under these [satellite] "
            f"settings. {remedy} run `sondematch reprocess --from-files`."
        )
