"""Measure correlated noise across related signals or planes, band by band.

Each member must be whitened by the same spectrum, or one shared signal would turn into many components.
"""

import math

import numpy as np

from blupcli.arrays import Array
from blupcli.noise import spectrum
from blupcli.noise.description import Noise
from blupcli.noise.measure import measure
from blupcli.noise.network import features
from blupcli.noise.related import across, bulk
from blupcli.wavelets.transform import descend, octaves

MAX_MEMBERS = 12  # Members that go through the model.
STANDS_OUT = 2.0  # Times the edge. Unrelated signals pass it by less, even where their features are few.
HIGHEST = 1.25  # Times the model's high guess, which a quarter of all noise exceeds.


def measure_spectrum(members: Array) -> list[Noise] | None:
    """Return each member's noise in data units, all with one spectrum, or None if that does not suit them.

    `members` has the shape (members, ...), with one or two more axes and no gaps. A band's noise is the bulk of its
    singular values. Whatever the members do not share raises that too, so it is held to what the model finds
    plausible for each one alone. Most must have correlated noise, and they must share some signal.
    """
    if len(members) < across.FEWEST or members.ndim > 3:
        return None
    some = slice(None, None, math.ceil(len(members) / MAX_MEMBERS))
    alone = [measure(member[None], None, "auto")[0] for member in members[some]]
    if np.mean([bool(noise.levels) and not noise.law for noise in alone]) <= 0.5:
        return None
    tiles, _, unit = across.scaled_tiles(members)
    sizes = across.finest_deviations(tiles)
    if not sizes.all():
        return None
    sizes = across.pooled(sizes, tiles[0].size / 4)
    bulks, is_shared = _bulks(tiles / sizes.reshape(-1, *[1] * members.ndim))
    if not is_shared:
        return None
    highs = [measure(member[None], None, "colored")[0] for member in members[some]]
    shape = np.zeros((len(bulks), len(bulks[0])))
    for scale, bands in enumerate(bulks):
        for place, (key, deviation) in enumerate(bands.items()):
            high = np.median([noise.deviation(scale + 1, key) / unit for noise in highs] / sizes[some])
            shape[scale, place] = min(deviation, HIGHEST * high)
    return [spectrum.correlated(shape * size).scaled(unit) for size in sizes]


def _bulks(tiles: Array) -> tuple[list[dict[str, float]], bool]:
    """Return the deviation of each band's bulk, from the finest scale, and whether a component stands out of any."""
    ndim = tiles.ndim - 2
    depth = min(features.SCALES[ndim], octaves(tiles.shape[2:]))
    bulks: list[dict[str, float]] = []
    is_shared = False
    for _, bands in descend(tiles, features.WAVELET[ndim], "symmetric", depth, ndim):
        bulks.append({})
        for band in sorted(bands, key=lambda one: one.key):
            matrix = band.core.reshape(len(tiles), -1)
            values = bulk.singular(matrix)[0]
            deviation = bulks[-1][band.key] = bulk.deviation(values, matrix.shape)
            is_shared |= values[0] > STANDS_OUT * deviation * bulk.edge(*matrix.shape)
    return bulks, is_shared
