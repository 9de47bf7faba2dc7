"""BLUPWAVE with GCV for many signals at once. Each gets the choices that it would get alone."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from blupcli.arrays import Array, centre
from blupcli.data import Curve, Entry
from blupcli.estimators.basis import Transform, default_transform
from blupcli.estimators.shrinkage import blupwave, gcv, rules, selection
from blupcli.estimators.shrinkage.selection import Scorer
from blupcli.noise.model import Noise
from blupcli.options import DenoiseOptions
from blupcli.wavelets.transform import Band, decompose, octaves

LONGEST = 1 << 14  # For longer signals the work of each dwarfs the cost of calling NumPy.


def suits(options: DenoiseOptions, shape: tuple[int, ...]) -> bool:
    is_gcv = options.select in (None, "gcv") and options.threshold is None and not options.best
    return is_gcv and len(shape) == 1 and shape[0] <= LONGEST and (options.shifts or 1) == 1


def shrink(signals: Array, sigmas: Array, noise: Noise, options: DenoiseOptions) -> list[tuple[Entry, Curve | None]]:
    """Denoise the rows in place. Each has `noise`, whose σ is 1, times its own of `sigmas`."""
    units, scorer = signals / sigmas[:, None], Scorer(signals.shape[1:], 1, noise, options)
    chosen, searches = [default_transform(scorer.shape, options)] * len(units), None
    if options.jv:
        chosen, searches = _search(units, sigmas, scorer)
    rows_by_transform = defaultdict(list)
    done: dict[int, tuple[Entry, Curve]] = {}
    for row, transform in enumerate(chosen):
        rows_by_transform[transform].append(row)
    for transform, rows in rows_by_transform.items():
        removed, described = _removed(units[rows], sigmas[rows], transform, scorer)
        signals[rows] -= removed * sigmas[rows, None]
        done.update(zip(rows, described, strict=True))
    return [(done[row][0] | ({"search": searches[row]} if searches else {}), done[row][1]) for row in range(len(units))]


def _removed(
    units: Array, sigmas: Array, transform: Transform, scorer: Scorer
) -> tuple[Array, list[tuple[Entry, Curve]]]:
    pyramid = decompose(units, transform.wavelet, transform.boundary, transform.depth, 1)
    terms, coarse, rows = (
        [_terms(band, scorer) for band in pyramid.bands],
        scorer.share(transform.depth),
        np.arange(len(units)),
    )
    total = np.sum(terms, axis=0)
    curves = gcv.scores(total, coarse)
    common = _harmless(total, 1 - coarse, gcv.golden_sections(curves), scorer)
    picks, so_far = [], total[:, rows, common]
    for band, part in zip(pyramid.bands, terms, strict=True):
        pick = common
        if scorer.options.ld:
            others = so_far - part[:, rows, common]
            pick = gcv.golden_sections(gcv.scores(part + others[..., None], coarse))
            so_far, pick = others + part[:, rows, pick], _harmless(part, scorer.share(band.step), pick, scorer)
        picks.append(pick)
    scores = gcv.scores(np.sum([part[:, rows, pick] for part, pick in zip(terms, picks, strict=True)], axis=0), coarse)
    grid = scorer.grid * (scorer.options.strength or 1)
    deltas = np.array([grid[pick] * scorer.unit(band) for band, pick in zip(pyramid.bands, picks, strict=True)])
    kept = np.array(
        [_keep_what_goes(band, delta, scorer.rule) for band, delta in zip(pyramid.bands, deltas, strict=True)]
    )
    described = []
    for row, sigma in enumerate(sigmas.tolist()):
        recipe = blupwave.Recipe(transform, sigma * float(grid[common[row]]), (sigma * deltas[:, row]).tolist())
        entry = {"method": "blupwave", "rule": scorer.rule, "gcv": sigma * sigma * float(scores[row])}
        curve = Curve(sigma * scorer.grid, sigma * sigma * curves[row])
        described.append((entry | blupwave.describe(pyramid, recipe, kept[:, row].tolist()), curve))
    return replace(pyramid, coarse=np.zeros_like(pyramid.coarse)).reconstruct(), described


def _search(units: Array, sigmas: Array, scorer: Scorer) -> tuple[list[Transform], list[list[Entry]]]:
    default, rows = default_transform(scorer.shape, scorer.options), np.arange(len(units))
    depths = selection.searched_depths(scorer, octaves(scorer.shape))
    transforms, scores = [], []
    for wavelet in selection.searched_wavelets(scorer.options):
        total = np.zeros((2, len(units), len(scorer.grid)))
        for band in decompose(units, wavelet, default.boundary, depths[-1], 1).bands:
            total += _terms(band, scorer)
            if band.step in depths:
                curves = gcv.scores(total, scorer.share(band.step))
                scores.append(
                    curves[rows, _harmless(total, 1 - scorer.share(band.step), gcv.golden_sections(curves), scorer)]
                )
                transforms.append(Transform(wavelet, default.boundary, band.step))
    labels = [selection.search_entry(transform, scorer.shape, None) for transform in transforms]
    searches = [
        [label | {"gcv": score} for label, score in zip(labels, row, strict=True)]
        for row in (np.array(scores) * sigmas**2).T.tolist()
    ]
    return [transforms[index] for index in np.argmin(scores, axis=0)], searches


def _terms(band: Band, scorer: Scorer) -> Array:
    values = band.values / scorer.noise.deviation(band.step, band.key)
    own, grid = (
        abs(centre(values, band.extent)),
        scorer.grid * scorer.unit(band) / scorer.noise.deviation(band.step, band.key),
    )
    if scorer.rule != "block":
        return gcv.band_terms(own, grid, scorer.rule) * scorer.share(band.step)
    return gcv.block_terms(centre(_sizes(values, "block"), band.extent), own, grid, rules.NEIGHBOURS) * scorer.share(
        band.step
    )


def _sizes(values: Array, rule: str) -> Array:
    return np.sqrt(rules.neighbour_mean(values**2, 1)) if rule == "block" else abs(values)


def _harmless(terms: Array, share: float, picks: Array, scorer: Scorer) -> Array:
    if not scorer.is_checked:
        return picks
    risks, limit = scorer.risks(terms, share)
    return np.where(risks[np.arange(len(picks)), picks] > limit, risks.argmin(axis=1), picks)


def _keep_what_goes(band: Band, deltas: Array, rule: str) -> Array:
    sizes = _sizes(band.values, rule) / np.maximum(deltas, 1e-100)[:, None]
    band.values[...] *= rules.REMOVED_SHARE[rule](sizes, 1.0)
    return np.asarray(np.mean(sizes > 1, axis=1))
