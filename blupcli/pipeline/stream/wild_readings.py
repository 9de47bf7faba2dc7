"""`--lag --despike`: replace wild readings of one or two samples, looking no further ahead than two."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from blupcli.arrays import MEDIAN_OF_STEP, Array
from blupcli.artefacts.spikes import MOST_PLACES
from blupcli.entries import Facts

AHEAD = 2  # Samples. A reading that the next two do not follow is no step.
HISTORY = 33  # Samples whose steps show the noise.
FEWEST_STEPS = 8
HEIGHT = 7.0  # In deviations of the noise. So few steps give only a rough one.
SHOULDERS = 2.5  # Times the fall on either side of the middle value. A real peak stands out by less.


class Despiker:
    """Give it samples, with NaN for gaps. It gives them back `AHEAD` samples later, whatever the chunks."""

    def __init__(self) -> None:
        self._recent = np.full(HISTORY, np.nan)  # And then the samples that wait.
        self._least_step = np.nan
        self._count = self._found = 0  # The samples that were judged, and the spikes among them.
        self._places: list[int] = []

    def feed(self, values: Array) -> Array:
        """Take more samples, and return those that can now be judged, with a median in place of each spike."""
        samples = np.append(self._recent, values)
        ready = len(samples) - HISTORY - AHEAD
        self._recent = samples[max(ready, 0) :]
        if ready <= 0:
            return samples[:0]
        given = samples[HISTORY:-AHEAD]
        around = sliding_window_view(samples[HISTORY - AHEAD :], 2 * AHEAD + 1)
        ordered = np.sort(np.where(np.isnan(around), _medians(around)[:, None], around))
        middle = ordered[:, AHEAD]
        fall = np.where(given > middle, middle - ordered[:, 0], ordered[:, -1] - middle)
        is_spike = abs(given - middle) > np.maximum(HEIGHT * self._sigmas(samples[:-AHEAD]), SHOULDERS * fall)
        self._found += int(np.count_nonzero(is_spike))
        self._places = [*self._places, *(self._count + np.flatnonzero(is_spike)).tolist()][:MOST_PLACES]
        self._count += ready
        return np.where(is_spike, middle, given)

    def finish(self) -> Array:
        """Return the samples that still wait. Nothing shows whether they are spikes or the start of a step."""
        return self._recent[HISTORY:]

    def describe(self) -> Facts:
        return {"step": "spikes", "count": self._found, "places": [[place] for place in self._places]}

    def _sigmas(self, samples: Array) -> Array:
        """Estimate the noise before each sample that follows the history. It is NaN until there are enough steps."""
        steps = abs(np.diff(samples))[:-1]
        windows = sliding_window_view(steps, HISTORY - 1)
        # Where most values repeat, the median is 0, and the least step so far stands in for it.
        least = np.fmin.accumulate(np.append(self._least_step, np.where(steps > 0, steps, np.nan)))[HISTORY - 1 :]
        self._least_step = least[-1]
        sigmas = np.maximum(_medians(windows) / MEDIAN_OF_STEP, 0.6 * least)
        return np.where(np.isfinite(windows).sum(axis=1) >= FEWEST_STEPS, sigmas, np.nan)


def _medians(rows: Array) -> Array:
    """Return the median of each row's known values. Sorting puts NaN last."""
    middles = np.isfinite(rows).sum(axis=1) // 2
    return np.asarray(np.sort(rows)[np.arange(len(rows)), middles.clip(max=rows.shape[1] - 1)])
