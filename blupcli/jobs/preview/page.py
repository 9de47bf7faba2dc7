"""Write the page of choices."""

import os
import shlex
from collections.abc import Callable
from functools import cache

import numpy as np

from blupcli.arrays import Array
from blupcli.errors import InputError, UsageError
from blupcli.formats.registry import split_suffixes
from blupcli.jobs import destinations, drawing, sources, work, writing
from blupcli.jobs.permissions import Readers
from blupcli.jobs.preview import choices
from blupcli.jobs.preview.trials import Trial, Trials, View
from blupcli.jobs.task import Job
from blupcli.options import STREAM
from blupcli.parallel import threads
from blupcli.report.entries import Finding

SHOWN_RANGE = (0.001, 0.999)  # Quantiles of an image. A hot pixel must not turn the rest black.
REACH = 3.0  # Deviations of what a choice removes from an image, which are drawn as white.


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
    with writing.Staging(Readers.of([path], target), output) as staging:
        staging.write(target, text.encode("utf-8", "backslashreplace"))
        staging.commit([target])
    return target, [trial.flags for trial in tried]


def _render(path: str, tried: list[Trial], left_out: int) -> str:
    views = {(view.name, view.caption): view for trial in tried for view in trial.views}
    names = list(dict.fromkeys(name for name, _ in views))
    inputs: dict[int, str] = {}  # Each input image lies in the page once, as a numbered style.

    @cache
    def range_of_image(name: str) -> tuple[float, float]:
        return _range_of([view.given for view in views.values() if view.name == name])

    def drawn(view: View) -> dict[str, object]:
        deviation = float(np.sqrt(np.mean(_known(view.given - view.result) ** 2)))
        facts = {"signal": names.index(view.name), "caption": view.caption, "removed": deviation}
        if view.given.ndim == 1:
            return facts | {"chart": drawing.chart(view.given, view.result, *view.axis)}
        low, high = range_of_image(view.name)  # An image's parts share a scale.
        given, result = ((values - low) / (high - low or 1) for values in (view.given, view.result))
        removed = 0.5 + (view.given - view.result) / (2 * REACH * deviation or 1)
        if (number := list(views).index((view.name, view.caption))) not in inputs:
            inputs[number] = drawing.address(given)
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
        remarks=_remarks(tried[0].findings, name_signals=len(names) > 1),
        choices=sections,
        inputs=inputs,
    )


def _remarks(findings: list[Finding], *, name_signals: bool) -> list[str]:
    """Return each message once, behind the signals that it is about."""
    signals: dict[str, list[str]] = {}
    for finding in findings:
        signals.setdefault(finding["message"], []).append(finding["signal"] or "all")
    return [f"{', '.join(names)}: {message}" if name_signals else message for message, names in signals.items()]


def _range_of(parts: list[Array]) -> tuple[float, float]:
    """Return the least and the greatest value that is drawn."""
    known = _known(np.concatenate([part.ravel() for part in parts]))
    low, high = np.quantile(known, SHOWN_RANGE)
    return float(low), float(high)


def _known(values: Array) -> Array:
    known = values[np.isfinite(values)]
    return known if known.size else np.zeros(1)
