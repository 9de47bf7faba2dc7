"""`--lag`: a bank of local polynomial fits, averaged by their Stein risk near each sample.

Samples are taken one at a time, so the result does not depend on how they are cut into chunks.
"""

from functools import cache

import numpy as np

from blupcli.arrays import Array
from blupcli.estimators.compiling import compiled

REACHES = (1, 2, 3, 5, 8, 13, 21, 34, 55, 89, 144, 233)  # Of the windows, in samples.
FARTHEST_AHEAD, MOST_JUDGED_AHEAD = 144, 24  # A longer lag would add next to nothing.
MEMORIES, TEMPERATURES = (10.0, 120.0), (4.0, 15.0)  # Of the recent risk, in samples and in variances.
FEWEST_STEPS, RECENT_STEPS, NOISE_MEMORY = 16, 64, 400  # Third differences from which the noise is measured.
FOLLOWS = 1.5  # The factor within which the long estimate of σ is held to the recent one.
REMEMBERED = (8.0, 4.5)  # The most of one sample's risk, so that a jump is soon forgotten.
MOST_RISK, NEGLIGIBLE = 1e12, 12.0  # The second is in log weight.
_THIRD_DIFFERENCE = 20**0.5


class Smoother:
    """Give it samples, with NaN for gaps. It gives back an estimate and a σ for each, `delay` samples later."""

    def __init__(self, lag: int, sigma: float | None = None, strength: float = 1.0) -> None:
        self.judged = min(lag // 3, MOST_JUDGED_AHEAD)
        self.ahead = min(lag - self.judged, FARTHEST_AHEAD)
        self.delay, self.count = self.ahead + self.judged, 0
        self.taps, self.windows = _bank(self.ahead)
        self.settings = float(sigma or 0), float(strength)
        self.history = np.zeros(REACHES[-1] + self.delay + 1)
        self.known = np.zeros(len(self.history), bool)
        self.rings = np.zeros((2, self.judged + 1, len(self.taps)))  # Estimates and risks.
        self.past_risks = np.zeros((len(MEMORIES), len(self.taps)))
        self.noise, self.steps = np.zeros(7), np.zeros(RECENT_STEPS)

    def feed(self, values: Array) -> tuple[Array, Array]:
        return self._run(values, self.count + len(values))

    def finish(self) -> tuple[Array, Array]:
        """For the samples that are still held."""
        return self._run(np.full(self.delay, np.nan), self.count)

    def _run(self, values: Array, end: int) -> tuple[Array, Array]:
        samples, known = np.append(self.history, values), np.append(self.known, np.isfinite(values))
        results = np.empty((2, len(values)))
        _advance(
            samples, known, self.count, end, self.ahead, self.taps, self.windows, self.rings, self.past_risks,
            self.noise, self.steps, *self.settings, results,
        )  # fmt: skip
        early = max(self.delay - self.count, 0)
        self.history, self.known = samples[len(values) :].copy(), known[len(values) :].copy()
        self.count += len(values)
        return results[0, early:], results[1, early:]


@cache
def _bank(ahead: int) -> tuple[Array, Array]:
    """Each fit's taps, and how far its window reaches back and ahead. One-sided ones keep a jump sharp."""
    fits = {(0, 0, 0)}
    for reach in REACHES:
        fits |= {(reach, 0, degree) for degree in (0, 1, 2)} | {(reach, min(reach, ahead), degree) for degree in (1, 2)}
        fits |= {(0, min(reach, ahead), 0), (0, min(reach, ahead), 1), (min(reach, ahead), min(reach, ahead), 4)}
    chosen = sorted(fit for fit in fits if fit[0] + fit[1] > fit[2] or not any(fit))
    taps = np.zeros((len(chosen), REACHES[-1] + ahead + 1))
    for row, (back, forth, degree) in zip(taps, chosen, strict=True):
        places = np.arange(-back, forth + 1) / (max(back, forth) + 1)
        roots = np.sqrt(1 - places**2)
        row[: len(places)] = np.linalg.pinv(np.vander(places, degree + 1) * roots[:, None])[-1] * roots
    return taps, np.array([fit[:2] for fit in chosen])


@compiled
def _advance(
    samples: Array, known: Array, count: int, end: int, ahead: int, taps: Array, windows: Array, rings: Array,
    past_risks: Array, noise: Array, steps: Array, given: float, strength: float, results: Array,
) -> None:  # fmt: skip
    """The last of `samples` are new, one for each of `results`. `count` came before them, and `end` in all."""
    first, slots = len(samples) - results.shape[1], rings.shape[1]
    exponents = np.empty(len(taps))
    for index in range(results.shape[1]):
        newest = first + index
        if known[newest]:
            _follow_noise(samples[newest], noise, steps)
        else:
            samples[newest] = samples[newest - 1]
        sigma = given or strength * noise[6]
        at, place = newest - ahead, count + index - ahead
        if place >= 0:
            estimates, risks = rings[0, place % slots], rings[1, place % slots]
            # Gaps before the first sample are no past.
            behind = place - int(noise[5])
            _fit(samples, at, behind, end - 1 - place, taps, windows, sigma * known[at], estimates, risks)
        if not known[newest] and not noise[3]:
            noise[5] += 1
        if place >= slots - 1:
            results[0, index] = _average(rings, place - slots + 1, past_risks, exponents)
            results[1, index] = sigma


@compiled
def _follow_noise(value: float, state: Array, steps: Array) -> None:
    """`state` has the last three samples, their count, the long estimate, the leading gaps, and σ."""
    step = abs(value - 3 * state[2] + 3 * state[1] - state[0]) / _THIRD_DIFFERENCE
    state[0], state[1], state[2], state[3] = state[1], state[2], value, state[3] + 1
    count = int(state[3]) - 3
    if count > 0:
        steps[(count - 1) % len(steps)] = step
    if count >= FEWEST_STEPS:
        # The mean of the steps that are not far out, which a jump in the signal cannot raise.
        state[4] += (min(step, 3 * state[6]) / 0.797 - state[4]) / min(count, NOISE_MEMORY)
        if count % 8 == 0:
            recent = np.median(steps[: min(count, len(steps))]) / 0.6745
            state[4] = recent if count == FEWEST_STEPS else min(max(state[4], recent / FOLLOWS), recent * FOLLOWS)
        state[6] = state[4]


@compiled
def _fit(
    samples: Array,
    at: int,
    behind: int,
    before: int,
    taps: Array,
    windows: Array,
    sigma: float,
    estimates: Array,
    risks: Array,
) -> None:
    """Each fit's value at one sample, and its risk in variances. One that lacks its window gives the sample itself."""
    own = samples[at]
    for fit in range(len(taps)):
        back, forth = windows[fit, 0], windows[fit, 1]
        estimates[fit], risks[fit] = own, 2.0 * (sigma > 0)
        if sigma > 0 and back <= behind and forth <= before:
            window, weights, change = samples[at - back : at + forth + 1], taps[fit], 0.0
            for k in range(len(window)):
                change += weights[k] * (window[k] - own)
            estimates[fit], risks[fit] = own + change, min((change / sigma) ** 2, MOST_RISK) + 2 * weights[back]


@compiled
def _average(rings: Array, place: int, past_risks: Array, exponents: Array) -> float:
    slots = rings.shape[1]
    estimates, risks = rings[0, place % slots], rings[1, place % slots]
    exponents[:] = 0
    for memory in range(len(MEMORIES)):
        past, kept = past_risks[memory], 1 - 1 / MEMORIES[memory]
        for fit in range(len(past)):
            past[fit] = kept * past[fit] + min(risks[fit], REMEMBERED[memory])
            exponents[fit] += past[fit] / TEMPERATURES[memory]
    for ahead in range(slots):
        coming, weight = rings[1, (place + ahead) % slots], (1 - ahead / slots) / TEMPERATURES[0]
        for fit in range(len(coming)):
            exponents[fit] += weight * (coming[fit] if ahead else max(coming[fit] - REMEMBERED[0], 0.0))
    least, change, total = exponents.min(), 0.0, 0.0
    for fit in range(len(exponents)):
        if exponents[fit] < least + NEGLIGIBLE:
            weight = np.exp(least - exponents[fit])
            change, total = change + weight * (estimates[fit] - estimates[0]), total + weight
    return float(estimates[0] + change / total)
