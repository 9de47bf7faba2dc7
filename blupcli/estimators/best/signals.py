"""`--best` for signals: the BLUP factor in several frames, averaged by estimated risk.

In each frame a first shrinkage gives a pilot, whose squared coefficients stand for the variances η.
"""

import math

import numpy as np

from blupcli.arrays import Array, spans
from blupcli.noise.description import Noise
from blupcli.parallel import threads
from blupcli.wavelets.responses import fast_length
from blupcli.wavelets.shift_invariant import ShortFourier, Undecimated

# By effort.
WAVELETS = {
    1: ("haar", "sym4", "sym8"),
    2: ("haar", "db2", "sym4", "sym8"),
    3: ("haar", "db2", "sym4", "sym8", "sym16"),
}
WINDOWS = {1: (128,), 2: (64, 512), 3: (32, 128, 512, 2048)}
PIECE = 1 << 15  # Longer signals go in overlapping pieces.
DEEPEST = 10
PROBE_SIZE = 0.25  # Of the noise. A tiny probe would see every kink of the shrinkage rule.
# The energy, in noise variances, under which a pilot drops a coefficient: alone, and with its neighbours.
PILOT_THRESHOLDS = {Undecimated: (10.0, 3.3), ShortFourier: (5.0, 1.9)}
LOCAL_WINDOW = 129
TEMPERATURES = (16, 8)  # For the whole risk and the local one.


def denoise(values: Array, noise: Noise, effort: int) -> tuple[Array, dict[str, float]]:
    """Denoise one signal by the BLUP factor η/(η + σ²) (Huang and Lu, 2000, theorem 4.1), with η from a pilot.

    The noise is taken to be Gaussian and stationary, with a spectrum that is known.

    Parameters
    ----------
    values
        A vector of any length, real or complex.
    noise
        In its units.
    effort
        1 to 3, which sets the number of frames.

    Returns
    -------
    estimate, weights
        A vector like `values`, and the share that each frame had in it, by name.
    """
    n = len(values)
    depth = max(1, min(round(math.log2(n)) - 3, DEEPEST))
    margin = 4 << depth
    padded = np.pad(values / noise.sigma, margin, "symmetric")
    probe = _like_noise(n, noise)
    if np.iscomplexobj(values):
        probe = (probe + 1j * probe[::-1]) / math.sqrt(2)
    probe = np.pad(probe, margin, "symmetric")
    pieces = spans(n, math.ceil(n / math.ceil(n / PIECE)))

    def denoise_piece(piece: slice) -> tuple[Array, dict[str, float]]:
        around = slice(piece.start, piece.stop + 2 * margin)
        return _average_candidates(padded[around], probe[around], noise, depth, margin, effort)

    estimates, weights = zip(*threads.each(denoise_piece, pieces, track=True), strict=True)
    total: dict[str, float] = {name: sum(part.get(name, 0) for part in weights) for name in weights[0]}
    return np.concatenate(estimates) * noise.sigma, {name: weight / len(pieces) for name, weight in total.items()}


def _average_candidates(
    values: Array, probe: Array, noise: Noise, depth: int, margin: int, effort: int
) -> tuple[Array, dict[str, float]]:
    """Average the estimates of all frames, with weights from Stein's unbiased risk estimate.

    `values` is in deviations of the noise, and has `margin` mirrored samples at each end. `probe` is a draw of
    that noise, whose effect on an estimate gives its divergence.
    """
    inner = slice(margin, len(values) - margin)
    n = inner.stop - inner.start
    windows = [width for width in WINDOWS[effort] if width <= n]
    unit = max(windows, default=4) // 4
    length = fast_length(math.ceil(len(values) / unit)) * unit
    pair = np.pad(np.stack([values, values + PROBE_SIZE * probe]), ((0, 0), (0, length - len(values))), "symmetric")
    spectrum = _spectrum(noise, length)
    frames: dict[str, Undecimated | ShortFourier] = {
        name: Undecimated(name, depth, length) for name in WAVELETS[effort]
    }
    frames |= {f"fourier {width}": ShortFourier(width, length, is_complex=np.iscomplexobj(values)) for width in windows}
    names, candidates = ["input"], [pair[:, inner]]
    for name, frame in frames.items():
        for estimate in _two_step(pair, frame, spectrum):
            names.append(name)
            candidates.append(estimate[:, inner])
    estimates, probed = np.swapaxes(candidates, 0, 1)
    # Stein's unbiased risk estimate at each sample, with the divergence from the probe.
    divergences = (probe[inner].conj() * (probed - estimates)).real
    risks = abs(estimates - values[inner]) ** 2 + 2 * divergences / PROBE_SIZE
    weights = _weights(risks / spectrum.max())
    totals = dict.fromkeys(names, 0.0)
    for name, weight in zip(names, weights.mean(axis=1), strict=True):
        totals[name] += float(weight)
    return (weights * estimates).sum(axis=0), totals


def _two_step(values: Array, frame: Undecimated | ShortFourier, spectrum: Array) -> list[Array]:
    """Return the BLUP from two pilots: one judges each coefficient alone, and one with its neighbours."""
    coefficients, variances = frame.analyse(values), frame.variances(spectrum)
    energies = abs(coefficients) ** 2 / variances
    alone, together = PILOT_THRESHOLDS[type(frame)]
    estimates = []
    for energy, threshold in ((energies, alone), (frame.neighbour_mean(energies), together)):
        pilot = values - frame.synthesise(coefficients * threshold / np.maximum(energy, threshold))
        signal = abs(frame.analyse(pilot)) ** 2
        estimates.append(values - frame.synthesise(coefficients * variances / (signal + variances)))
    return estimates


def _weights(risks: Array) -> Array:
    """Return exponential weights, from the whole signal's risk and from the risk near each sample."""
    local = _window_sums(_window_sums(risks)) / LOCAL_WINDOW
    exponents = risks.sum(axis=1, keepdims=True) / TEMPERATURES[0] + local / TEMPERATURES[1]
    weights = np.exp(exponents.min(axis=0) - exponents)
    return weights / weights.sum(axis=0)


def _window_sums(rows: Array) -> Array:
    half = LOCAL_WINDOW // 2
    running = np.pad(rows, ((0, 0), (half + 1, half)), "symmetric").cumsum(axis=1)
    return running[:, LOCAL_WINDOW:] - running[:, :-LOCAL_WINDOW]


def _spectrum(noise: Noise, length: int) -> Array:
    """Return the noise's power at each `rfft` frequency, relative to its variance."""
    steps = range(1, len(noise.levels) + 2)
    powers = [(noise.deviation(step, "d") / noise.sigma) ** 2 for step in steps]
    octave = -np.log2(np.maximum(np.fft.rfftfreq(length), 1e-9)) - 0.45
    return np.exp(np.interp(octave, steps, np.log(powers)))


def _like_noise(n: int, noise: Noise) -> Array:
    signs = np.random.default_rng(0).choice([-1.0, 1.0], n)
    return np.fft.irfft(np.fft.rfft(signs) * np.sqrt(_spectrum(noise, n)), n) if noise.levels else signs
