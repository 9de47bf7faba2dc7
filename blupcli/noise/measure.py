"""Measure the noise of signals or of an image: how its size varies first, then the spectrum of what is left."""

import math
from dataclasses import dataclass, replace

import numpy as np

from blupcli.arrays import Array
from blupcli.noise import colour, envelopes, laws, spectrum, unevenness, white
from blupcli.noise.description import Noise
from blupcli.noise.envelopes import Envelope
from blupcli.noise.laws import Law
from blupcli.noise.network.features import SIDE
from blupcli.noise.network.prediction import Prediction, Readings, predict
from blupcli.noise.rough_scenes import is_rough_scene, overstates_flanks
from blupcli.noise.sample import CLOSE_TILES, LONG_TILES, WHOLE, Sample

LAW_MODELS = ("poisson", "speckle")
WITHOUT_LAW = "even"  # A model like `auto`, for values that are no intensities.
STABILISED_BOUNDS = {1: (1.5, math.inf), 2: (1.5, 3.0)}  # On δ, by number of axes.
EVEN_CHANNELS = 1.3  # Colour channels whose noise differs by less than this factor are left as they are.
LOUD_CHANNEL = 2.5  # The same for correlated noise. A camera's mosaic alone makes the finest bands differ.
LEAST_OWN = 0.4  # Of a channel's finest band. Some of what the channels share may be noise too.
EMPTY_CHANNEL = 1e-4  # Of the noisiest channel's deviation. Less is the rounding of a constant.
SECOND_LOOK = 1.4  # Evened noise is at most so many times the upper quartile that the model then gives it.
STARTS, STEADIED = 16, (128, 8192)  # So many starts cover the phases of four scales, in signals of such lengths...
UNSTEADY = 1.15  # ... whose upper quartile is so many times the lower.
CLEARLY_WORSE = 0.5  # In log likelihood a cell, for a law that a flag asked for.
TWO_VALUES = "it has only two values, as a mask or a dithered picture does, and was left alone"


@dataclass(frozen=True)
class Traits:
    """What must be undone before the noise has one size."""

    law: Law | None = None
    envelope: Envelope | None = None
    balance: tuple[float, ...] = ()  # Each colour channel's share of the noise, if those differ.
    doubt: str = ""
    is_refuted: bool = False  # Whether the model saw a law that the data does not bear out.

    def __bool__(self) -> bool:
        return bool(self.law or self.envelope or self.balance)


def measure(channels: Array, gaps: Array | None, model: str, *, errs_high: bool = False) -> list[Noise]:
    """Measure the noise of one channel, or of a colour image's three.

    The noise is taken to be a variance function of the intensity, times a profile over the position, times white noise
    through a filter. What the data cannot tell from signal is settled by what is likely in `training/`.

    Parameters
    ----------
    channels
        Shape (channels, ...), with one to three further axes, in data units and with its gaps filled in.
    gaps
        Where those gaps are, in the same shape.
    model
        As `--noise` has it. "white" gives the papers' estimate alone.
    errs_high
        Whether correlated noise is taken at its upper quartile, as an error band needs it.

    Returns
    -------
    list of Noise
        One for each channel, or for luma and the two chromas.
    """
    if model != "white":
        tint = colour.tint_of(channels) if len(channels) == 3 else None
        if tint is not None:
            return _tinted(channels, gaps, model, tint)
        return measure_all([channels], [gaps], model, errs_high=errs_high)[0]
    sample = Sample.of(channels, gaps, LONG_TILES)
    if sample.gaps is not None:  # Filled gaps have no noise, which the median does not know.
        (prediction,) = predict([sample])
        noises = spectrum.noises_of(
            replace(prediction, is_white=True), *_median_sigmas([sample]), is_told_coloured=False
        )
    else:
        noises = list(map(white.papers_noise, colour.opponent(sample.tiles)))
    return [noise.scaled(sample.unit) for noise in noises]


def measure_all(
    arrays: list[Array], gaps: list[Array | None], model: str, *, errs_high: bool = False
) -> list[list[Noise]]:
    """Measure one image, or signals with the same number of known samples. Many are quicker together than apart."""
    samples = list(map(Sample.of, arrays, gaps))
    if samples[0].ndim == 2 and model == "auto" and samples[0].has_two_values():
        return [[Noise(0.0, doubt=TWO_VALUES)] * len(arrays[0])]
    predictions = predict(samples)
    if model == "white":  # The model only spares most signals the guards of the papers' estimate, which are slow.
        return list(map(_papers_noise, predictions, _median_sigmas(samples)))
    predictions = [one.without_noise() if _is_beyond_the_model(one.sample) else one for one in predictions]
    traits = [_traits(*each, model) for each in zip(predictions, arrays, gaps, strict=True)]

    if traits[0].is_refuted and not traits[0]:  # The model's size of the noise counts the law in.
        return [measure(arrays[0], gaps[0], "white")]

    # What is uneven is evened out, and goes through the model again.
    uneven = [index for index, found in enumerate(traits) if found]
    if uneven:
        for index, again in zip(uneven, predict([_evened(samples[k], traits[k]) for k in uneven]), strict=True):
            predictions[index] = _after_evening(predictions[index], again, traits[index])
    predictions = [one if found else _steadied(one) for one, found in zip(predictions, traits, strict=True)]
    sigmas = _median_sigmas([prediction.sample for prediction in predictions])
    noises = [
        spectrum.noises_of(one, own, is_told_coloured=model == "colored" or (errs_high and not one.is_white))
        for one, own in zip(predictions, sigmas, strict=True)
    ]
    return list(map(_in_data_units, noises, traits, samples))


def _is_beyond_the_model(sample: Sample) -> bool:
    """Say whether the model would err: it takes rare bursts on a still baseline for photon counts."""
    return sample.is_swamped() or (sample.ndim == 1 and white.holds_still(sample.tiles[0]))


def _tinted(channels: Array, gaps: Array | None, model: str, tint: Array) -> list[Noise]:
    """Measure a grey image that is stored in one colour on its strongest channel, and share that noise out."""
    strongest = [int(tint.argmax())]
    (noise,) = measure(channels[strongest], None if gaps is None else gaps[strongest], model)
    shares = np.sign(tint) * np.sqrt(abs(tint)) if noise.law else tint  # Stabilising takes about the square root.
    return [noise.scaled(share) for share in abs(colour.BASIS @ shares).round(6).tolist()]


def _papers_noise(prediction: Prediction, median_sigmas: list[float]) -> list[Noise]:
    sample, (sigma,) = prediction.sample, median_sigmas
    is_plain = prediction.is_white and spectrum.agrees(prediction, 0, sigma)
    return [(Noise(sigma) if is_plain else white.papers_noise(sample.tiles[0])).scaled(sample.unit)]


def _after_evening(first: Prediction, second: Prediction, traits: Traits) -> Prediction:
    """Predict the evened noise from both looks at it.

    The first has seen the data as it was, and says how large the noise is. But texture that follows the intensity
    can pass for noise with a law. Once that is evened out the second look knows it better, and so sets limits.
    Under an image's map alone, the second gives the spectrum, and the cells that were mapped give the size.
    """
    if traits.balance:  # The channels are mixed anew, so the first no longer applies.
        return second
    look, factor = first, 1.0
    if traits.law:
        factor = 1 / first.fine_deviation()
    elif first.sample.ndim == 2:
        look, factor = second, math.sqrt(first.readings().variance.mean()) / second.fine_deviation()
    is_sure = first.sample.ndim == 1 or not traits.law or _unsureness(first) < spectrum.UNSURE[2][0]
    limits = second.lower * is_sure, SECOND_LOOK * second.upper  # A doubt of the first look stands.
    lower, middle, upper = (np.clip(factor * one, *limits) for one in (look.lower, look.median, look.upper))
    return replace(second, lower=lower, median=middle, upper=upper, is_white=first.is_white)


def _unsureness(prediction: Prediction) -> float:
    """Return the upper quartile of the noise over its lower one."""
    return spectrum.total(prediction.upper[0]) / (spectrum.total(prediction.lower[0]) or math.inf)


def _steadied(prediction: Prediction) -> Prediction:
    """Average an unsure look at a short signal over several starts, so that one row more or less changes little.

    The looks are of whole cells, as the model also answers to how a last cell is filled up.
    """
    sample = prediction.sample
    total = sample.tiles.shape[-1]
    if sample.ndim > 1 or prediction.is_white or not STEADIED[0] <= sample.tiles.size <= STEADIED[1]:
        return prediction
    is_visible = spectrum.total(prediction.upper[0]) > spectrum.VISIBLE * sample.tiles.std()
    if not is_visible or _unsureness(prediction) < UNSTEADY:
        return prediction
    length = (total - STARTS) // SIDE[1] * SIDE[1]
    looks = predict(
        [replace(sample, tiles=sample.tiles[..., end - length : end]) for end in range(total, total - STARTS, -1)]
    )
    quartiles = np.array([[look.lower, look.median, look.upper] for look in looks])
    lower, middle, upper = np.sqrt(np.mean(quartiles**2, axis=0))
    return replace(prediction, lower=lower, median=middle, upper=upper)


def _median_sigmas(samples: list[Sample]) -> list[list[float]]:
    channels = np.concatenate([colour.opponent(sample.tiles) for sample in samples])
    return white.median_deviations(channels).reshape(len(samples), -1).tolist()  # type: ignore[no-any-return]


def _traits(prediction: Prediction, values: Array, gaps: Array | None, model: str) -> Traits:
    """Fit what the model says is there, or what a flag asks for."""
    sample, traits = prediction.sample, Traits()
    if model in LAW_MODELS:
        traits = _asked_law(prediction.readings(), sample, model)
    elif prediction.has_law and model == "auto":
        readings = prediction.readings()
        has_regions = prediction.has_envelope and sample.ndim == 2
        law = unevenness.fit_law(unevenness.without_silence(readings) if has_regions else readings)
        is_refuted = law and prediction.is_white and (is_rough_scene(sample) or overstates_flanks(law, sample))
        traits = Traits(is_refuted=True) if is_refuted else Traits(law)
    if prediction.has_envelope:
        readings = prediction.readings()
        if values[0].size > WHOLE[sample.ndim] and values.ndim < 4:
            readings = _closer_readings(values, gaps, sample)
        traits = replace(traits, envelope=unevenness.fit_envelope(unevenness.without_law(readings, traits.law)))
    if len(sample.tiles) > 1:
        traits = replace(traits, balance=_balance(_evened(sample, traits).tiles, is_white=prediction.is_white))
    return traits


def _asked_law(readings: Readings, sample: Sample, model: str) -> Traits:
    """Fit a law of the kind that a flag names, with a warning if the noise plainly does not follow it."""
    law = unevenness.fit_law(readings, model)
    has_readings = len(readings.variance) >= unevenness.FEWEST_CELLS
    if law is None or law.model != model:
        variance = float(np.median(readings.variance)) if has_readings else float(np.var(np.diff(sample.tiles))) / 2
        law = laws.assumed(model, sample.tiles, variance, -sample.zero / sample.unit)
    if has_readings:
        loss = unevenness.misfit_of(unevenness.without_law(readings, law), 1) - unevenness.misfit_of(readings, 1)
        if loss > CLEARLY_WORSE:
            doubt = f"its noise does not grow with the intensity as --noise {model} says; try it without that flag"
            return Traits(law, doubt=doubt)
    return Traits(law)


def _closer_readings(values: Array, gaps: Array | None, sample: Sample) -> Readings:
    """Read a large array in more places than its `sample` does, in that sample's units."""
    closer = Sample.of(values, gaps, CLOSE_TILES)
    tiles = (closer.tiles * closer.unit + (closer.zero - sample.zero)) / sample.unit
    return predict([replace(closer, tiles=tiles)])[0].readings()


def _balance(tiles: Array, *, is_white: bool) -> tuple[float, ...]:
    """Return each colour channel's share of the noise, or nothing if they are alike."""
    sizes = white.median_deviations(tiles)
    if (
        sizes.min() <= EMPTY_CHANNEL * sizes.max()
        or sizes.max() < (EVEN_CHANNELS if is_white else LOUD_CHANNEL) * sizes.min()
    ):
        return ()
    sizes = np.clip(white.unshared_deviations(tiles), LEAST_OWN * sizes, sizes)
    return tuple((sizes / np.exp(np.log(sizes).mean())).tolist())


def _evened(sample: Sample, traits: Traits) -> Sample:
    """Do to a sample what the pipeline's steps will do to the data."""
    tiles, gaps = sample.tiles, sample.gaps
    if traits.law:
        tiles = traits.law.stabilise(tiles).astype(tiles.dtype)
    if traits.envelope:
        factors = traits.envelope.at(*sample.positions)
        if sample.ndim == 1:
            tiles = np.array([list(map(envelopes.levelled, tiles[0], factors))])
        else:
            tiles = envelopes.levelled(tiles, factors)
            if (is_silent := factors < 2 * unevenness.QUIETEST).any():  # Such parts say nothing about the others.
                gaps = is_silent if gaps is None else gaps | is_silent
    if traits.balance:
        tiles = colour.mix(tiles.copy(), colour.BASIS.T @ colour.balanced_basis(np.array(traits.balance)))
    return replace(sample, tiles=tiles, gaps=gaps)


def _in_data_units(noises: list[Noise], traits: Traits, sample: Sample) -> list[Noise]:
    """Give the noises their traits. Under a law they stay in stabilised units."""
    law = traits.law.rescaled(sample.unit, sample.zero) if traits.law else None
    found = []
    for noise, balance in zip(noises, traits.balance or [1.0] * len(noises), strict=True):
        if law is None:
            noise = noise.scaled(sample.unit)
        else:
            least, most = STABILISED_BOUNDS[sample.ndim]
            note = "stabilised noise is not quite even, so the threshold is bounded"
            noise = replace(noise, least=least, most=most, is_uneven=True, note=note)
        if traits.envelope and sample.ndim == 2:  # A map is no more exact than a spectrum.
            noise = replace(noise, margin=spectrum.MARGIN[2])
        if traits:
            noise = replace(
                noise, law=law, envelope=traits.envelope, balance=balance, doubt=traits.doubt or noise.doubt
            )
        found.append(noise)
    return found
