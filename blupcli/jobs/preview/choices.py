"""The choices that a page offers, beside the flags that were given."""

import math
import re
import shlex
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from blupcli.errors import BlupwaveError
from blupcli.jobs.preview.trials import Trial, Trials
from blupcli.jobs.task import Job

FEWEST, MOST = 4, 9
STRENGTHS = ("1.5", "2.5")
IMAGE_WIDTHS = (2, 4, 8, 16)
NARROWEST, WIDEST, WIDTHS = 4, 1024, 5  # Of a signal's ladder of widths, and its number of rungs.
WIDTHS_IN_SIGNAL = 16  # At the least. A wider smoothing leaves only a trend.
ALIKE = 1.02  # Choices whose removals differ by less than this factor look the same.
# For when the given flags rule out `--strength` or `--smooth`.
SPARES = ("--strength 4", "--rule soft", "--rule hard", "--shifts 8", "--effort 1", "--effort 2")
LAST_SPARES = ("--despike", "--wavelet haar", "--wavelet db2", "--boundary smooth")
GENTLER = "--strength 0.5"
LITTLE = 0.05  # What was removed, over the input's deviation. With less, there may be correlated noise.
_VALUE = r"(?:'[^']*'|\"'\")+|[^\s']+=\S+|\d[\d.,e+-]*|white|colored"  # As a remark quotes it for a shell.
_ADVICE = re.compile(rf"--best --joint|--keep [^\s']+|--[a-z-]+(?: (?:{_VALUE}))?")


def tried(trials: Trials, given: list[str], job_of: Callable[[list[str]], Job]) -> list[Trial]:
    """Return what the given flags do, and then the other choices from less to more removal."""
    first = trials.run(given, job_of(given))

    def attempts(candidates: list[str], most: int) -> list[Trial]:
        found: list[Trial] = []
        for candidate in candidates:
            words = [word for word in shlex.split(candidate) if word != "--best" or word not in given]
            if len(found) < most and not any(word in given for word in words if word.startswith("--")):
                with suppress(BlupwaveError):  # It does not go with the given flags, or with this file.
                    found.append(trials.run(given + words, job_of(given + words)))
        return found

    remarks = [finding["message"] for finding in first.findings] + first.hints
    named = list(dict.fromkeys(flags for remark in remarks for flags in _ADVICE.findall(remark)))
    others = attempts(named, MOST - FEWEST - 1)
    others += [trial for trial in attempts([GENTLER] * (GENTLER not in named), 1) if trial.removed < first.removed]
    if first.removed < LITTLE and "--noise colored" not in named:
        others += [trial for trial in attempts(["--noise colored"], 1) if trial.removed > ALIKE * first.removed]
    ladder = [flags for flags in _ladder(first) if flags not in named]
    passed_over: list[Trial] = []
    for trial in attempts(ladder, len(ladder)):
        is_new = all(not 1 / ALIKE <= trial.removed / (one.removed or math.inf) <= ALIKE for one in (first, *others))
        is_wanted = is_new and trial.removed > first.removed and len(others) < MOST - 1
        (others if is_wanted else passed_over).append(trial)
    others += passed_over[: max(FEWEST - 1 - len(others), 0)]
    others += attempts([flags for flags in SPARES + LAST_SPARES if flags not in named], FEWEST - 1 - len(others))
    return [first, *sorted(others, key=lambda trial: trial.removed)]


def _ladder(first: Trial) -> list[str]:
    """Return the usual ways to remove more. The widths come first, since they always act."""
    widths: tuple[int, ...] | list[int] = IMAGE_WIDTHS
    if (given := first.views[0].given).ndim == 1:
        widest = np.clip(len(given) / WIDTHS_IN_SIGNAL, 2 * NARROWEST, WIDEST)
        widths = sorted({2 ** int(power) for power in np.linspace(math.log2(NARROWEST), math.log2(widest), WIDTHS)})
    return [f"--smooth {width}" for width in widths] + [f"--strength {strength}" for strength in STRENGTHS]
