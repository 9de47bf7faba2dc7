"""What is removed must look like noise."""

import numpy as np
import pytest
from helpers import mse, signal, waves

import blupcli
from blupcli.report.entries import facts_of

T = np.arange(6000)
MODES = pytest.mark.parametrize("mode", [{}, {"ld": True, "jv": True}, {"best": True, "effort": 1}], ids=str)


def amplitude(values, cycles):
    return 2 * abs(np.mean(values * np.exp(2j * np.pi * cycles * np.arange(len(values)))))


@MODES
def test_tones_under_the_noise_stay_and_replay(rng, mode):
    slow, tones = 10 * signal("HeaviSine", 6000), {0.071: 20, 0.213: 12, 0.437: 9}
    clean = slow + sum(size * np.sin(2 * np.pi * cycles * T) for cycles, size in tones.items())
    noisy = rng.normal(clean, 20)
    result = blupcli.denoise(noisy, **mode)
    assert {cycles: amplitude(result.values - slow, cycles) for cycles in tones} == pytest.approx(tones, rel=0.12)
    assert sorted(facts_of(result.signals[0], "tones")["tones"]) == pytest.approx(list(tones), abs=5e-5)
    assert mse(result.values, clean) < 0.08 * 400
    np.testing.assert_allclose(blupcli.denoise(noisy, params=result).values, result.values, atol=1e-6)


def test_a_tone_that_drifts_is_given_back(rng):
    steps = np.arange(40_000)
    clean = 0.006 * np.sin(2 * np.pi * np.cumsum(0.2 + 0.004 * steps / len(steps)))
    out = blupcli.denoise(rng.normal(clean, 0.01), ld=True).values
    assert out @ clean / (clean @ clean) > 0.8


def test_the_harmonics_of_a_pulse_train_are_not_set_aside(rng):
    clean = 30.0 * (T % 150 < 20)
    noisy = rng.normal(clean, 2)
    guarded, plain = blupcli.denoise(noisy, ld=True), blupcli.denoise(noisy, ld=True, noise="white")
    assert facts_of(guarded.signals[0], "tones") is None
    assert mse(guarded.values, clean) <= 1.01 * mse(plain.values, clean)


@MODES
@pytest.mark.parametrize("shape", [(160, 200), (100, 70)])
def test_a_faint_lattice_stays(rng, mode, shape):
    down, across = np.indices(shape)
    lattice = 2 * np.cos(0.9 * down - 2.1 * across)
    out = blupcli.denoise(rng.normal(100 * waves(*shape) + lattice, 5), **mode).values
    assert np.sum(out * lattice) / np.sum(lattice**2) == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("mode", ["quick", "good", "best"])
def test_an_event_of_eight_deviations_keeps_its_height(rng, mode):
    course, events = 3 * np.sin(T / 200), T % 370 == 150
    result = blupcli.denoise(rng.normal(course + 8 * events), **{mode: True})
    assert np.median((result.values - course)[events]) == pytest.approx(8, abs=1.2)


def test_lone_events_on_a_rhythm_stay(rng):
    rhythm, events = 0.6 * (T % 12 < 2), np.isin(T, 100 + 23 * np.arange(15) ** 2)
    result = blupcli.denoise(rng.normal(rhythm + 0.8 * events, 0.1), best=True)
    assert np.median((result.values - rhythm)[events]) > 0.9 * 0.8
    assert facts_of(result.signals[0], "residual")["events"] == pytest.approx(events.sum(), abs=1)


@pytest.mark.parametrize("clean", [50 * signal("HeaviSine", 4096), 900 * waves(150, 150)], ids=["signal", "image"])
@pytest.mark.parametrize("draw", ["normal", "laplace"])
def test_plain_noise_gets_nothing_back(rng, clean, draw):
    noisy = getattr(rng, draw)(clean, 30)
    entry = blupcli.denoise(noisy, ld=True).signals[0]
    facts = facts_of(entry, "residual")
    assert facts_of(entry, "tones") is None and facts["lines"] == 0 and facts["events"] <= (draw == "laplace")
    assert facts["ratio"] == pytest.approx(entry["removed"] / entry["noise"]["rms"], rel=0.03)


@pytest.mark.parametrize("flags", [{"noise": "white"}, {"threshold": 3}, {"sigma": 1}], ids=str)
def test_the_papers_estimator_has_no_guard(rng, flags):
    result = blupcli.denoise(rng.normal(0.4 * np.sin(2 * T), 1), **flags)
    assert amplitude(result.values, 1 / np.pi) < 0.1
    assert facts_of(result.signals[0], "residual") is None


def test_a_report_without_the_guard_replays_without_it(rng):
    noisy = rng.normal(0.4 * np.sin(2 * T), 1)
    entry = blupcli.denoise(noisy).signals[0]
    entry["steps"] = [facts for facts in entry["steps"] if facts["step"] not in ("tones", "residual")]
    assert amplitude(blupcli.denoise(noisy, params={"signals": [entry]}).values, 1 / np.pi) < 0.1


def test_hum_goes_while_another_tone_stays(rng):
    noisy = rng.normal(3 * np.sin(2 * np.pi * 0.1 * T) + 0.4 * np.sin(2 * np.pi * 0.27 * T), 1)
    out = blupcli.denoise(noisy, hum=50, rate=500).values
    assert amplitude(out, 0.1) < 0.05 and amplitude(out, 0.27) == pytest.approx(0.4, rel=0.15)


def test_stripes_with_a_period_are_not_given_back(rng):
    clean = 100 * waves(128, 128)
    noisy = rng.normal(clean, 5) + 4 * np.sin(2.2 * np.arange(128))
    kept, removed = (blupcli.denoise(noisy, destripe=asked).values - clean for asked in (False, True))
    assert amplitude(kept.mean(axis=0), 1.1 / np.pi) > 3 and amplitude(removed.mean(axis=0), 1.1 / np.pi) < 1
