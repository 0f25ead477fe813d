"""Matching launches with models: each file is opened once, for all the launches that need it."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from typing import NamedTuple

from sondematch.archive.database.identity import digest
from sondematch.archive.launches.model_columns import (
    INHERITED,
    ColumnToStore,
    Origin,
    encode_column,
    origins,
    store_columns,
)
from sondematch.archive.launches.profiles import load_tracks
from sondematch.archive.ledger import work
from sondematch.archive.ledger.files import StoredFile, stored_files, withdraw_model_file
from sondematch.archive.ledger.model_catalogue import entries_near, is_removed, queue_lead_times
from sondematch.archive.ledger.work import Job
from sondematch.archive.nightly import pending_fetches
from sondematch.ingest.disk import raise_if_disk_full
from sondematch.ingest.parallel.batching import batches, first_sharing_files
from sondematch.ingest.parallel.workers import Failure, guarded
from sondematch.ingest.readers import models
from sondematch.ingest.run import Run
from sondematch.ingest.stored_files import FileGone, find, gone_message, reopened
from sondematch.processor.geography.track import Track
from sondematch.processor.launch import FiledColumn
from sondematch.processor.model.along_track import (
    CollocationOptions,
    Extract,
    ForecastChoice,
    Unmatched,
    choose_forecast,
    collocate,
)
from sondematch.processor.model.catalogue import FiledCatalogueEntry
from sondematch.processor.model.lead_times import split_source

_LAUNCHES_PER_TASK = 16
_LAUNCHES_PER_TRANSACTION = 32
_JOBS_PER_QUERY = 100


@dataclass(frozen=True)
class _Plan:
    """One launch's job against one model, with the fields that were chosen for it."""

    job: Job
    track: Track
    choice: ForecastChoice
    origin: Origin


def _origin(choice: ForecastChoice, options: CollocationOptions) -> Origin:
    """A signature of the chosen fields and the settings. A stored column with the same one need not be made again."""
    settings = options.as_recorded(single_column=choice.single_column)
    needs = sorted((need.file_id, str(need.entry.valid_time), need.field) for need in choice.needs)
    return Origin(digest(needs, settings), False, settings)


class _Question(NamedTuple):
    """All that the choice of a forecast depends on."""

    track: Track
    entries: list[FiledCatalogueEntry]
    lead_time_h: int | None
    options: CollocationOptions


_Answer = tuple[ForecastChoice, Origin] | Unmatched


def _answer(question: _Question) -> _Answer:
    track, entries, lead_time_h, options = question
    choice = choose_forecast(track, entries, options, lead_time_h)
    return choice if isinstance(choice, Unmatched) else (choice, _origin(choice, options))


def _answers(questions: Sequence[_Question]) -> list[_Answer]:
    """What a worker does, to spare the one writer."""
    return [_answer(question) for question in questions]


class _Planner:
    """Decides from the catalogue which files each job needs. A job that needs none is finished, or left waiting."""

    def __init__(self, run: Run) -> None:
        self._connection, self._options = run.connection, run.config.options.collocation
        self._workers = run.workers
        self.files: dict[int, StoredFile] = {}
        self._is_gone: dict[int, bool] = {}

    def _missing(self, choice: ForecastChoice) -> list[int]:
        """The ids of the chosen files that are no longer on disk."""
        for file_id in set(choice.file_ids) - self._is_gone.keys():
            self._is_gone[file_id] = find(self.files[file_id]) is None
        return [file_id for file_id in choice.file_ids if self._is_gone[file_id]]

    def plans(self) -> Iterator[_Plan]:
        """Goes through the jobs that are due, by model and then by time, as far as the caller asks."""
        for source, of_source in groupby(work.due(self._connection, "model"), lambda job: job.source):
            for jobs in batches(of_source, _JOBS_PER_QUERY):
                ids = [job.sounding_id for job in jobs]
                stored, tracks = origins(self._connection, ids), load_tracks(self._connection, ids)
                entries = entries_near(self._connection, ids, source)
                file_ids = {filed.file_id for near in entries.values() for filed in near}
                self.files |= stored_files(self._connection, file_ids - self.files.keys())
                lead_time_h = split_source(source)[1]
                questions = [_Question(tracks[key], entries[key], lead_time_h, self._options) for key in ids]
                for job, question, answer in zip(jobs, questions, self._answered(questions), strict=True):
                    if plan := self._plan(job, question, answer, stored[job.sounding_id].get(source)):
                        yield plan

    def _answered(self, questions: Sequence[_Question]) -> list[_Answer]:
        """A few are answered here, which is quicker than asking the workers. So are any that a worker failed on."""
        if len(questions) <= _LAUNCHES_PER_TASK:
            return _answers(questions)
        answers = []
        for task, outcome in self._workers.map(_answers, batches(questions, _LAUNCHES_PER_TASK)):
            answers += _answers(task) if isinstance(outcome, Failure) else outcome
        return answers

    def _plan(self, job: Job, question: _Question, answer: _Answer, before: Origin | None) -> _Plan | None:
        """The fields to read for one launch and model, or None if nothing is to be read now.

        The job is then finished if the stored column stands, or left waiting, with the reason, if fields are missing.
        If a chosen file has gone and no column is stored, the next best choice is tried.
        """
        reason = None
        removed = not question.entries and is_removed(self._connection, job.sounding_id, job.source)
        while not (removed or (before and before.tabulated)):
            if isinstance(answer, Unmatched):
                reason = reason or answer.reason
                break
            choice, origin = answer
            if before and before.signature == origin.signature:
                break
            if not (missing := self._missing(choice)):
                return _Plan(job, question.track, choice, origin)
            pending_fetches.reopen(self._connection, job.sounding_id, missing)
            reason = reason or gone_message(self.files[missing[0]])
            if before:
                # A stored column is never replaced by one from a second-best choice.
                break
            question = question._replace(entries=[each for each in question.entries if each.file_id not in missing])
            answer = _answer(question)
        if reason and not (before and before.signature == INHERITED):
            work.wait(self._connection, job, reason)
        else:
            work.finish(self._connection, [job])
        return None


@dataclass(frozen=True)
class _Cutting:
    """A worker's task: one model file, and the launches that need columns from it."""

    file: StoredFile
    plans: Sequence[_Plan]

    @property
    def is_self_contained(self) -> bool:
        """Whether its launches need no other file, and are too few to be worth sharing out among the workers."""
        return len(self.plans) <= _LAUNCHES_PER_TASK and all(len(plan.choice.file_ids) == 1 for plan in self.plans)


def _cut(task: _Cutting) -> list[Extract] | None:
    """Reads the grid columns around each track from one file. None if the file has gone since the plan was made."""
    requests = [(plan.track, plan.choice) for plan in task.plans]
    try:
        with reopened(task.file) as file:
            return models.extract(file, task.file.file_id, requests)
    except FileGone:
        return None


_Pieces = tuple[_Plan, list[Extract]]


def _collocate_one(pieces: _Pieces, options: CollocationOptions) -> ColumnToStore:
    plan, extracts = pieces
    column = collocate(plan.track, plan.choice, extracts, options)
    return encode_column(plan.job.sounding_id, FiledColumn(column, plan.choice.file_ids), plan.origin)


def _collocate(task: Sequence[_Pieces], options: CollocationOptions) -> list[ColumnToStore | Failure]:
    """Each launch's model column, or its failure, so that one bad launch does not stop the others."""
    return [guarded(partial(_collocate_one, options=options), pieces) for pieces in task]


def _cut_and_collocate(task: _Cutting, options: CollocationOptions) -> list[ColumnToStore | Failure] | None:
    """Both steps for a self-contained task, whose extracts then need not travel to the writer and back."""
    if (extracts := _cut(task)) is None:
        return None
    return _collocate([(plan, [extract]) for plan, extract in zip(task.plans, extracts, strict=True)], options)


def _cuttings(plans: Sequence[_Plan], files: Mapping[int, StoredFile]) -> list[_Cutting]:
    """A task for each file, in the order that the plans first need them, so that few extracts wait in memory."""
    by_file: dict[int, list[_Plan]] = defaultdict(list)
    for plan in plans:
        for file_id in plan.choice.file_ids:
            by_file[file_id].append(plan)
    return [_Cutting(files[file_id], served) for file_id, served in by_file.items()]


def _gather(run: Run, cuttings: Iterable[_Cutting]) -> Iterator[_Pieces]:
    """Has the workers decode the files, and yields each plan with its extracts once it has them all.

    A plan with a bad file is not yielded. Its job stays due, and is planned again without that file.
    """
    extracts: dict[Job, list[Extract]] = defaultdict(list)
    for task, outcome in run.workers.map(_cut, cuttings):
        if not isinstance(outcome, list):
            _give_up_file(run, task, outcome)
            continue
        for plan, extract in zip(task.plans, outcome, strict=True):
            extracts[plan.job].append(extract)
            if len(extracts[plan.job]) == len(plan.choice.file_ids):
                yield plan, extracts.pop(plan.job)


def _columns(run: Run, cuttings: Sequence[_Cutting]) -> Iterator[tuple[_Plan, ColumnToStore | Failure]]:
    """Has the workers make the plans' columns. A plan with a bad file is not yielded, as in `_gather`."""
    options = run.config.options.collocation
    self_contained = (each for each in cuttings if each.is_self_contained)
    for cutting, outcome in run.workers.map(partial(_cut_and_collocate, options=options), self_contained):
        if isinstance(outcome, list):
            yield from zip(cutting.plans, outcome, strict=True)
        else:
            _give_up_file(run, cutting, outcome)

    gathered = _gather(run, (each for each in cuttings if not each.is_self_contained))
    for task, columns in run.workers.map(partial(_collocate, options=options), batches(gathered, _LAUNCHES_PER_TASK)):
        each = [columns] * len(task) if isinstance(columns, Failure) else columns
        yield from zip((plan for plan, _ in task), each, strict=True)


def _give_up_file(run: Run, task: _Cutting, failure: Failure | None) -> None:
    """Withdraws a file that cannot be decoded from the catalogue. If it has only gone, its jobs wait for it."""
    name = task.file.name
    raise_if_disk_full(failure.reason if failure else "")
    with run.connection.begin():
        if failure is None:
            reason = f"{gone_message(task.file)} Every worker must be able to read it."
            for plan in task.plans:
                work.wait(run.connection, plan.job, reason)
        else:
            reason = failure.reason if failure.reason.startswith(name) else f"{name}: {failure.reason}"
            withdraw_model_file(run.connection, task.file.file_id, reason)
    run.step_failed(reason)


def _store(run: Run, outcomes: Iterable[tuple[_Plan, ColumnToStore | Failure]]) -> None:
    """Stores each model column and queues its launch for simulation, or records why there is none."""
    made = {}
    for plan, outcome in outcomes:
        job = plan.job
        if isinstance(outcome, Failure):
            work.fail(run.connection, job, outcome.reason)
            run.step_failed(f"{job.launch} against {job.source}: {outcome.reason}")
        else:
            made[job] = outcome
    store_columns(run.connection, made.values())
    work.add(run.connection, [job.launch_id for job in made], "simulate")
    work.finish(run.connection, made.keys())


def _timed_files(plan: _Plan) -> set[int]:
    """The plan's files, without those of fields that have no valid time, such as orography."""
    return {need.file_id for need in plan.choice.needs if need.entry.valid_time}


def match_models(run: Run) -> None:
    """Makes and stores a model's profile along each flight for which that is due.

    Each round plans a group of launches that share files, decodes those files, and interpolates the model along each
    track (`along_track.collocate`). Every launch that gets a new column is queued for simulation. Rounds go on until no
    job is due.
    """
    with run.connection.begin():
        queue_lead_times(run.connection, run.config.options.collocation)
    while True:
        planner = _Planner(run)
        with run.connection.begin():
            plans = first_sharing_files(planner.plans(), _timed_files)
        if not plans:
            return
        run.observer.stage("Collocating models", len(plans))
        for outcomes in batches(_columns(run, _cuttings(plans, planner.files)), _LAUNCHES_PER_TRANSACTION):
            with run.connection.begin():
                _store(run, outcomes)
            run.observer.advance(len(outcomes))
