"""The description of one signal's noise."""

import math
from dataclasses import dataclass, replace
from typing import Any

from blupcli.arrays import Array, norm, thinned
from blupcli.noise import envelopes, laws

MOST_SAMPLES = 1 << 16  # Over which a variance function is averaged.


@dataclass(frozen=True)
class Noise:
    """Deviations are in the units that get transformed: stabilised ones if there is a `law`.

    A colour image's k-th `law` and `balance` belong to its k-th channel as given; the rest, to luma or chroma.
    """

    sigma: float
    # Correlated noise: each band's deviation, finest level first. The last level stands for coarser ones.
    levels: tuple[dict[str, float], ...] = ()
    law: laws.Law | None = None
    envelope: envelopes.Envelope | None = None
    balance: float = 1.0  # What a colour channel is divided by, to bring the three to equal noise.
    # Where GCV's assumptions fail, the range of δ in units of a band's deviation, and why.
    least: float = 0.0
    most: float = math.inf
    is_uneven: bool = False  # Whether some parts are quieter than it says, and GCV would take those for all.
    refined: float = 0.0  # If set, a closer estimate of white noise than the papers' `sigma`.
    note: str = ""
    is_uncertain: bool = False  # Whether it could be much larger.
    could_be: float = 1.0  # The upper quartile over `sigma`, where a signal's correlated noise is unsure.
    doubt: str = ""  # A warning that more might be noise than is removed.
    hint: str = ""  # Advice that names a flag, and is shown only on a terminal.
    bound: str = ""  # The evidence that has overruled the network, if any.
    margin: float = 1.0  # On correlated or mapped noise, for the least error. `--best` puts it on σ, others on σ².

    @property
    def model(self) -> str:
        if self.law:
            return self.law.model
        return "colored" if self.levels else "white"

    def deviation(self, step: int, key: str) -> float:
        """Return the deviation in one band. A volume's planes are taken to be independent."""
        if not self.levels:
            return self.sigma
        key = key[-len(next(iter(self.levels[0]))) :]
        if "d" not in key:
            return max(self.levels[min(step, len(self.levels) - 1)].values())
        return self.levels[min(step, len(self.levels)) - 1][key]

    def scaled(self, factor: float) -> "Noise":
        levels = tuple({key: value * factor for key, value in level.items()} for level in self.levels)
        return replace(self, sigma=self.sigma * factor, levels=levels, refined=self.refined * factor)

    def rms(self, values: Array) -> float:
        """Return the root mean square of the noise in data units, where the data has these intensities."""
        factor = self.balance
        if self.law and values.size:
            deviations = self.law.deviation(thinned(values, MOST_SAMPLES).astype(float))
            factor *= norm(deviations) / math.sqrt(deviations.size)
        return self.sigma * factor

    def describe(self) -> dict[str, Any]:
        """Give the noise as the report does. Its `rms` is that of noise without a law; see `rms`."""
        facts: dict[str, Any] = {"model": self.model, "sigma": self.sigma, "rms": self.sigma}
        if self.law:
            facts |= self.law.describe()
        if self.envelope:
            facts["envelope"] = self.envelope.describe()
        if self.balance != 1:
            facts["balance"] = self.balance
        if self.levels:
            facts["levels"] = list(self.levels)
        if self.levels or self.margin != 1:
            facts["margin"] = self.margin
        if self.bound:
            facts["bound"] = self.bound
        if self.note:
            bounds = [bound * self.sigma if bound < math.inf else None for bound in (self.least, self.most)]
            facts |= {"bounds": bounds, "note": self.note}
        return facts

    @classmethod
    def from_description(cls, facts: dict[str, Any]) -> "Noise":
        envelope = envelopes.from_description(facts["envelope"]) if "envelope" in facts else None
        levels = tuple({key: float(value) for key, value in level.items()} for level in facts.get("levels", ()))
        sigma, balance = float(facts["sigma"]), float(facts.get("balance", 1))
        sizes = [sigma, *(value for level in levels for value in level.values())]
        margin = float(facts.get("margin", 1))
        if not (all(0 <= size < math.inf for size in sizes) and 0 < balance < math.inf and 0 < margin < math.inf):
            raise ValueError("its noise is impossible")
        return cls(sigma, levels, laws.from_description(facts), envelope, balance, margin=margin)
