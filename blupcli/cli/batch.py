"""From a command's flags to a plan, and through the plan to an exit code."""

import os
import shlex
import sys
from collections import Counter
from collections.abc import Generator
from contextlib import closing
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from typing import Any

from blupcli.cli.console import Console, emit
from blupcli.errors import UsageError
from blupcli.formats.registry import NOT_READ, split_suffixes, suffix_of
from blupcli.jobs import destinations, discovery, reporting, work, writing
from blupcli.jobs.reporting import Log
from blupcli.jobs.task import TAGS, Attachment, Job, Outcome, Task
from blupcli.options import STREAM, BaselineOptions, DenoiseOptions, FitOptions, ReadOptions, flag, take
from blupcli.parallel import threads
from blupcli.report import storage
from blupcli.report.remarks import listed

_ATTACHING_FLAGS = ("params", "reference", "toward", "at", "noise_sample")
_EXTRAS = {"plot": ("matplotlib", "plot"), "scheduler": ("distributed", "cluster")}


def run(command: str, method: DenoiseOptions | BaselineOptions | FitOptions, given: dict[str, Any]) -> int:
    """Run a command on all its inputs, and return the exit code. `given` holds the flags."""
    _check_flags(given)
    job = job_of(command, method, given)
    console = Console(quiet=given["quiet"], verbose=given["verbose"])
    found = discovery.discover(given["inputs"], given["include"], given["out_dir"], given["output"], TAGS[command])
    log = given["report"]
    tasks = destinations.make_tasks(
        found, job, destinations.Destination(given["output"], given["out_dir"], log, given["force"])
    )
    for path, reason in found.passed_over:
        console.detail(f"{path}: passed over, as {reason}")
    tables, foreign = found.data_passed_over()
    if not (tasks or tables or foreign):
        console.warn(
            f"{', '.join(given['inputs'][:3])}: nothing to do; -v lists what was passed over, --include picks others"
        )
    if tables or foreign:
        console.warn(_about_passed_over(tables, foreign, "" if tasks else ", which left nothing to do"))
    for lack, path in found.warnings.items():
        console.warn(f"{path}: it and its like were passed over, as {lack}")
    console.is_batch = len(tasks) > 1
    job = replace(job, has_several_inputs=len(found.files) > 1)
    kept = Log(log, tasks, job) if log not in (None, STREAM) else None
    failures = []
    try:
        with closing(_outcomes(tasks, job, given, console)) as outcomes:
            for outcome in outcomes:
                console.record(outcome)
                if outcome.report["status"] == "failed":
                    failures.append(outcome.report)
                if outcome.stdout is not None:
                    emit(outcome.stdout)
                if log == STREAM:
                    emit(storage.as_line(outcome.report))
                elif kept:
                    kept.add(outcome.report)
                if outcome.stopped_by:
                    sys.exit(128 + outcome.stopped_by)
                if len(tasks) > 1:
                    console.progress(console.statuses.total(), len(tasks), "file")
    finally:
        console.close()
        writing.sweep({os.path.dirname(task.output) for task in tasks if task.output != STREAM})
        if given["out_dir"]:
            reporting.note_failures(given["out_dir"], failures)
        if kept:
            kept.write()
    console.summarise([path for path, _ in found.passed_over])
    return int("failed" in console.statuses)


def _about_passed_over(readable: list[str], foreign: list[str], outcome: str) -> str:
    """Give one warning for all the data that a folder's run has left out."""
    parts = []
    if readable:
        pattern = shlex.quote("*" + "".join(split_suffixes(readable[0])[1:]))
        parts.append(f"{listed(readable)}: what looks like data was passed over{outcome}; --include {pattern} takes it")
    if foreign:
        counts = ", ".join(f"{count} {suffix}" for suffix, count in Counter(map(suffix_of, foreign)).items())
        advice = NOT_READ[suffix_of(foreign[0])]
        parts.append(f"passed over {counts}, which cannot be read{outcome}: {foreign[0]} is {advice}")
    return ". It also ".join(parts)


def _check_flags(given: dict[str, Any]) -> None:
    """Refuse flags that contradict each other, or whose package is not installed."""
    if given["quiet"] and given["verbose"]:
        raise UsageError("-q and -v contradict each other; drop one of them")
    if given["scheduler"] and (given["jobs"] or STREAM in (*given["inputs"], given["output"])):
        raise UsageError("--scheduler works on files with the cluster's own workers; drop --jobs and '-'")
    if STREAM in given["inputs"] and sys.stdin and sys.stdin.isatty():
        raise UsageError("'-' reads standard input, and nothing is piped in; name a file")
    for name, (module, extra) in _EXTRAS.items():
        if given[name] and find_spec(module) is None:
            raise UsageError(f"{flag(name)} needs {module}; install it with: pip install 'blupwave[{extra}]'")


def job_of(command: str, method: DenoiseOptions | BaselineOptions | FitOptions, given: dict[str, Any]) -> Job:
    """Gather what every input of the batch has in common."""
    if isinstance(method, DenoiseOptions) and method.params is not None:
        from blupcli.pipeline.core.plan import Plan

        Plan.of(method)  # A bad report is wrong usage, not a fault of every input.
        stored = method.params.get("options", {})
        given = given | {"errors": stored.get("errors"), "keep": given["keep"] or stored.get("keep")}
        given["dataset"] = given["dataset"] or tuple(stored.get("dataset", ()))
    attachments = {
        name: _attachment(flag(name), given[name]) for name in _ATTACHING_FLAGS if given.get(name) is not None
    }
    switches = {"sidecar": not given["no_report"], "plot": given["plot"], "skip_unchanged": given["skip_unchanged"]}
    switches["residual"] = given.get("residual", False)
    return Job(command, method, take(ReadOptions, given), attachments, given.get("errors"), **switches)


def _attachment(named_by: str, path: str) -> Attachment:
    try:
        if writing.is_device(path):
            raise UsageError(f"{named_by} {path}: a pipe can be read only once; save it to a file")
        return Attachment(path, storage.file_digest(path))
    except OSError as error:
        raise UsageError(f"{named_by} {path}: it cannot be read: {error.strerror}; check the path") from error


def _outcomes(tasks: list[Task], job: Job, given: dict[str, Any], console: Console) -> Generator[Outcome, None, None]:
    """Run the tasks on a cluster, in a pool of processes or here, and yield their outcomes."""
    cores = given["jobs"] or threads.usable_cores()
    if len(tasks) > 1:
        console.progress(0, len(tasks), "file")
    if tasks and given["scheduler"]:
        from blupcli.jobs import cluster

        yield from cluster.run(tasks, job, given["scheduler"])
    elif len(tasks) > 1:
        from blupcli.parallel import pool

        count = min(cores, len(tasks))
        work.maker(job.command)  # Forked workers then share the imports.
        perform = partial(work.perform, job=job, thread_count=cores // count)
        yield from pool.run(perform, tasks, count, lambda task, cause: Outcome(reporting.failed(task, job, cause)))
    else:
        yield from (work.perform(task, job, cores, console.progress) for task in tasks)
