"""Shift-invariant frames for real or complex signals of any length. They wrap around, so callers pad the ends."""

import numpy as np

from blupcli.arrays import Array
from blupcli.wavelets.responses import cascade


class Undecimated:
    """The undecimated wavelet transform. Coefficients are indexed by level (finest first) and position."""

    def __init__(self, wavelet: str, depth: int, length: int) -> None:
        self.responses = np.array([detail[: length // 2 + 1] for _, detail in cascade(wavelet, depth, length)])
        self.spacings = 2 ** np.arange(1, depth + 1)  # Between independent coefficients.
        self.length = length

    def analyse(self, values: Array) -> Array:
        if np.iscomplexobj(values):
            return self.analyse(values.real) + 1j * self.analyse(values.imag)
        return np.fft.irfft(np.fft.rfft(values)[..., None, :] * self.responses, self.length)

    def synthesise(self, coefficients: Array) -> Array:
        """Return the signal with these details and no coarse part."""
        if np.iscomplexobj(coefficients):
            return self.synthesise(coefficients.real) + 1j * self.synthesise(coefficients.imag)
        spectra = np.fft.rfft(coefficients) * (self.responses.conj() / self.spacings[:, None])
        return np.fft.irfft(spectra.sum(axis=-2), self.length)

    def variances(self, spectrum: Array) -> Array:
        """Return each scale's variance, for noise with this power at each `rfft` frequency."""
        gains = abs(self.responses) ** 2
        return (gains @ spectrum / gains.sum(axis=1))[:, None]

    def neighbour_mean(self, energies: Array) -> Array:
        """Average each energy with its nearest independent neighbours."""
        means = energies.copy()
        for level, spacing in enumerate(self.spacings):
            for shift in (-spacing, spacing):
                means[..., level, :] += np.roll(energies[..., level, :], shift, axis=-1)
        return means / 3


class ShortFourier:
    """Spectra of overlapping windows. Coefficients are indexed by window and frequency."""

    OVERLAP = 4

    def __init__(self, width: int, length: int, *, is_complex: bool = False) -> None:
        self.is_complex = is_complex  # Then negative frequencies have coefficients of their own.
        self.window = np.sin(np.pi * (np.arange(width) + 0.5) / width) ** 2
        self.window /= np.linalg.norm(self.window)
        self.hop = width // self.OVERLAP
        self.positions = (np.arange(0, length, self.hop)[:, None] + np.arange(width)) % length

    def analyse(self, values: Array) -> Array:
        transform = np.fft.fft if self.is_complex else np.fft.rfft
        return transform(values[..., self.positions] * self.window)

    def synthesise(self, coefficients: Array) -> Array:
        """Return the signal that has these spectra."""
        inverse = np.fft.ifft if self.is_complex else np.fft.irfft
        pieces = inverse(coefficients) * self.window * self.hop
        quarters = pieces.reshape(*pieces.shape[:-1], self.OVERLAP, self.hop)
        added = np.sum([np.roll(quarters[..., k, :], k, axis=-2) for k in range(self.OVERLAP)], axis=0)
        return added.reshape(*added.shape[:-2], -1)

    def variances(self, spectrum: Array) -> Array:
        bins = len(self.window) // 2 + 1
        frequencies = 2 * abs(np.fft.fftfreq(len(self.window))) if self.is_complex else np.linspace(0, 1, bins)
        return np.interp(frequencies, np.linspace(0, 1, len(spectrum)), spectrum)

    def neighbour_mean(self, energies: Array) -> Array:
        """Average each energy with the same frequency's in nearby windows."""
        return np.mean([np.roll(energies, shift, axis=-2) for shift in (-2, 0, 2)], axis=0)
