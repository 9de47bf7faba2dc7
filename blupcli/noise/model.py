"""The description of one signal's noise."""

import math
from dataclasses import dataclass, replace
from typing import Any

from blupcli.noise import envelopes, laws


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
    yardstick: float = 0.0  # If set, it replaces every band's deviation as that unit.
    refined: float = 0.0  # If set, a closer estimate of white noise than the papers' `sigma`.
    is_plain: bool = False  # Whether many of an image's regions show this correlated noise, and not just the quietest.
    note: str = ""
    doubt: str = ""  # A warning that more might be noise than is removed.
    hint: str = ""  # Advice that names a flag, and is shown only on a terminal.

    @property
    def model(self) -> str:
        return self.law.model if self.law else "colored" if self.levels else "white"

    def deviation(self, step: int, key: str) -> float:
        """Of the noise in one band. A volume's planes are taken to be independent."""
        if not self.levels:
            return self.sigma
        key = key[-len(next(iter(self.levels[0]))) :]
        if "d" not in key:
            return max(self.levels[min(step, len(self.levels) - 1)].values())
        return self.levels[min(step, len(self.levels)) - 1][key]

    def threshold_unit(self, band: tuple[int, str] | None = None) -> float:
        """What `least` and `most` count in, for a band's step and key or for the whole signal."""
        return self.yardstick or (self.deviation(*band) if band else self.sigma)

    def scaled(self, factor: float) -> "Noise":
        levels = tuple({key: value * factor for key, value in level.items()} for level in self.levels)
        return replace(
            self,
            sigma=self.sigma * factor,
            levels=levels,
            yardstick=self.yardstick * factor,
            refined=self.refined * factor,
        )

    def describe(self) -> dict[str, Any]:
        facts: dict[str, Any] = {"model": self.model, "sigma": self.sigma}
        if self.law:
            facts |= self.law.describe()
        if self.envelope:
            facts["envelope"] = self.envelope.describe()
        if self.balance != 1:
            facts["balance"] = self.balance
        if self.levels:
            facts["levels"] = list(self.levels)
        if self.yardstick:
            facts["yardstick"] = self.yardstick
        if self.note:
            bounds = [bound * self.threshold_unit() if bound < math.inf else None for bound in (self.least, self.most)]
            facts |= {"bounds": bounds, "note": self.note}
        return facts

    @classmethod
    def from_description(cls, facts: dict[str, Any]) -> "Noise":
        envelope = envelopes.from_description(facts["envelope"]) if "envelope" in facts else None
        levels = tuple({key: float(value) for key, value in level.items()} for level in facts.get("levels", ()))
        sigma, balance = float(facts["sigma"]), float(facts.get("balance", 1))
        sizes = [sigma, *(value for level in levels for value in level.values())]
        if not (all(0 <= size < math.inf for size in sizes) and 0 < balance < math.inf):
            raise ValueError("its noise is impossible")
        yardstick = float(facts.get("yardstick", 0))
        return cls(sigma, levels, laws.from_description(facts), envelope, balance, yardstick=yardstick)
