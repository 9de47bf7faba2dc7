"""VERTISHRINK, equations 19 and 20: the mean of many runs, shrunk by what the runs confirm."""

import math
from collections.abc import Iterable

import numpy as np

from blupcli.arrays import Array
from blupcli.estimators.basis import Transform
from blupcli.estimators.shrinkage import blupwave, rules
from blupcli.noise.description import Noise
from blupcli.report.entries import Entry
from blupcli.wavelets.transform import Pyramid, decompose


def removed_from_mean(
    mean: Array, runs: Iterable[Array], count: int, noises: list[Noise], transform: Transform, method: str
) -> tuple[Array, list[Entry]]:
    """Return what is to be taken from the mean of M runs (Chang and Vidakovic, 2002).

    The runs are taken to share one signal, under noise of one size that is independent from run to run.

    Parameters
    ----------
    mean, runs, count
        Their mean and each of the `count` runs, of shape (channels, ...), in data units.
    noises
        That of one run, for each channel. The paper's is white. Of correlated noise, each band has its own σ.
    transform
        The basis.
    method
        Under "vertical" a coefficient d̄ of the mean keeps (1 − Mσ²/dᵀd)₊, where d holds those of the runs
        (equation 19). Under "common" it keeps (1 − σ²/(M d̄²))₊ (equation 20).

    Returns
    -------
    removed, entries
        An array like `mean`, and the report's entry for each channel.
    """

    def transformed(channels: Array) -> Pyramid:
        return decompose(channels, transform.wavelet, transform.boundary, transform.depth, mean.ndim - 1)

    pyramid = transformed(mean)
    # By band and channel.
    sigmas = np.array([[noise.deviation(band.step, band.key) for noise in noises] for band in pyramid.bands])
    sigmas = sigmas.reshape(len(pyramid.bands), len(noises), *[1] * (mean.ndim - 1))
    units = np.where(sigmas > 0, sigmas, 1)
    # Both rules are the blup rule with δ = 1 on a suitably scaled size.
    if method == "common":
        energies = [count * (band.values / unit) ** 2 for band, unit in zip(pyramid.bands, units, strict=True)]
        delta = 1 / math.sqrt(count)
    else:
        energies = [np.zeros_like(band.values) for band in pyramid.bands]
        delta = math.sqrt(count)
        for run in runs:
            for energy, band, unit in zip(energies, transformed(run).bands, units, strict=True):
                energy += (band.values / unit) ** 2 / count
    shares = [
        rules.blup_removed_fraction(np.sqrt(energy), 1.0) * (sigma > 0)
        for energy, sigma in zip(energies, sigmas, strict=True)
    ]
    for band, share in zip(pyramid.bands, shares, strict=True):
        band.values[...] *= share
    _bound_by_risk([band.values for band in pyramid.bands], shares, units / math.sqrt(count), method, count)
    pyramid.coarse[...] = 0
    entries = []
    for channel, noise in enumerate(noises):
        recipe = blupwave.Recipe(transform, delta * noise.sigma, (delta * sigmas[:, channel]).ravel().tolist())
        kept = [float(np.mean(energy[channel] > 1)) for energy in energies]
        chosen: Entry = {"method": method, "rule": "blup", "noise": noise.describe()}
        entries.append(chosen | blupwave.describe(pyramid, recipe, kept))
    return pyramid.reconstruct(), entries


def _bound_by_risk(removed: list[Array], shares: list[Array], deviations: Array, method: str, count: int) -> None:
    """Scale down what goes from each band, if the result would be worse than the plain mean.

    That is so in a scene full of weak detail. To remove r from a mean with noise s changes the squared error by
    Σr² − 2s²Σg (Stein), where g is the slope of r, and the factor s²Σg/Σr² makes that least.
    """
    axes = tuple(range(1, removed[0].ndim))
    squares = [(one / unit) ** 2 for one, unit in zip(removed, deviations, strict=True)]
    steepness = 2 if method == "common" else 2 / count
    slopes = [share - steepness * square * (share < 1) for share, square in zip(shares, squares, strict=True)]
    costs, gains = (np.array([np.sum(one, axes) for one in parts]) for parts in (squares, slopes))
    does_harm = costs.sum(axis=0) > 2 * gains.sum(axis=0)
    factors = np.where(does_harm, (gains / np.maximum(costs, 1e-30)).clip(0, 1), 1)
    for band, factor in zip(removed, factors, strict=True):
        band *= factor.reshape(-1, *[1] * len(axes)).astype(band.dtype)
