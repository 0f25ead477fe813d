"""The last stage of ingest: each launch whose inputs changed gets all its results anew, in one transaction."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

from sondematch.archive.database.transactions import transaction
from sondematch.archive.launches.site_names import sites_by_name
from sondematch.archive.ledger import work
from sondematch.archive.ledger.work import Job
from sondematch.archive.results import storage
from sondematch.archive.results.processing import Processing
from sondematch.archive.results.rows import ResultRows, result_rows
from sondematch.ingest.parallel.batching import batches
from sondematch.ingest.parallel.workers import Failure, guarded
from sondematch.ingest.run import Run
from sondematch.processor.config import ProcessingConfig
from sondematch.processor.launch import LaunchInputs, process_launch

_LAUNCHES_PER_TASK = 16
"""Enough to make light of sending the configuration with each task."""
_TASKS_PER_QUERY = 3
"""So many tasks' inputs are read together, and so many tasks' results are stored in one transaction."""

Additions = Mapping[int, tuple[str, ...]]
"""By sounding, the instruments that it lacks, where its other results are to stay as they are."""


@dataclass(frozen=True)
class _Task:
    jobs: Sequence[Job]
    inputs: Sequence[LaunchInputs]
    config: ProcessingConfig


def _results(sounding_id: int, config: ProcessingConfig, inputs: LaunchInputs) -> ResultRows:
    return result_rows(sounding_id, process_launch(inputs, config))


def _process(task: _Task) -> list[ResultRows | Failure]:
    """What a worker does."""
    launches = zip(task.jobs, task.inputs, strict=True)
    return [guarded(partial(_results, job.sounding_id, task.config), inputs) for job, inputs in launches]


def _tasks(run: Run, additions: Additions) -> Iterator[_Task]:
    with transaction(run.connection):
        config = run.config.with_joined_sites(sites_by_name(run.connection)) if run.config.options.sites else run.config
    for batch in batches(work.due(run.connection, "simulate"), _TASKS_PER_QUERY * _LAUNCHES_PER_TASK):
        with transaction(run.connection):
            inputs = storage.load_inputs(run.connection, [job.sounding_id for job in batch])
        for sounding_id in inputs.keys() & additions.keys():
            # A satellite is compared with its own instrument, whichever ones the launch has.
            inputs[sounding_id] = replace(inputs[sounding_id], instruments=additions[sounding_id], swath_extracts=())
        for jobs in batches(batch, _LAUNCHES_PER_TASK):
            yield _Task(jobs, [inputs[job.sounding_id] for job in jobs], config)


def _store(run: Run, made: Mapping[int, ResultRows], processing: Processing, additions: Additions) -> None:
    processing.label_channels(run.connection, {name for each in made.values() for name in each.forward_models})
    storage.store_results(run.connection, processing, {key: made[key] for key in made if key not in additions})
    storage.extend_results(run.connection, processing, {key: made[key] for key in made if key in additions})
    run.tally.simulated += len(made)
    run.tally.comparisons += sum(each.comparisons for each in made.values())


def _settle(run: Run, outcomes: Mapping[Job, ResultRows | Failure]) -> None:
    done = []
    for job, outcome in outcomes.items():
        if problem := outcome.reason if isinstance(outcome, Failure) else " ".join(outcome.problems):
            work.fail(run.connection, job, problem)
            run.step_failed(f"{job.launch}: {problem}")
        else:
            done.append(job)
    work.finish(run.connection, done)


def simulate_due(run: Run, additions: Additions | None = None) -> None:
    """A launch that fails keeps the results it had."""
    additions = additions or {}
    with transaction(run.connection):
        count = work.count_due(run.connection, "simulate")
        if not count:
            return
        processing = Processing(run.config)
        processing.register(run.connection)
    run.observer.stage("Simulating launches", count)
    for answered in batches(run.workers.map(_process, _tasks(run, additions)), _TASKS_PER_QUERY):
        outcomes: dict[Job, ResultRows | Failure] = {}
        for task, answer in answered:
            each = [answer] * len(task.jobs) if isinstance(answer, Failure) else answer
            outcomes.update(zip(task.jobs, each, strict=True))
        made = {job.sounding_id: outcome for job, outcome in outcomes.items() if not isinstance(outcome, Failure)}
        with transaction(run.connection):
            _store(run, made, processing, additions)
            _settle(run, outcomes)
        for _ in outcomes:
            run.observer.advance()
