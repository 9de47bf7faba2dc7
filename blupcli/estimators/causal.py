"""`--lag`: a bank of local polynomial fits, averaged by their Stein risk near each sample.

Samples are taken one at a time, so the result does not depend on how they are cut into chunks. The noise is
taken as white, with a size that may drift. Risks are in noise variances.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from blupcli.arrays import MEDIAN_OF_NORMAL, Array
from blupcli.estimators.compiling import compiled_loosely, loose_kernel

REACHES = (1, 2, 3, 5, 8, 13, 21, 34, 55, 89, 144, 233)  # Of the windows, in samples.
FARTHEST_AHEAD, MAX_SCORED_AHEAD = 144, 24  # A longer lag would add next to nothing.
MEMORIES, TEMPERATURES = (10.0, 120.0), (4.0, 15.0)  # Of the recent risk, in samples and in variances.
FEWEST_STEPS, RECENT_STEPS, NOISE_MEMORY = 16, 64, 400  # Third differences from which the noise is measured.
FOLLOWS = 1.5  # The factor within which the long estimate of σ is held to the recent one.
REMEMBERED = (8.0, 4.5)  # The most of one sample's risk, so that a jump is soon forgotten.
MOST_RISK, NEGLIGIBLE = 1e12, 12.0  # The second is in log weight.
PREDICTOR = 8  # Earlier steps from which each is predicted: enough for four tones.
SLACK_TIMES_ROOT_N = 3.5  # Over the root of its degrees of freedom, three standard errors of a median's log.
_THIRD_DIFFERENCE = 20**0.5  # Its deviation, for white noise of size 1.
_MEAN_OF_CLIPPED = 0.797  # Of a normal value's size, clipped at 3.

# What is known of the noise so far. Numba can change a record in place, and not an object.
_NOISE = np.dtype(
    [
        ("third_last", float),
        ("second_last", float),
        ("last", float),
        ("samples", np.int64),  # The known ones.
        ("leading_gaps", np.int64),
        ("sigma", float),
        ("unpredicted", float),  # The most that σ can be, where the signal is quick and regular. Otherwise 0.
    ]
)


class _Bank(NamedTuple):
    """The fits. Each has its taps, and the number of samples that its window reaches back and ahead."""

    taps: Array
    back: Array
    ahead: Array


class _Recent(NamedTuple):
    """What is kept from sample to sample."""

    estimates: Array  # By sample, in a ring, and by fit.
    risks: Array  # The same.
    past_risks: Array  # By memory and fit.
    noise: Array  # One record of `_NOISE`.
    steps: Array  # The sizes of the last third differences, in a ring.
    rises: Array  # The last first differences, in a ring.


class Smoother:
    """Denoise a stream, with each result `delay` samples after its input.

    Feed it vectors of samples in data units, with NaN for gaps. It gives back an estimate and a σ for each. The signal
    is taken to be a polynomial of low degree between its jumps, and the noise to be white with a size that may drift.
    The papers have no causal estimator.
    """

    def __init__(self, lag: int, sigma: float | None = None, strength: float = 1.0) -> None:
        """Share the lag between the fits' windows and the later samples by which the fits are judged."""
        judged = min(lag // 3, MAX_SCORED_AHEAD)
        self.ahead = min(lag - judged, FARTHEST_AHEAD)
        self.delay = self.ahead + judged
        self.given_sigma, self.strength = float(sigma or 0), float(strength)
        self.bank = _bank(self.ahead)
        fits = len(self.bank.taps)
        self.recent = _Recent(
            estimates=np.zeros((judged + 1, fits)),
            risks=np.zeros((judged + 1, fits)),
            past_risks=np.zeros((len(MEMORIES), fits)),
            noise=np.zeros(1, _NOISE),
            steps=np.zeros(RECENT_STEPS),
            rises=np.zeros(RECENT_STEPS),
        )
        self.count = 0
        self.history = np.zeros(REACHES[-1] + self.delay + 1)
        self.known = np.zeros(len(self.history), bool)

    def feed(self, values: Array) -> tuple[Array, Array]:
        """Take more samples. Returns the estimates that are now ready, and the noise's deviation at each."""
        return self._run(values, self.count + len(values))

    def finish(self) -> tuple[Array, Array]:
        """Return the same for the samples that are still held."""
        return self._run(np.full(self.delay, np.nan), self.count)

    def _run(self, values: Array, end: int) -> tuple[Array, Array]:
        """Feed samples to the filters. Returns the estimates that are now due, and the noise's deviation at each."""
        samples, known = np.append(self.history, values), np.append(self.known, np.isfinite(values))
        estimates, sigmas = np.empty((2, len(values)))
        _advance(
            samples,
            known,
            count=self.count,
            end=end,
            ahead=self.ahead,
            bank=self.bank,
            recent=self.recent,
            given_sigma=self.given_sigma,
            strength=self.strength,
            estimates=estimates,
            sigmas=sigmas,
        )
        early = max(self.delay - self.count, 0)
        self.history, self.known = samples[len(values) :].copy(), known[len(values) :].copy()
        self.count += len(values)
        return estimates[early:], sigmas[early:]


@cache
def _bank(ahead: int) -> _Bank:
    """Make least-squares fits with Epanechnikov weights. One-sided ones keep a jump sharp.

    The first is the sample itself.
    """
    fits: set[tuple[int, int, int]] = set()  # Each is how far back, how far ahead, and the degree.
    for reach in REACHES:
        forth = min(reach, ahead)
        fits |= {(reach, 0, degree) for degree in (0, 1, 2)}
        fits |= {(reach, forth, degree) for degree in (1, 2)}
        fits |= {(0, forth, 0), (0, forth, 1), (forth, forth, 4)}
    chosen = sorted((back, forth, degree) for back, forth, degree in fits if back + forth > degree)
    chosen.insert(0, (0, 0, 0))
    taps = np.zeros((len(chosen), REACHES[-1] + ahead + 1))
    for row, (back, forth, degree) in zip(taps, chosen, strict=True):
        places = np.arange(-back, forth + 1) / (max(back, forth) + 1)
        roots = np.sqrt(1 - places**2)
        row[: len(places)] = np.linalg.pinv(np.vander(places, degree + 1) * roots[:, None])[-1] * roots
    backs, forths, _ = np.array(chosen).T.copy()
    return _Bank(taps, backs, forths)


@loose_kernel
def _advance(
    samples: Array,
    known: Array,
    count: int,
    end: int,
    ahead: int,
    bank: _Bank,
    recent: _Recent,
    given_sigma: float,
    strength: float,
    estimates: Array,
    sigmas: Array,
) -> None:
    """Work through the last of `samples`, one for each of `estimates`. `count` came before them, and `end` in all."""
    first, slots = len(samples) - len(estimates), len(recent.risks)
    noise = recent.noise[0]
    exponents = np.empty(len(bank.taps))
    for index in range(len(estimates)):
        newest = first + index
        if known[newest]:
            _follow_noise(samples[newest], noise, recent.steps, recent.rises)
        else:
            samples[newest] = samples[newest - 1]
        sigma = given_sigma or strength * (noise["unpredicted"] or noise["sigma"])
        at = newest - ahead  # The sample whose windows are now complete...
        place = count + index - ahead  # ... and its place in the stream.
        if place >= 0:
            before, after = place - noise["leading_gaps"], end - 1 - place
            slot = place % slots
            _fit(samples, at, before, after, bank, sigma * known[at], recent.estimates[slot], recent.risks[slot])
        if not known[newest] and not noise["samples"]:
            noise["leading_gaps"] += 1
        if place >= slots - 1:
            estimates[index] = _average(recent, place - slots + 1, exponents)
            sigmas[index] = sigma


@compiled_loosely
def _follow_noise(value: float, noise: Any, steps: Array, rises: Array) -> None:
    """Update σ from one more third difference, which is blind to any parabola."""
    step = abs(value - 3 * noise["last"] + 3 * noise["second_last"] - noise["third_last"]) / _THIRD_DIFFERENCE
    rise = value - noise["last"]
    noise["third_last"], noise["second_last"], noise["last"] = noise["second_last"], noise["last"], value
    noise["samples"] += 1
    count = noise["samples"] - 3
    if count > 0:
        steps[(count - 1) % len(steps)] = step
        rises[(count - 1) % len(steps)] = rise
    if count < FEWEST_STEPS:
        return
    # This is the mean of the steps that are not far out, which a jump in the signal cannot raise.
    sigma = noise["sigma"]
    sigma += (min(step, 3 * sigma) / _MEAN_OF_CLIPPED - sigma) / min(count, NOISE_MEMORY)
    if count % 8 == 0:
        lately = np.median(steps[: min(count, len(steps))]) / MEDIAN_OF_NORMAL
        sigma = lately if count == FEWEST_STEPS else min(max(sigma, lately / FOLLOWS), lately * FOLLOWS)
        # A quick tone fills the third differences too. But nothing can predict white noise.
        held = min(count, len(rises))
        error = _prediction_error(rises, count - held, held)
        is_clear = error < sigma * np.exp(-SLACK_TIMES_ROOT_N / np.sqrt(held - 1.5 * PREDICTOR))
        noise["unpredicted"] = error if is_clear else 0.0
    noise["sigma"] = sigma


@compiled_loosely
def _prediction_error(ring: Array, first: int, count: int) -> float:
    """Return the deviation of what earlier values do not predict, among `count` of a ring, by Burg's recursion."""
    forward = np.empty(count)
    for k in range(count):
        forward[k] = ring[(first + k) % len(ring)]
    backward = forward.copy()
    for order in range(1, PREDICTOR + 1):
        product = energy = 0.0
        for k in range(order, count):
            product += forward[k] * backward[k - order]
            energy += forward[k] ** 2 + backward[k - order] ** 2
        reflection = 2 * product / energy if energy > 0 else 0.0
        for k in range(order, count):
            later, earlier = forward[k], backward[k - order]
            forward[k], backward[k - order] = later - reflection * earlier, earlier - reflection * later
    return float(np.median(np.abs(forward[PREDICTOR:])) / MEDIAN_OF_NORMAL * np.sqrt(count / (count - PREDICTOR)))


@compiled_loosely
def _fit(
    samples: Array, at: int, before: int, after: int, bank: _Bank, sigma: float, estimates: Array, risks: Array
) -> None:
    """Write each fit's value at one sample, and its risk: the squared change plus twice the sample's own tap.

    So many samples lie `before` and `after` it. A fit that lacks its window gives the sample itself.
    """
    own = samples[at]
    for fit in range(len(bank.taps)):
        back, forth = bank.back[fit], bank.ahead[fit]
        estimates[fit], risks[fit] = own, 2.0 * (sigma > 0)
        if sigma > 0 and back <= before and forth <= after:
            window, weights = samples[at - back : at + forth + 1], bank.taps[fit]
            change = 0.0
            for k in range(len(window)):
                change += weights[k] * (window[k] - own)
            estimates[fit] = own + change
            risks[fit] = min((change / sigma) ** 2, MOST_RISK) + 2 * weights[back]


@compiled_loosely
def _average(recent: _Recent, place: int, exponents: Array) -> float:
    """Average the fits at one place, with exponential weights from their past and their coming risks."""
    slots = len(recent.risks)
    estimates, risks = recent.estimates[place % slots], recent.risks[place % slots]
    exponents[:] = 0
    for memory in range(len(MEMORIES)):
        past, kept = recent.past_risks[memory], 1 - 1 / MEMORIES[memory]
        for fit in range(len(past)):
            past[fit] = kept * past[fit] + min(risks[fit], REMEMBERED[memory])
            exponents[fit] += past[fit] / TEMPERATURES[memory]
    for ahead in range(slots):
        coming, weight = recent.risks[(place + ahead) % slots], (1 - ahead / slots) / TEMPERATURES[0]
        for fit in range(len(coming)):
            # Of the present risk, the part that is remembered has been counted already.
            exponents[fit] += weight * (coming[fit] if ahead else max(coming[fit] - REMEMBERED[0], 0.0))
    least, change, total = exponents.min(), 0.0, 0.0
    for fit in range(len(exponents)):
        if exponents[fit] < least + NEGLIGIBLE:
            weight = np.exp(least - exponents[fit])
            change += weight * (estimates[fit] - estimates[0])
            total += weight
    return float(estimates[0] + change / total)
