"""Seeded tables in which each column's role is known, under true, neutral and misleading names.

Some kinds of column cannot be told from another kind by their values: `hdop` might be any noisy reading. Only a name
breaks such a tie, so those kinds always get a true one.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

Random = np.random.Generator
NAMINGS = ("true", "neutral", "misleading")
LENGTHS = (80, 200, 500, 1500)
MEASUREMENT_NAMES = ("temp", "voltage", "pressure", "flow", "x", "position", "level", "signal")
OTHER_NAMES = ("Se", "sd", "error", "index", "run", "step", "status", "score", "accuracy", "target", "weight", "total",
               "distance", "time", "day", "mask", "lr", "code")  # fmt: skip


@dataclass(frozen=True)
class Kind:
    name: str
    role: str  # The family that it belongs to, as `family_of` gives it.
    make: Callable[[Random, int], np.ndarray]  # One column, or several along the first axis.
    true_names: tuple[str, ...]
    is_tie: bool = False


@dataclass(frozen=True)
class Known:
    header: str
    values: np.ndarray
    kind: Kind
    naming: str


def family_of(role: str) -> str:
    """Join the roles that differ only in the report's wording."""
    return {"axis": "clock", "time": "clock", "counter": "clock", "id": "code", "flag": "code"}.get(role, role)


def course(rng: Random, n: int) -> np.ndarray:
    """A clean signal with a deviation of 1."""
    t = np.linspace(0, 1, n)
    shapes = (
        lambda: np.sin(2 * np.pi * rng.uniform(0.7, 6) * t + rng.uniform(0, 6)),
        lambda: gaussian_filter1d(rng.normal(size=n), n / rng.uniform(10, 40)),
        lambda: np.exp(-t * rng.uniform(2, 6)),
        lambda: sum(np.exp(-(((t - at) / 0.03) ** 2)) for at in rng.uniform(0.1, 0.9, 4)),
        lambda: np.repeat(rng.normal(size=10), n // 10),
    )
    course = shapes[rng.integers(len(shapes))]()
    return (course - course.mean()) / course.std()


def spread(rng: Random, low: float, high: float) -> float:
    """A number between two limits, even in its logarithm."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _reading(rng: Random, n: int) -> np.ndarray:
    unit = 10.0 ** rng.integers(-2, 4)
    return unit * rng.normal(course(rng, n) + rng.choice([0, 5, 40]), spread(rng, 0.02, 0.5)).round(4)


def _swing(rng: Random, n: int) -> np.ndarray:
    """A pendulum, whose noise is about its last digit or less."""
    clean = 80 * np.sin(2 * np.pi * rng.uniform(2.5, 5) * np.linspace(0, 1, n) + rng.uniform(0, 6))
    return rng.normal(clean + rng.choice([0, 900]), spread(rng, 1e-4, 1e-2)).round(3)


def _forward(rng: Random, n: int) -> np.ndarray:
    speeds = 2 + np.sin(np.linspace(0, rng.uniform(6, 20), n))
    return rng.normal(speeds.cumsum(), rng.uniform(0.03, 0.1)).round(4)


def _changing_rate(rng: Random, n: int) -> np.ndarray:
    steps = np.repeat(rng.uniform(0.003, 0.006, 4), n // 4)
    return (rng.uniform(0, 9) + steps.cumsum()).round(rng.integers(3, 6))


def _split_date(rng: Random, n: int) -> np.ndarray:
    """The month, day, hour and minute, at even or uneven intervals."""
    steps = rng.choice([1, 7, 10, 13, 25, 97]) * (rng.uniform(0.3, 1.7, n) if rng.random() < 0.6 else np.ones(n))
    moments = np.datetime64("2024-01-20T00:00") + (rng.integers(20000) + steps.cumsum()).astype("m8[m]")
    return np.array([(one.month, one.day, one.hour, one.minute) for one in moments.tolist()]).T


def _distance(rng: Random, n: int) -> np.ndarray:
    """The length of the way along noisy positions."""
    speeds = (1 + 0.6 * np.sin(np.linspace(0, rng.uniform(6, 30), n)) - rng.choice([0, 0.6])).clip(0)
    track = rng.normal([speeds.cumsum(), np.zeros(n)], 0.04)
    return np.append(0, np.hypot(*np.diff(track)).cumsum()).round(3)


def _meter_with_resets(rng: Random, n: int) -> np.ndarray:
    parts = np.split(rng.exponential(1, n), np.sort(rng.choice(np.arange(15, n - 5, 15), 3, replace=False)))
    return np.concatenate([part.cumsum() for part in parts]).round(2)


def _schedule(rng: Random, n: int) -> np.ndarray:
    t = np.linspace(0, 1, n)
    shapes = (np.minimum(10 * t, 1) * (1 + np.cos(np.pi * t)), np.exp(-4 * t), 1 + np.cos(np.pi * (3 * t % 1)))
    return 1e-3 * shapes[rng.integers(len(shapes))]


def _with_error_bars(rng: Random, n: int) -> np.ndarray:
    """A reading, and error bars that follow its intensity or its conditions, or are all about the same."""
    clean = 100 * np.exp(0.8 * np.sin(np.linspace(0, rng.uniform(3, 8), n)))
    sizes = (np.sqrt(clean), 0.05 * clean, 4 * rng.lognormal(0, 0.7, n), 4 * rng.uniform(0.9, 1.1, n))[rng.integers(4)]
    return np.array([rng.normal(clean, sizes), sizes]).round(3)


def _holds(rng: Random, values: np.ndarray, n: int, shortest: int, longest: int) -> np.ndarray:
    return np.repeat(np.resize(values, n), rng.integers(shortest, longest + 1, n))[:n]


READING = Kind("reading", "signal", _reading, ("temp", "voltage", "pressure"))
MEASUREMENTS = (
    READING,
    Kind("counts", "signal", lambda r, n: r.poisson(spread(r, 20, 3000) * np.exp(course(r, n) / 2)), ("counts",)),
    Kind("converter", "signal", lambda r, n: r.normal(512 + 9 * course(r, n), r.uniform(0.5, 3)).round(), ("adc",)),
    Kind("coarse sensor", "signal", lambda r, n: r.normal(20 + 0.3 * course(r, n), 0.05).round(1), ("temp",)),
    Kind("held readings", "signal", lambda r, n: _holds(r, _reading(r, n // 20 * 10), n, 2, 2), ("humidity",)),
    Kind("fraction", "signal", lambda r, n: r.normal(0.6 + 0.08 * course(r, n), 0.02).clip(0, 1), ("transmission",)),
    Kind("swinging position", "signal", _swing, ("x", "angle")),
    Kind("forward position", "signal", _forward, ("pos", "x"), is_tie=True),
    Kind("flat noise", "signal", lambda r, n: r.normal(spread(r, 10, 1e4), 1, n).round(2), ("dark",), is_tie=True),
    Kind("flat counts", "signal", lambda r, n: r.poisson(spread(r, 2, 300), n), ("counts",), is_tie=True),
)
CLOCKS = (
    Kind("row number", "clock", lambda r, n: np.arange(n) + r.integers(2), ("Point", "index", "frame")),
    Kind("even clock", "clock", lambda r, n: (np.arange(n) * spread(r, 0.002, 9)).round(3), ("time", "X(Minutes)")),
    Kind("jittered clock", "clock", lambda r, n: (np.arange(n) + r.uniform(0, 0.5, n)).round(4), ("time_s",)),
    Kind("changing rate", "clock", _changing_rate, ("X(Minutes)", "RT")),
    Kind("clock with repeats", "clock", lambda r, n: r.choice([0, 0.005, 0.01], n).cumsum().round(3), ("t",)),
    Kind("epoch", "clock", lambda r, n: 1.7e12 + r.integers(90, 130, n).cumsum(), ("timestamp",)),
)
SPLIT_DATE = Kind("split date", "clock", _split_date, ("MM", "DD", "hh", "mm"))
ERROR_BARS = Kind("error bars", "errors", _with_error_bars, ("err", "sd", "flux_error", "dy"))
COMPANIONS = (
    *CLOCKS[1:],
    Kind("wrapping counter", "clock", lambda r, n: np.arange(n) * r.integers(1, 4) % r.choice([16, 60, 256]), ("seq",)),
    Kind("meter", "running", lambda r, n: (900 + r.exponential(1, n).cumsum()).round(1), ("kWh", "odometer")),
    Kind("meter with resets", "running", _meter_with_resets, ("capacity", "rain_today")),
    Kind("cumulative distance", "running", _distance, ("distance", "km")),
    Kind("running maximum", "running", lambda r, n: np.maximum.accumulate(_reading(r, n)), ("peak", "best")),
    Kind("set point", "setting", lambda r, n: _holds(r, r.choice([20, 25.5, 37, 60], n), n, 8, 30), ("setpoint",)),
    Kind("schedule", "setting", _schedule, ("lr", "schedule")),
    Kind("flag", "code", lambda r, n: 1 * (r.random(n) < r.uniform(0.1, 0.9)), ("valid", "flag")),
    Kind("status", "code", lambda r, n: r.choice([0, 1, 4, 128], n), ("status",)),
    Kind("checksum", "code", lambda r, n: r.integers(0, r.choice([256, 65536]), n), ("crc",)),
    Kind("serial number", "code", lambda r, n: r.integers(100000, 999999, n), ("id", "serial")),
    Kind("quality class", "code", lambda r, n: r.binomial(5, 0.6, n), ("quality", "qc"), is_tie=True),
    Kind("likelihood", "score", lambda r, n: (1 - 10 ** r.uniform(-6, -0.3, n)).round(8), ("likelihood",)),
    Kind("dilution", "score", lambda r, n: r.lognormal(0, 0.2, n).round(1), ("hdop",), is_tie=True),
)


def table(seed: int) -> list[Known]:
    """Make the columns of one table: a clock, and then measurements and companions in any order."""
    rng = np.random.default_rng(seed)
    n = int(rng.choice(LENGTHS))
    first = SPLIT_DATE if rng.random() < 0.15 else CLOCKS[rng.integers(len(CLOCKS))]
    others = [*rng.choice(MEASUREMENTS, rng.integers(1, 4)), *rng.choice(COMPANIONS, rng.integers(1, 5))]
    others += [ERROR_BARS] * (rng.random() < 0.25)
    columns: list[Known] = []
    for kind in (first, *rng.permutation(others)):
        made = np.atleast_2d(kind.make(rng, n)).astype(float)
        if kind is not first and rng.random() < 0.2:
            made[:, rng.random(n) < rng.uniform(0.02, 0.3)] = np.nan
        for place, values in enumerate(made):
            own = READING if kind is ERROR_BARS and not place else kind
            naming = "true" if own.is_tie else NAMINGS[rng.integers(len(NAMINGS))]
            header = _header(rng, own, naming, place)
            if naming == "neutral" or header in [column.header for column in columns]:
                header += f" {len(columns) + 1}"
            columns.append(Known(header, values, own, naming))
    return columns


def _header(rng: Random, kind: Kind, naming: str, place: int) -> str:
    if naming == "neutral":
        return "ch"
    if naming == "misleading":
        return str(rng.choice(OTHER_NAMES if kind.role == "signal" else MEASUREMENT_NAMES))
    return kind.true_names[place] if kind is SPLIT_DATE else str(rng.choice(kind.true_names))


def as_csv(columns: list[Known]) -> bytes:
    rows = np.array([column.values for column in columns]).T.tolist()
    lines = (",".join("" if value != value else f"{value:.15g}" for value in row) for row in rows)
    return "\n".join([",".join(column.header for column in columns), *lines, ""]).encode()
