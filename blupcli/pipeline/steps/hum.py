"""`--hum`. It comes before gaps are closed, which would break the phase."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from blupcli.arrays import Array
from blupcli.artefacts import hum
from blupcli.data import Facts
from blupcli.errors import InputError
from blupcli.estimators.basis import Transform
from blupcli.estimators.shrinkage import blupwave
from blupcli.noise.model import Noise
from blupcli.noise.sample import signal_tiles
from blupcli.noise.white import finest_deviation
from blupcli.pipeline.steps.gaps import interpolate
from blupcli.pipeline.work import Work

HINTED = 1 << 15  # Samples that are searched for a hint.
CLEARLY = 25  # A line's power over that beside it.
PILOT_THRESHOLD = 4  # In deviations. What is left of the hum must stay under it.


def find(work: Work) -> Facts | None:
    asked, rate = work.options.hum, work.options.rate or work.group.members[0].signal.rate
    if asked is None:
        if work.may_hint and rate and rate > 2 * hum.MAINS[1] and _is_long_enough(work, rate, hum.MAINS[0]):
            strength, nominal = _strongest(_filled(work)[:HINTED], rate)
            if strength > CLEARLY:
                work.hints.append(f"it has hum at {nominal:g} Hz, which was kept; --hum {nominal:g} removes it")
        return None
    if len(work.shape) > 1:
        work.warnings.append("--hum is for signals, and had no effect; for an image's bands try --destripe")
        return None
    if not rate:
        raise InputError("--hum needs the sampling rate, and no time axis gives it; add --rate HZ")
    nominal = hum.MAINS[0] if asked == "auto" else float(asked)
    if not _is_long_enough(work, rate, nominal) or rate < nominal / 2:
        work.warnings.append(f"at {rate:.4g} samples a second it is too short or too slow to show hum; check --rate")
        return None
    return {"asked": asked, "rate": float(rate)}


@contextmanager
def applied(work: Work, facts: Facts) -> Iterator[None]:
    values, rate = _filled(work), facts["rate"]
    nominal = _strongest(values, rate)[1] if facts["asked"] == "auto" else float(facts["asked"])
    known = np.ones(len(values), bool) if work.gaps is None else ~work.gaps[0]
    depth = min(int(np.log2(max(rate / nominal, 1))) + 2, int(np.log2(len(values))))

    def residual(signal: Array) -> Array:
        noise = Noise(finest_deviation(signal_tiles(signal)) or float(np.std(np.diff(signal))) or 1.0)
        transform = Transform("sym8", "symmetric", depth)
        return np.asarray(blupwave.removed_at(signal[None], noise, transform, "blup", PILOT_THRESHOLD * noise.sigma)[0])

    found = hum.fit(values, known, rate, nominal, residual)
    facts |= {"frequency": found and found.frequency, "harmonics": []}
    if found:
        facts["harmonics"] = [{"harmonic": k, "amplitude": size} for k, size in found.amplitudes.items()]
        work.values[0] -= found.wave
        work.is_changed = True
    yield


def _is_long_enough(work: Work, rate: float, nominal: float) -> bool:
    return len(work.shape) == 1 and work.known_samples >= max(hum.FEWEST_CYCLES * rate / nominal, 32)


def _strongest(values: Array, rate: float) -> tuple[float, float]:
    return max((hum.prominence(hum.lines(values, rate, nominal)), nominal) for nominal in hum.MAINS)


def _filled(work: Work) -> Array:
    if work.gaps is not None:
        interpolate(work.values[0], work.gaps[0])
    return np.asarray(work.values[0])
