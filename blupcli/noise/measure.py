"""Measure a signal's or an image's noise: the traits of its size first, then the spectrum of what is left."""

import math
from dataclasses import replace

import numpy as np

from blupcli.arrays import Array, median, moving_mean, quantile
from blupcli.messages import FLAT_STRETCHES
from blupcli.noise import blocks, colour, envelopes, image_spectrum, judge, laws, signal_spectrum, traits, white
from blupcli.noise.blocks import Blocks
from blupcli.noise.judge import Evidence
from blupcli.noise.model import Noise
from blupcli.noise.sample import Sample, signal_tiles
from blupcli.noise.traits import Traits

LAW_MODELS = ("poisson", "speckle")
STABILISED_BOUNDS = {1: (1.5, math.inf), 2: (1.5, 3.0)}  # On δ, by number of axes.
STANDING_SHARE = 0.3  # The noise stands at the first level that has this share of its greatest deviation.
EVEN_CHANNELS = 1.3  # Colour channels whose noise differs by less than this factor are left as they are.
LEAST_STABILISED = 0.75  # Of the noise that a law promises.
BY_CHANCE = 1.2  # The 90% quantile of a mean of 81 squares, over their variance.
SLIGHT_COLOUR = 1.6  # Slow over fast energy. Blocks with more are texture, unless the noise is plainly correlated.
CLEARLY_WORSE = -0.5  # In log likelihood a block, for a law that a flag asked for.


def measure(channels: Array, gaps: Array | None, model: str) -> list[Noise]:
    """The noise of one channel, or of a colour image's three. `channels` has its gaps filled in."""
    sample = Sample.of(channels, gaps)
    if model == "white":
        noises = _white(sample)
    else:
        noises = _in_image(sample, model) if sample.is_image else [_in_signal(sample, model)]
    return [
        replace(noise, law=noise.law.rescaled(sample.unit, sample.zero)) if noise.law else noise.scaled(sample.unit)
        for noise in noises
    ]


def _white(sample: Sample) -> list[Noise]:
    channels = colour.opponent(sample.values)
    if not sample.is_image:
        return [white.papers_noise(signal_tiles(channels[0, 0]))]
    if sample.gaps is None:
        return list(map(white.papers_noise, channels))
    return [image_spectrum.white_noise(tiles, blocks.of_image(tiles, sample.gaps)) for tiles in channels]


def _in_signal(sample: Sample, model: str) -> Noise:
    values = sample.values[0, 0]
    plain = _signal_spectrum(values, model, rough=True)
    if plain.sigma == 0 and model not in LAW_MODELS:
        return plain
    deviations = np.array([plain.deviation(step, "d") for step in range(1, 5)])
    octave = min(1 + int(np.argmax(deviations >= STANDING_SHARE * deviations.max())), 2)
    shape = (deviations[octave] / deviations[octave - 1]) ** 2 if plain.levels and deviations.min() > 0 else 1.0
    measured = blocks.of_signal(values, sample.places, octave)
    found, doubt = _traits(measured, values, shape, model, -sample.zero / sample.unit)
    if found.law is None and found.envelope is None:
        return _signal_spectrum(values, model) if plain.levels else plain
    levelled = found.law.stabilise(values) if found.law else values
    if found.envelope:
        factors = (
            found.envelope.over(values.shape) if sample.places is None else found.envelope.at(sample.places[:, None])
        )
        if not _is_broadband(levelled, factors):
            return _signal_spectrum(values, model)
        levelled = envelopes.levelled(levelled, factors)
    noise = _signal_spectrum(levelled, model)
    if noise.most < math.inf and model not in LAW_MODELS:
        return _signal_spectrum(values, model)  # What varies in size is the signal's own roughness.
    if found.law and not (found.envelope or noise.levels) and noise.sigma < 1:
        noise = replace(noise, sigma=1.0, refined=max(noise.sigma, LEAST_STABILISED))  # Sparse counts lower a median.
    return _under(found, noise, 1, doubt)


def _is_broadband(values: Array, factors: Array) -> bool:
    """Noise that grows does so at every frequency. A chirp that enters the finest levels fills only a few."""
    steps, logs = np.diff(values), np.log(factors[1:])
    is_loud = logs > (logs.min() + logs.max()) / 2
    loud, quiet = (white.tone_free_deviation(signal_tiles(steps[part])) for part in (is_loud, ~is_loud))
    if not (0 < quiet < math.inf and 0 < loud < math.inf):
        return True
    return math.log(loud / quiet) > 0.5 * (median(logs[is_loud]) - median(logs[~is_loud]))


def _signal_spectrum(values: Array, model: str, *, rough: bool = False) -> Noise:
    tiles = signal_tiles(values)
    noise = white.papers_noise(tiles)
    if noise.note and model != "colored":
        return noise
    moving = white.without_flat_stretches(tiles)
    if model != "colored" and np.mean(np.diff(moving) == 0) > 0.6:
        return Noise(0.0)  # It holds each value without flicker, as logic levels and set points do.
    found = signal_spectrum.measure(moving, forced=model == "colored", rough=rough)
    if found or moving is tiles:
        return found or noise
    return Noise(white.finest_deviation(moving), least=1.8, note=FLAT_STRETCHES)


def _in_image(sample: Sample, model: str) -> list[Noise]:
    tiles, forced = sample.values, model == "colored"
    if model == "auto" and sample.has_two_values and np.ptp(tiles):
        doubt = "it has only two values, as a mask or a dithered picture does, and was left alone"
        return [Noise(0.0, doubt=doubt)] * len(tiles)
    measured = [blocks.of_image(channel, sample.gaps, sample.places) for channel in tiles]
    plain = image_spectrum.measure(tiles, sample.gaps, measured if len(tiles) == 1 else None, forced=forced)
    found, doubt = _shared_traits(measured, sample, model, is_correlated=plain[0].is_plain)
    # Where noise is correlated, the finest level says little about a channel's share of it.
    may_balance = len(tiles) > 1 and not plain[0].levels and not found[0].law
    if found[0].law or found[0].envelope:
        levelled = np.stack([_levelled(channel, one, sample) for channel, one in zip(tiles, found, strict=True)])
        noises = _balanced(levelled, sample.gaps, None, forced=forced) if may_balance else None
        noises = noises or image_spectrum.measure(levelled, sample.gaps, None, forced=forced)
        # Texture that has been levelled looks more like correlated noise than it is.
        if not noises[0].levels or noises[0].is_plain or model in LAW_MODELS:
            noises = _near_unit(noises, levelled) if found[0].law and not found[0].envelope else noises
            return [_under(one, noise, 2, doubt) for one, noise in zip(found, noises, strict=True)]
    return (_balanced(tiles, sample.gaps, measured, forced=forced) if may_balance else None) or plain


def _shared_traits(
    measured: list[Blocks], sample: Sample, model: str, *, is_correlated: bool
) -> tuple[list[Traits], str]:
    """Each channel's. All have a law or none has, and the envelope is the one that pays best."""
    tiles, zero = sample.values, -sample.zero / sample.unit

    def judged(chosen: Blocks, index: int, model: str) -> tuple[Traits, str]:
        usable = judge.usable(chosen)
        shape = judge.shape_of_quietest(usable) if len(usable) else 1.0
        return _traits(usable, tiles[index], shape if is_correlated else min(shape, SLIGHT_COLOUR), model, zero)

    def of_channel(index: int, model: str) -> tuple[Traits, str]:
        """Black holds less noise when it is dim light, and also when it is clipped. Only the rest can tell which."""
        with_black = blocks.unclipped(measured[index], tiles[index], below=False)
        clear = blocks.unclipped(measured[index], tiles[index])
        # Correlated noise is read off the quietest regions, so there the law must explain clipped ones too.
        if model not in LAW_MODELS and not is_correlated and len(with_black) / 2 < len(clear) < len(with_black):
            without = judged(clear, index, model)
            if without[0].law is None:
                return without
        return judged(with_black, index, model)

    lit = [index for index, channel in enumerate(tiles) if np.ptp(channel)] or [0]
    found, doubts = zip(*(of_channel(index, model) for index in range(len(tiles))), strict=True)
    has_law = 2 * sum(bool(found[index].law) for index in lit) > len(lit)
    fitting = [found[index] for index in lit if found[index].envelope and bool(found[index].law) == has_law]
    envelope = max(fitting, key=lambda one: one.gain).envelope if 2 * len(fitting) > len(lit) else None
    shared = [(one.law or of_channel(k, "poisson")[0].law) if has_law else None for k, one in enumerate(found)]
    return [Traits(law, envelope) for law in shared], max(doubts)


def _traits(measured: Blocks, values: Array, shape: float, model: str, zero: float) -> tuple[Traits, str]:
    """With a warning, if a flag asks for a law that the noise plainly does not follow."""
    usable = judge.usable(measured)
    evidence = Evidence.of(usable, shape) if len(usable) else None
    found = traits.choose(evidence, model) if evidence else Traits()
    if model not in LAW_MODELS:
        return found, ""
    if found.law is None or found.law.model != model:
        variance = median(usable.fast) if len(usable) else float(np.var(np.diff(values))) / 2
        found = Traits(laws.assumed(model, values, variance, zero))
    if evidence and evidence.size >= traits.FEWEST_BLOCKS:
        gain = evidence.score(traits.variances(evidence, found.law, found.envelope)) - evidence.score()
        if gain < CLEARLY_WORSE * evidence.size:
            return found, f"its noise does not grow with the level as --noise {model} says; try it without that flag"
    return found, ""


def _levelled(tiles: Array, found: Traits, sample: Sample) -> Array:
    tiles = found.law.stabilise(tiles).astype(tiles.dtype) if found.law else tiles
    if not isinstance(found.envelope, envelopes.Surface) or sample.places is None:
        return tiles
    return envelopes.levelled(tiles, np.stack([found.envelope.over(tiles.shape, box) for box in sample.places]))


def _balanced(tiles: Array, gaps: Array | None, measured: list[Blocks] | None, *, forced: bool) -> list[Noise] | None:
    """The noise of three channels that were brought to equal noise. None if they have that already."""
    measured = measured or [blocks.of_image(channel, gaps) for channel in tiles]
    sizes = np.array([noise.refined or noise.sigma for noise in map(image_spectrum.white_noise, tiles, measured)])
    if sizes.min() <= 0 or sizes.max() < EVEN_CHANNELS * sizes.min():
        return None
    balance = sizes / np.exp(np.log(sizes).mean())
    even = colour.mix(tiles.copy(), colour.BASIS.T @ colour.balanced_basis(balance))
    noises = image_spectrum.measure(even, gaps, None, forced=forced)
    return [replace(noise, balance=weight) for noise, weight in zip(noises, balance.tolist(), strict=True)]


def _near_unit(noises: list[Noise], stabilised: Array) -> list[Noise]:
    """A law leaves noise of about 1, whatever the quietest regions say: they are also the darkest."""
    # One lit channel, or three equal ones, do not spread their noise evenly over luma and chroma.
    moves = np.diff(stabilised).reshape(len(stabilised), -1)
    moves /= np.sqrt(np.mean(moves**2, axis=1, keepdims=True)) + 1e-30
    shares = np.sqrt(np.mean(colour.opponent(moves) ** 2, axis=1)).tolist()
    if min(shares) > 0.3:
        shares = [1.0] * len(shares)
    if noises[0].levels:
        finest = math.sqrt(sum(size**2 for size in noises[0].levels[0].values()) / 3)
        return [noise.scaled(max(1, shares[0] / finest)) for noise in noises]
    # Sparse counts, and the dark parts where a curved law is held flat, have a little less.
    # The liveliest tenth is what counts: it holds most of the error.
    finest_bands = map(white.finest_band, colour.opponent(stabilised))
    sizes = [math.sqrt(quantile(moving_mean(np.square(band), 9, (1, 2)), 0.9) / BY_CHANCE) for band in finest_bands]
    return [
        Noise(share, refined=min(max(size, LEAST_STABILISED * share), share))
        for size, share in zip(sizes, shares, strict=True)
    ]


def _under(found: Traits, noise: Noise, ndim: int, doubt: str) -> Noise:
    if found.law and not noise.levels and not noise.note:
        least, most = STABILISED_BOUNDS[ndim]
        note = "stabilised noise is not quite even, so the threshold is bounded"
        noise = replace(noise, least=least, most=most, note=note)
    return replace(noise, law=found.law, envelope=found.envelope, doubt=doubt or noise.doubt)
