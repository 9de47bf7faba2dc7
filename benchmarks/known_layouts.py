"""Seeded tables whose layout and truth are known: curves in rows, long format, stretches, and what must not change."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from known_tables import Random, course, spread
from scipy.signal import lfilter
from scipy.spatial.transform import Rotation

Part = tuple[np.ndarray, np.ndarray | None]  # Some columns as they are given, and their truth if they are noisy.


@dataclass
class Made:
    """A table. A part without a truth must not change, and one with a truth is plainly noisy."""

    names: list[str] = field(default_factory=list)
    parts: list[Part] = field(default_factory=list)
    may_stay: bool = False  # Whether its last part has so little noise that to leave it alone is no error.
    above: str = ""  # Lines between the header and the data.

    def add(self, names: str | list[str], given: np.ndarray, clean: np.ndarray | None = None) -> "Made":
        self.names += [names] if isinstance(names, str) else names
        given = np.atleast_2d(given.T).T
        self.parts.append((given, None if clean is None else clean.reshape(given.shape)))
        return self

    def add_readings(self, rng: Random, clean: np.ndarray, name: str = "v") -> "Made":
        return self.add(name, rng.normal(clean, spread(rng, 0.05, 0.5)).round(4), clean)

    def as_csv(self) -> bytes:
        cells = np.hstack([given.astype(str) for given, _ in self.parts])
        return "\n".join([",".join(self.names), *self.above.splitlines(), *map(",".join, cells), ""]).encode()


def _length(rng: Random) -> int:
    return int(rng.choice([200, 500, 1500]))


def _log(rng: Random, n: int) -> Made:
    """Start a table with a clock: seconds, or dates."""
    if rng.random() < 0.5:
        return Made().add("time", np.arange(n) / 10)
    return Made().add("date", np.datetime64("2020-01-01") + np.arange(n))


def _beside_a_reading(rng: Random, make: Callable[[Random, int], np.ndarray]) -> Made:
    n = _length(rng)
    return _log(rng, n).add_readings(rng, course(rng, n)).add("ch 2", make(rng, n))


def _words(prefix: str, numbers: np.ndarray) -> np.ndarray:
    return np.char.add(prefix, numbers.astype(str))


def sensors(rng: Random) -> Made:
    """Ordinary columns, under every kind of noise. None of them should be left alone."""
    n = _length(rng)
    table = _log(rng, n)
    for k in range(rng.integers(1, 5)):
        clean, size = course(rng, n), spread(rng, 0.1, 1.5)
        light = spread(rng, 1, 50) * np.exp(clean / 2)
        noisy, clean = (
            (rng.normal(clean, size), clean),
            (clean + size / 1.5 * lfilter([0.87], [1, -0.5], rng.normal(size=n)), clean),
            (clean + size * rng.standard_t(8, n), clean),
            (rng.normal(clean, size * np.linspace(0.3, 1.3, n)), clean),
            (rng.normal(4 * clean, max(4 * size, 0.6)).round(), 4 * clean),
            (rng.poisson(light), light),
            (light * rng.gamma(10, 0.1, n), light),
        )[rng.integers(7)]
        table.add(f"ch {k + 1}", noisy.round(4), clean)
    return table


def plate(rng: Random) -> Made:
    wells, t = int(rng.choice([24, 96])), np.arange(rng.integers(48, 150))
    middles, heights = rng.normal(t.mean(), len(t) / 12, (wells, 1)), rng.uniform(0.4, 1.2, (wells, 1))
    clean = 0.1 + heights / (1 + np.exp((middles - t) * 12 / len(t)))
    table = Made().add("Well", _words("A", np.arange(wells)))
    return table.add([f"{10 * k} min" for k in t], rng.normal(clean, spread(rng, 0.003, 0.03)).round(4), clean)


def spectra(rng: Random) -> Made:
    """A spectrum for each sample, beside its reference value."""
    samples, points = rng.integers(12, 80), 200
    clean = course(rng, points) + rng.normal(0, 0.3, (samples, 2)) @ [course(rng, points), course(rng, points)]
    names = [f"wl{k}" if samples % 2 else str(900 + 2 * k) for k in range(points)]
    table = Made().add("sugar", rng.normal(16, 2, samples).round(1))
    return table.add(names, rng.normal(clean, spread(rng, 0.02, 0.2)).round(4), clean)


def turns(rng: Random) -> Made:
    """Sensors that take turns: in order or at random, under one time or each under its own, named or numbered."""
    count, times = rng.integers(2, 8), 200
    sensor = np.concatenate([rng.permutation(count) for _ in range(times)])
    sensor = (sensor, np.tile(np.arange(count), times), rng.integers(count, size=len(sensor)))[way := rng.integers(3)]
    time = np.arange(len(sensor)) // (count if way < 2 and rng.random() < 0.5 else 1)
    clean = rng.permutation(count)[sensor] * spread(rng, 0.7, 5) + course(rng, times).repeat(count)
    labels = _words("room", sensor) if rng.random() < 0.7 else sensor + 1
    return Made().add("time", time).add("sensor", labels).add_readings(rng, clean)


def subjects(rng: Random) -> Made:
    """Subjects under two conditions, block by block or shuffled."""
    subject, condition, step = np.indices((rng.integers(3, 10), 2, 80)).reshape(3, -1)
    clean = (1 + condition) * course(rng, 80)[step] + rng.normal(0, 2, 10)[subject]
    order = rng.permutation(len(step)) if rng.random() < 0.5 else np.arange(len(step))
    table = Made().add("subject", _words("s", subject[order])).add("event", _words("e", condition[order]))
    return table.add(str(rng.choice(["time", "timepoint"])), step[order]).add_readings(rng, clean[order])


def stretches(rng: Random) -> Made:
    """A clock that restarts, or pauses."""
    lengths = 10 * rng.integers(5, 40, rng.integers(2, 8))
    pause = 1000 * rng.integers(2)
    time = np.concatenate([np.arange(length) + pause * k for k, length in enumerate(lengths)])
    clean = np.concatenate([course(rng, length) / 2 + rng.normal(0, 2) for length in lengths])
    return Made().add("time", time).add_readings(rng, clean)


def wrapped(rng: Random) -> Made:
    clean = np.sin(np.arange(1200) / rng.uniform(10, 40)).reshape(-1, 4)
    return Made().add(["RECORD", "OF", "GROUND", "MOTION"], rng.normal(clean, 0.1).round(4), clean)


def shares(rng: Random) -> Made:
    n = _length(rng)
    odds = np.exp([course(rng, n) / 2 for _ in range(4)]).T
    clean = 100 * odds / odds.sum(axis=1, keepdims=True)
    return _log(rng, n).add(["north", "east", "south", "west"], rng.multinomial(200, clean / 100) / 2, clean)


def quaternions(rng: Random) -> Made:
    n = _length(rng)
    true = Rotation.from_rotvec(np.sin(np.outer(np.arange(n), rng.uniform(0.005, 0.03, 3)) + rng.uniform(0, 6, 3)))
    noisy, clean = (Rotation.from_rotvec(rng.normal(0, 0.02, (n, 3))) * true).as_quat(), true.as_quat()
    signs = np.sign(noisy[:, [1]])
    return _log(rng, n).add(["qx", "qy", "qz", "qw"], (signs * noisy).round(5), signs * clean)


def sorted_people(rng: Random) -> Made:
    height = np.sort(rng.normal(170, 10, rng.integers(60, 500))).round(1)
    table = Made().add("name", _words("p", rng.permutation(len(height)))) if rng.random() < 0.7 else Made()
    return table.add("height", height).add("weight", rng.normal(height - 100, 8).round(1))


def survey(rng: Random) -> Made:
    """People in the order of their villages, which makes neighbours a little alike."""
    n = _length(rng)
    wealth = rng.normal(size=n // 20).repeat(20) * 0.6 + rng.normal(size=n)
    table = Made().add("case", np.arange(n) + 1).add("sex", rng.choice(["f", "m"], n))
    return table.add("income", rng.normal(40 + 8 * wealth, 4).round(1)).add("age", rng.normal(45, 12, n).round())


def _years(rng: Random, n: int) -> np.ndarray:
    return (1871 + 140 * rng.beta(rng.uniform(0.7, 1.2), rng.uniform(0.8, 2), n)).astype(int)


def _rain(rng: Random, n: int) -> np.ndarray:
    return ((rng.random(n) < rng.uniform(0.15, 0.5)) * rng.gamma(0.7, 6, n)).round(1)


def _servers(rng: Random, n: int) -> np.ndarray:
    count = rng.integers(3, 30)
    return rng.choice(rng.integers(1000, 50000, count), n, p=rng.dirichlet(np.ones(count)))


def bits(rng: Random) -> Made:
    n = _length(rng)
    table = _log(rng, n).add_readings(rng, course(rng, n))
    clean, table.may_stay = 5.0 * rng.integers(2, size=n).repeat(rng.integers(2, 5))[:n], True
    return table.add("ch 2", rng.normal(clean, 0.05).round(3), clean)


def _stick(rng: Random, n: int) -> np.ndarray:
    """A pilot's commands: mostly at rest or at a stop, and held for a few rows."""
    moves = np.where(rng.random(n) < 0.5, rng.choice([-1, 0, 0, 1], n), rng.uniform(-1, 1, n))
    return moves.repeat(rng.geometric(0.3, n))[:n].round(3)


def _settings_above(rng: Random) -> Made:
    clean = 20 + course(rng, 200)
    table = Made(above=",21.5\n,19\n").add("date", np.datetime64("2020-01-01") + np.arange(200))
    return table.add_readings(rng, clean)


LAYOUTS: dict[str, Callable[[Random], Made]] = {
    "sensors": sensors,
    "plate of wells": plate,
    "spectra in rows": spectra,
    "sensors take turns": turns,
    "subjects and conditions": subjects,
    "restarts and pauses": stretches,
    "wrapped under a header": wrapped,
    "settings above a log": _settings_above,
    "shares": shares,
    "quaternions": quaternions,
    "sorted people": sorted_people,
    "survey": survey,
    "years": lambda rng: _beside_a_reading(rng, _years),
    "rain": lambda rng: _beside_a_reading(rng, _rain),
    "server numbers": lambda rng: _beside_a_reading(rng, _servers),
    "bits": bits,
    "stick commands": lambda rng: _beside_a_reading(rng, _stick),
}
