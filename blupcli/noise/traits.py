"""Weigh the traits of the noise's size against each other: none, a law, an envelope, or both."""

import math
from dataclasses import dataclass

import numpy as np

from blupcli.arrays import Array, median, quantile
from blupcli.noise import envelopes, laws
from blupcli.noise.envelopes import Envelope
from blupcli.noise.judge import Evidence
from blupcli.noise.laws import Law

FEWEST_BLOCKS = 12
LAW_COST = 4.0  # In log likelihood, for each parameter, on top of the log of the number of blocks.
# What a trait must gain for each block of an image. Texture also varies with level and place, and the
# more the quietest blocks differ from white noise, the more of them may be texture.
TEXTURE_STEEPENING = (0.15, 0.45)  # Of the spectrum, as a share of the floor's rise: from noise to texture.
TEXTURE_COST, TEXTURE_COST_BY_SHAPE = 0.06, 0.12


@dataclass(frozen=True)
class Traits:
    law: Law | None = None
    envelope: Envelope | None = None
    gain: float = 0.0  # In log likelihood over noise of one size, less the cost of the parameters.


def choose(evidence: Evidence, model: str) -> Traits:
    """The traits that pay best. With `model` poisson or speckle, the law is of that kind if one fits at all."""
    if evidence.size < FEWEST_BLOCKS:
        return Traits()
    flat, offered = evidence.score(), laws.candidates(evidence)
    asked = [law for law in offered if law.model == model]

    def judged(law: Law | None, envelope: Envelope | None) -> Traits:
        cost = (law.parameters * (LAW_COST + math.log(evidence.size)) if law else 0) + (
            envelope.cost if envelope else 0
        )
        if evidence.blocks.ndim == 2:
            margin = TEXTURE_COST + TEXTURE_COST_BY_SHAPE * math.log(evidence.shape)
            cost += margin * evidence.size * (((law.parameters + 1) / 2 if law else 0) + bool(envelope))
        floor = variances(evidence, law, envelope)
        gain = evidence.score(floor) - flat
        return Traits(law, envelope, gain * (_unlike_texture(evidence, floor) if gain > cost else 1) - cost)

    def with_envelopes(traits: Traits) -> list[Traits]:
        rest = evidence.without(variances(evidence, traits.law, None))
        return [traits, *(judged(traits.law, envelope) for envelope in envelopes.candidates(rest))]

    by_law = max((judged(law, None) for law in asked or offered), key=lambda traits: traits.gain, default=Traits())
    found = [] if asked else with_envelopes(Traits())
    if asked or by_law.gain > 0:
        found += with_envelopes(by_law)
    return max(found, key=lambda traits: traits.gain)


def _unlike_texture(evidence: Evidence, floor: Array) -> float:
    """From 1 to 0. Where texture raises an image's floor, it raises the slow energy further than the fast."""
    if evidence.blocks.ndim == 1:
        return 1.0
    quiet, loud = (floor <= quantile(floor, 0.25), floor >= quantile(floor, 0.75))
    shapes = evidence.blocks.slow / evidence.blocks.fast
    steepening = math.log(quantile(shapes[loud], 0.25) / quantile(shapes[quiet], 0.25))
    rise = math.log(median(floor[loud]) / median(floor[quiet]))
    return float(np.interp(steepening / max(rise, 0.01), TEXTURE_STEEPENING, (1, 0)))


def variances(evidence: Evidence, law: Law | None, envelope: Envelope | None) -> Array:
    """Of each block, up to a factor."""
    blocks = evidence.blocks
    by_level = law.deviation(blocks.level.astype(float)) ** 2 if law else np.ones(len(blocks))
    return by_level * envelope.at(blocks.place) ** 2 if envelope else by_level
