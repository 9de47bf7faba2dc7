"""BLUPWAVE with GCV for many short signals at once. Each gets the choices that it would get alone."""

from collections import defaultdict

import numpy as np

from blupcli.arrays import Array
from blupcli.data import Curve
from blupcli.estimators.basis import Transform, default_transform
from blupcli.estimators.shrinkage import blupwave, rules, search, selection
from blupcli.estimators.shrinkage.blupwave import Choice, Recipe
from blupcli.estimators.shrinkage.scoring import Scorer
from blupcli.noise.description import Noise
from blupcli.options import DenoiseOptions
from blupcli.report.entries import Entry, SearchEntry

LONGEST = 1 << 14  # For longer signals the work of each dwarfs the cost of calling NumPy.


def suits(options: DenoiseOptions, shape: tuple[int, ...]) -> bool:
    """Say whether signals of this shape can go together under these options."""
    is_gcv = options.select in (None, "gcv") and options.threshold is None and not options.best
    return is_gcv and len(shape) == 1 and shape[0] <= LONGEST and (options.shifts or 1) == 1


def shrink(signals: Array, sigmas: Array, noise: Noise, options: DenoiseOptions) -> list[Choice]:
    """Denoise the rows of `signals` in place. Each has `noise`, whose σ is 1, times its own of `sigmas`.

    It is `blupwave.shrink` for each row, and assumes the same: Gaussian noise that is independent within each band.
    """
    standard = signals / sigmas[:, None]
    scorer = Scorer(signals.shape[1:], 1, noise, options, are_separate=True)
    searches: list[list[SearchEntry]] = []
    if options.jv:
        transforms, searches = _search(standard, sigmas, scorer)
    else:
        transforms = [default_transform(scorer.shape, options)] * len(signals)
    rows_by_transform = defaultdict(list)
    for row, transform in enumerate(transforms):
        rows_by_transform[transform].append(row)
    choices: dict[int, Choice] = {}
    for transform, rows in rows_by_transform.items():
        removed, chosen = _removed(standard[rows], sigmas[rows], transform, scorer)
        signals[rows] -= removed * sigmas[rows, None]
        choices.update(zip(rows, chosen, strict=True))
    for row, searched in enumerate(searches):
        choices[row].entry["search"] = searched
    return [choices[row] for row in range(len(signals))]


def _search(standard: Array, sigmas: Array, scorer: Scorer) -> tuple[list[Transform], list[list[SearchEntry]]]:
    """Return each signal's best transform, and all its scores in data units."""
    found = search.scores(standard, scorer)
    transforms, scores = list(found), np.array(list(found.values()))
    labels = [search.describe(transform, scorer.shape, None) for transform in transforms]
    searches = [
        [label | {"gcv": score} for label, score in zip(labels, row, strict=True)]
        for row in (scores * sigmas**2).T.tolist()
    ]
    return [transforms[index] for index in scores.argmin(axis=0)], searches


def _removed(standard: Array, sigmas: Array, transform: Transform, scorer: Scorer) -> tuple[Array, list[Choice]]:
    """Return what goes from signals in units of their noise, and their choices in data units."""
    pyramid = blupwave.details_of(standard, transform)
    picks = selection.pick(pyramid.bands, scorer)
    grid = scorer.grid * (scorer.options.strength or 1)
    commons = grid[picks.common]
    deltas, kept = np.empty((2, len(pyramid.bands), len(standard)))  # By band and signal.
    for k, band in enumerate(pyramid.bands):
        deltas[k] = grid[picks.bands[k]] * scorer.unit(band)
        sizes = rules.separate_sizes(band.values, scorer.rule) / np.maximum(deltas[k], 1e-100)[:, None]
        band.values[...] *= rules.REMOVED_FRACTION[scorer.rule](sizes, 1.0)
        kept[k] = np.mean(sizes > 1, axis=1)
    choices = []
    for row, sigma in enumerate(sigmas.tolist()):
        recipe = Recipe(transform, sigma * float(commons[row]), (sigma * deltas[:, row]).tolist())
        entry: Entry = {"method": "blupwave", "rule": scorer.rule, "gcv": sigma * sigma * float(picks.score[row])}
        entry.update(blupwave.describe(pyramid, recipe, kept[:, row].tolist()))
        choices.append(Choice(entry, Curve(sigma * scorer.grid, sigma * sigma * picks.curve[row]), recipe))
    return pyramid.reconstruct(), choices
