"""`--lag --despike`: replace wild readings of one or two samples, looking no further ahead than the lag allows."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from blupcli.arrays import MEDIAN_OF_STEP, Array
from blupcli.artefacts.spikes import MOST_PLACES
from blupcli.report.entries import Facts

BESIDE = 2  # Readings on each side. One that the next two do not follow is no step.
SHARE_OF_LAG = 4  # One row in so many goes to waiting for those, since a column may be logged in only some rows.
HISTORY = 33  # Readings whose steps show the noise.
FEWEST_STEPS = 8
HEIGHT = 7.0  # In deviations of the noise. So few steps give only a rough one.
SHOULDERS = 2.5  # Times the fall on either side of the middle value. A real peak stands out by less.


class Despiker:
    """Give it samples, with NaN for gaps. It gives them back `ahead` rows later, whatever the chunks."""

    def __init__(self, lag: int) -> None:
        self.ahead = int(np.clip(lag // SHARE_OF_LAG, BESIDE, HISTORY))
        self._history = np.full(HISTORY, np.nan)  # The last readings, without their gaps.
        self._waiting = np.empty(0)
        self._least_step = np.nan
        self._count = self._found = 0  # The rows that were judged, and the spikes among them.
        self._places: list[int] = []

    def feed(self, values: Array) -> Array:
        """Take more samples, and return those that can now be judged, with a median in place of each spike."""
        samples = np.append(self._waiting, values)
        ready = max(len(samples) - self.ahead, 0)
        judged, self._waiting = samples[:ready].copy(), samples[ready:]
        rows = np.flatnonzero(np.isfinite(samples))
        if count := int(np.searchsorted(rows, ready)):
            readings = np.concatenate([self._history, samples[rows], np.full(BESIDE, np.nan)])
            self._history = readings[count : count + HISTORY]
            around = sliding_window_view(readings[HISTORY - BESIDE :], 2 * BESIDE + 1)[:count].copy()
            later_rows = sliding_window_view(np.append(rows, [0] * BESIDE), BESIDE + 1)[:count]
            around[:, BESIDE:][later_rows > rows[:count, None] + self.ahead] = np.nan
            middle, is_spike = _judged(around, self._sigmas(readings[: HISTORY + count]))
            places = rows[:count][is_spike]
            judged[places] = middle[is_spike]
            self._found += len(places)
            self._places = [*self._places, *(self._count + places).tolist()][:MOST_PLACES]
        self._count += ready
        return judged

    def finish(self) -> Array:
        """Return the samples that still wait. As in a whole file, a last reading that stands alone is a spike."""
        last = np.append(self._history, self._waiting[np.isfinite(self._waiting)])[-BESIDE - 1 :]
        return self.feed(np.full(self.ahead, np.median(last)))

    def describe(self) -> Facts:
        return {"step": "spikes", "count": self._found, "places": [[place] for place in self._places]}

    def _sigmas(self, readings: Array) -> Array:
        """Estimate the noise before each reading that follows the history. It is NaN until there are enough steps."""
        steps = abs(np.diff(readings))[:-1]
        windows = sliding_window_view(steps, HISTORY - 1)
        # Where most values repeat, the median is 0, and the least step so far stands in for it.
        least = np.fmin.accumulate(np.append(self._least_step, np.where(steps > 0, steps, np.nan)))[HISTORY - 1 :]
        self._least_step = least[-1]
        counts = np.isfinite(windows).sum(axis=1)
        medians = np.sort(windows)[np.arange(len(windows)), counts // 2]  # Sorting puts NaN last.
        return np.where(counts >= FEWEST_STEPS, np.maximum(medians / MEDIAN_OF_STEP, 0.6 * least), np.nan)


def _judged(around: Array, sigmas: Array) -> tuple[Array, Array]:
    """Return the median of each row of five readings, and whether the one in the middle is a spike.

    A later reading that has not come is taken to be like the last that has, so a step before a gap stays.
    """
    for later in range(BESIDE + 1, 2 * BESIDE + 1):
        around[:, later] = np.where(np.isnan(around[:, later]), around[:, later - 1], around[:, later])
    given, ordered = around[:, BESIDE], np.sort(around)
    middle = ordered[:, BESIDE]
    fall = np.where(given > middle, middle - ordered[:, 0], ordered[:, -1] - middle)
    return middle, abs(given - middle) > np.maximum(HEIGHT * sigmas, SHOULDERS * fall)
