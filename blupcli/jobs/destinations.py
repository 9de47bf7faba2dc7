"""Give every input its output, and refuse an unsafe plan before any work starts."""

import os
from dataclasses import dataclass, replace

from blupcli.errors import UsageError
from blupcli.formats import registry
from blupcli.jobs import reporting, writing
from blupcli.jobs.discovery import Found
from blupcli.jobs.task import RESIDUAL_SUFFIXES, TAGS, Job, Task
from blupcli.options import STREAM
from blupcli.report import storage
from blupcli.report.storage import PLOT_SUFFIX, REPORT_SUFFIX


@dataclass(frozen=True)
class Destination:
    output: str | None = None
    out_dir: str | None = None
    log: str | None = None  # `--report`
    force: bool = False


def make_tasks(found: Found, job: Job, destination: Destination) -> list[Task]:
    """Pair each input with its output, or raise if the plan could lose data."""
    _check_destination(found, job, destination)
    _check_streams(found, job, destination)
    if not found.files:
        return []
    if destination.output is not None:
        tasks = [Task(tuple(found.files), destination.output, converts=True)]
    else:
        tasks = [Task((path,), _output_of(path, name, job, destination.out_dir)) for path, name in found.files.items()]
    _check_writes(tasks, job, destination)
    if not destination.force:
        _check_log(destination.log)
    if destination.out_dir is None or destination.force:
        return tasks
    tasks = [replace(task, refusal=_in_the_way(task, job)) for task in tasks]
    # A nightly run goes on with its other inputs.
    refusals = [task.refusal for task in tasks if task.refusal]
    if refusals and not job.skip_unchanged:
        raise UsageError(refusals[0])
    return tasks


def _check_log(log: str | None) -> None:
    """Refuse to replace anything but an earlier log. A shell's `--report scan_*.csv` names a measurement."""
    if log is None or log == STREAM or writing.is_device(log) or not os.path.isfile(log):
        return
    if os.path.getsize(log) and not storage.is_log(log):
        raise UsageError(f"--report {log}: it exists, and is no earlier log; choose another name, or add --force")


def _in_the_way(task: Task, job: Job) -> str:
    """Say why the files that are at a task's output must stay. The answer is empty if they are its own."""
    taken = [path for path in files_of(task, job) if os.path.lexists(path)]
    if not taken:
        return ""
    whose = reporting.other_owner(task, job)
    return whose and f"{taken[-1]}: it exists, and {whose}; add --force to replace it"


def _output_of(path: str, name: str, job: Job, out_dir: str | None) -> str:
    """Name an input's output: beside it with a tag, or under `out_dir` with its own `name`."""
    if path == STREAM:
        return STREAM
    if out_dir is None:
        stem, suffix, packing = registry.split_suffixes(path)
        stem += f".{TAGS[job.command]}"
    else:
        stem, suffix, packing = registry.split_suffixes(os.path.join(out_dir, name))
    if job.command != "denoise" and suffix.lower() in registry.BY_NAME["xlsx"].suffixes:
        suffix = ".csv"  # These commands write a new table.
    return stem + suffix + packing


def _check_destination(found: Found, job: Job, destination: Destination) -> None:
    """Refuse output flags that contradict each other or the inputs."""
    output, out_dir, log = destination.output, destination.out_dir, destination.log
    if "" in (output, out_dir, log):
        raise UsageError("an output path is empty; check the variable that gives it")
    if output and out_dir:
        raise UsageError("-o and --out-dir both say where the output goes; drop one of them")
    if out_dir and os.path.exists(out_dir) and not os.path.isdir(out_dir):
        raise UsageError(f"--out-dir {out_dir} is not a folder; name another")
    for flag, path in (("-o", output), ("--report", log)):
        if path and path != STREAM and (os.path.isdir(path) or path.endswith(os.sep)):
            raise UsageError(f"{flag} {path} is a folder; name a file, or use --out-dir")
    if output and not registry.can_convert_to(output) and not any(_may_be_like(path, output) for path in found.files):
        raise UsageError(f"-o {output}: this format cannot be written; use .csv, .png, .tif or .npy")
    if job.command == "baseline" and len(found.files) > 1 and not output:
        raise UsageError("several files make one baseline, which needs a name; add -o")
    if job.command != "baseline" and output and (len(found.files) > 1 or found.had_folder):
        raise UsageError("-o names one output, and there are several inputs; use --out-dir")


def _may_be_like(path: str, output: str) -> bool:
    """Say whether an input may have the output's format. One without a known suffix, such as a pipe, may have any."""
    source, target = registry.format_of_name(path), registry.format_of_name(output)
    return source in (target, None) if target else registry.suffix_of(path) == registry.suffix_of(output)


def _check_streams(found: Found, job: Job, destination: Destination) -> None:
    """Refuse what standard input and output cannot do."""
    reads_stdin = STREAM in found.files
    to_stdout = destination.output == STREAM or (reads_stdin and destination.output is None)
    if reads_stdin and len(found.files) > 1:
        raise UsageError("standard input cannot be mixed with other inputs; run it on its own")
    if reads_stdin and destination.out_dir:
        raise UsageError("standard input has no name to keep under --out-dir; use -o")
    if to_stdout and destination.log == STREAM:
        raise UsageError("the output and --report would both go to standard output; give one a path")
    if to_stdout and (job.plot or job.residual):
        flag = "--plot" if job.plot else "--residual"
        raise UsageError(f"{flag} goes beside the output, which is standard output; add -o")
    if job.skip_unchanged and (to_stdout or not job.sidecar):
        raise UsageError("--skip-unchanged needs an output file with its report; add -o, or drop --no-report")


def _check_writes(tasks: list[Task], job: Job, destination: Destination) -> None:
    """Refuse a plan that would replace an input, or write one path twice."""
    written: dict[object, str] = {}
    writes = [(path, task.inputs[0]) for task in tasks for path in files_of(task, job)]
    if destination.log and destination.log != STREAM:
        writes.append((destination.log, "--report"))
    writes = [(path, writer) for path, writer in writes if not writing.is_device(path)]
    check_spares_inputs([path for path, _ in writes], [path for task in tasks for path in task.inputs], job)
    for path, writer in writes:
        name = os.path.normcase(os.path.realpath(path))
        if name in written:
            raise UsageError(
                f"{path}: both {written[name]} and {writer} would write it; give their parent folder, or rename one"
            )
        written[name] = writer


def check_spares_inputs(paths: list[str], inputs: list[str], job: Job) -> None:
    """Refuse to write a path that is one of these inputs, or a file that a flag names."""
    sources = inputs + [file.path for file in job.attachments.values()]
    read = {key: path for path in sources for key in _identities(path)}
    for path in paths:
        for key in _identities(path):
            if key in read:
                source = "standard input" if read[key] == STREAM else read[key]
                raise UsageError(f"{path}: writing it would replace the input {source}; choose another output")


def files_of(task: Task, job: Job, kind: str | None = None) -> list[str]:
    """List a task's files in the order they appear. The output comes last, so it is never there without its report.

    Until the `kind` of input is known, every name that its residual could have is listed.
    """
    if task.output == STREAM:
        return []
    if task.converts and writing.is_device(task.output):
        return [task.output]
    is_wanted = {REPORT_SUFFIX: job.sidecar, PLOT_SUFFIX: job.plot}
    is_wanted |= {suffix: job.residual and kind in (None, its) for its, suffix in RESIDUAL_SUFFIXES.items()}
    beside = [task.output + suffix for suffix in is_wanted if is_wanted[suffix]]
    return [*beside, task.output]


def _identities(path: str) -> list[object]:
    """Return what shows that two paths are one file, through links or another spelling."""
    names: list[object] = [] if path == STREAM else [os.path.normcase(os.path.realpath(path))]
    try:
        status = os.fstat(0) if path == STREAM else os.stat(path)
    except OSError:
        return names
    return [*names, (status.st_dev, status.st_ino)] if status.st_ino else names
