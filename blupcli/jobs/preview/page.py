"""Write the page of choices."""

import os
import shlex
from collections.abc import Callable

import numpy as np

from blupcli import threads
from blupcli.arrays import Array
from blupcli.errors import InputError, UsageError
from blupcli.formats.registry import split_suffixes
from blupcli.jobs import destinations, drawing, sources, work, writing
from blupcli.jobs.permissions import Readers
from blupcli.jobs.preview import choices
from blupcli.jobs.preview.trials import Trial, Trials, View
from blupcli.jobs.task import STREAM, Job

SHOWN_RANGE = (0.001, 0.999)  # Quantiles of an image. A hot pixel must not turn the rest black.
REACH = 3.0  # Deviations of the most that a choice removes from an image, which are drawn as white.


def write(
    path: str, output: str | None, given: list[str], job_of: Callable[[list[str]], Job], cores: int | None
) -> tuple[str, list[list[str]]]:
    """Write the page for a file, whole or not at all. Returns its path, and each choice's flags.

    `given` are the flags of every choice, and `job_of` reads flags as `denoise` does.
    """
    job = job_of(given)
    if path == STREAM or os.path.isdir(path):
        raise UsageError(f"{path}: preview shows one file; name a typical one")
    target = split_suffixes(path)[0] + ".preview.html" if output is None else output
    destinations.check_spares_inputs([target], [path], job)
    if not target.lower().endswith((".html", ".htm")):
        raise UsageError(f"-o {target}: a preview is a page; give a name that ends in .html")
    try:
        with threads.limit(cores or threads.usable_cores(), None), np.errstate(all="ignore"):
            trials = Trials(sources.read_unpacked(path, job))
            tried = choices.tried(trials, given, job_of)
            text = _render(path, tried, trials.left_out)
    except Exception as error:
        raise InputError(f"{path}: {work.cause_of(error)}") from error
    with writing.Staging(Readers.of([path]), output) as staging:
        staging.write(target, text.encode("utf-8", "backslashreplace"))
        staging.commit([target])
    return target, [trial.flags for trial in tried]


def _render(path: str, tried: list[Trial], left_out: int) -> str:
    everything = [view for trial in tried for view in trial.views]
    names = list(dict.fromkeys(view.name for view in everything))
    scales = {}
    for key in {_key(view) for view in everything}:
        scales[key] = _scale([view for view in everything if _key(view) == key])
    inputs: dict[str, int] = {}  # Each input image lies in the page once, as a numbered style.

    def drawn(view: View) -> dict[str, object]:
        low, span, reach = scales[_key(view)]
        given, result = (view.given - low) / span, (view.result - low) / span
        removed = 0.5 + (view.given - view.result) / (2 * reach)
        facts = {"signal": names.index(view.name), "caption": view.caption, "removed": _deviation(view)}
        if given.ndim == 1:
            return facts | {"curves": list(map(drawing.points, (given, result, removed)))}
        number = inputs.setdefault(drawing.address(given), len(inputs))
        return facts | {"input": number, "images": [drawing.address(result), drawing.address(removed)]}

    command = ["blupwave", "denoise", os.path.join(".", path) if path.startswith("-") else path]
    sections = [
        {
            "flags": shlex.join(one.flags),
            "command": shlex.join(command + one.flags),
            "views": list(map(drawn, one.views)),
        }
        for one in tried
    ]
    return drawing.page(
        "blupcli.jobs.preview",
        path=path,
        names=names,
        left_out=left_out,
        remarks=dict.fromkeys(finding["message"] for finding in tried[0].findings),
        choices=sections,
        inputs=inputs,
    )


def _key(view: View) -> tuple[str, str]:
    """Say which views share a scale: each stretch of a signal has its own, and an image's parts have one."""
    return view.name, view.caption if view.given.ndim == 1 else ""


def _scale(views: list[View]) -> tuple[float, float, float]:
    """Return the least value that is drawn, the span above it, and the reach of what was removed."""
    known = _known(np.concatenate([view.given.ravel() for view in {view.caption: view for view in views}.values()]))
    if views[0].given.ndim == 1:
        low, high = known.min(), known.max()
        reach = max(abs(_known(view.given - view.result)).max() for view in views)
    else:
        low, high = np.quantile(known, SHOWN_RANGE)
        reach = REACH * max(map(_deviation, views))
    return float(low), float(high - low) or 1.0, float(reach) or 1.0


def _deviation(view: View) -> float:
    return float(np.sqrt(np.mean(_known(view.given - view.result) ** 2)))


def _known(values: Array) -> Array:
    known = values[np.isfinite(values)]
    return known if known.size else np.zeros(1)
