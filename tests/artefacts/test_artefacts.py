"""Each flag removes its artefact, costs next to nothing without it, and is hinted at."""

import numpy as np
import pytest
from helpers import load_table, mse, photograph, report_of, signal, write_table

import blupcli
from blupcli.artefacts import signal_spikes, spikes, stripes
from blupcli.report.entries import facts_of

T = np.arange(6000) / 500
MODES = pytest.mark.parametrize("mode", [{"ld": True}, {"best": True}], ids=str)


def facts(result, name):
    return next(step for step in result.signals[0]["steps"] if step["step"] == name)


def check(clean, noisy, spoilt, flags, mode, most):
    """Returns the result on the spoilt data."""
    plain, unflagged = blupcli.denoise(noisy, **mode), blupcli.denoise(spoilt, rate=500)
    result = blupcli.denoise(spoilt, **flags, **mode)
    assert mse(result.values, clean) < most * mse(plain.values, clean)
    assert mse(blupcli.denoise(noisy, **flags, **mode).values, clean) < 1.12 * mse(plain.values, clean)
    assert f"--{next(iter(flags))}" in " ".join(unflagged.hints) and not plain.hints
    np.testing.assert_allclose(blupcli.denoise(spoilt, params=result).values, result.values, atol=1e-6)
    return result


@MODES
def test_spikes_up_and_down_one_and_two_wide(rng, mode):
    clean = signal("HeaviSine", 6000)
    noisy, spikes = rng.normal(clean), np.zeros(6000)
    spikes[[0, 700, 701, 2500, 4000, 4001, 5999]] = 30, 40, 25, -20, -50, -50, 30
    result = check(clean, noisy, noisy + spikes, {"despike": True}, mode, 1.2)
    assert np.ravel(facts(result, "spikes")["places"]).tolist() == np.flatnonzero(spikes).tolist()


@MODES
def test_hot_and_dead_pixels(rng, mode):
    clean = photograph(192)
    noisy, hit = rng.normal(clean, 8), rng.random(clean.shape) < 0.003
    check(clean, noisy, noisy + hit * rng.choice([-300, 300], clean.shape), {"despike": True}, mode, 1.2)


def test_salt_and_pepper_in_colour(rng):
    clean = photograph(128)[..., None] * [1, 0.9, 0.7]
    noisy = rng.normal(clean, 8).clip(0, 255)
    spoilt = np.where(rng.random(clean.shape) < 0.03, rng.choice([0, 255], clean.shape), noisy)
    plain, mended = blupcli.denoise(noisy, channel_axis=-1), blupcli.denoise(spoilt, channel_axis=-1, despike=True)
    assert mse(mended.values, clean) < 1.41 * mse(plain.values, clean)


def test_dropouts_and_spikes_on_slopes_and_at_the_ends(rng):
    clean = 3000 + 40 * signal("Doppler", 6000)
    noisy = rng.normal(clean, 20)
    spoilt = np.where(rng.random(6000) < 0.01, 0, noisy)
    spoilt[:2] += 900
    mended, plain = blupcli.denoise(spoilt, ld=True, despike=True), blupcli.denoise(noisy, ld=True)
    assert mse(mended.values, clean) < 1.3 * mse(plain.values, clean)


def test_a_bridge_follows_a_curve_and_does_not_overshoot_beside_a_step():
    found = np.isin(np.arange(20), [5, 12, 13])
    parabola, step = (np.arange(20.0) - 9) ** 2, 1.0 * (np.arange(20) > 3)
    for clean in (parabola, step):
        values = np.where(found, 999, clean)
        signal_spikes.fill(values, found)
        np.testing.assert_allclose(values, clean, atol=1e-9)


def test_narrow_beats_stay_while_glitches_between_them_go(rng):
    pulses, beats = np.zeros(6000), np.arange(50, 5950, 83)
    pulses[beats] = 1
    clean = np.convolve(pulses, [-0.1, 0.22, 1, 0.18, -0.25], "same")
    noisy = rng.normal(clean, 0.02)
    assert not blupcli.denoise(noisy).hints
    noisy[beats[::9] + 40] += 1
    result = blupcli.denoise(noisy, despike=True)
    assert np.ravel(facts(result, "spikes")["places"]).tolist() == (beats[::9] + 40).tolist()
    assert result.values[beats].mean() > 0.9


def test_rainfall_gets_no_hint(rng):
    assert not blupcli.denoise(rng.gamma(0.08, 30, 3000)).hints


def test_related_signals_lose_wide_cosmic_rays_and_keep_the_line_that_they_share(rng):
    clean = rng.uniform(0.5, 2, (6, 1)) * (300 + 20 * signal("HeaviSine", 800) + 900 * (abs(np.arange(800) - 700) < 2))
    noisy = rng.normal(clean, 10)
    for row in range(6):
        noisy[row, 60 + 90 * row :][:5] += [250, 600, 550, 400, 200]
    alone, together = (blupcli.denoise(noisy, channel_axis=0, despike=True, joint=joint) for joint in (False, True))
    assert abs(together.values - clean).max() < 60 < 300 < abs(alone.values - clean).max()
    assert abs(blupcli.baseline(noisy - clean + clean[0], despike=True).values - clean[0]).max() < 30


def test_harmonics_that_fold_back_at_a_low_rate(rng):
    phase = 2 * np.pi * np.cumsum(49.9 + 0.05 * np.sin(T)) / 128
    clean = 10 * signal("HeaviSine", 6000)
    noisy = rng.normal(clean, 2) + 20 * np.sin(phase) + 5 * np.sin(2 * phase) + 8 * np.sin(3 * phase + 1)
    result = blupcli.denoise(noisy, ld=True, hum="auto", rate=128)
    found = facts(result, "hum")
    assert {h["harmonic"]: h["amplitude"] for h in found["harmonics"]} == pytest.approx({1: 20, 2: 5, 3: 8}, rel=0.1)
    assert found["frequency"] == pytest.approx(49.9, abs=0.03) and mse(result.values, clean) < 0.3 * 4


def test_hum_that_is_switched_on_and_off(rng):
    clean = signal("HeaviSine", 6000)
    noisy = rng.normal(clean, 0.3)
    hum = (T % 5 > 2.3) * (4 * np.sin(2 * np.pi * 50.1 * T) + np.sin(6 * np.pi * 50.1 * T))
    mended, plain = blupcli.denoise(noisy + hum, ld=True, hum=50, rate=500), blupcli.denoise(noisy, ld=True)
    assert mse(mended.values, clean) < mse(plain.values, clean) + 0.005 * np.mean(hum**2)


def test_narrow_peaks_and_stars_stay(rng):
    line = 5000 * np.exp(-((np.arange(400) % 100 - 50.3) ** 2) / 3)
    for clean in (100 + line, 100 + np.outer(line, line) / 5000):
        out = blupcli.denoise(rng.poisson(clean).astype(float), despike=True, ld=True).values
        assert out[clean > 4000] == pytest.approx(clean[clean > 4000], rel=0.07)


@MODES
@pytest.mark.parametrize("hertz", [50, 60])
def test_drifting_hum_with_harmonics(rng, mode, hertz):
    clean, phase = signal("Bumps", 6000), 2 * np.pi * (hertz + 0.1) * T + 0.5 * np.sin(T / 2)
    noisy, hum = rng.normal(clean, 0.3), (2 + 0.3 * np.sin(T / 2)) * np.sin(phase) + 0.5 * np.cos(3 * phase)
    found = facts(check(clean, noisy, noisy + hum, {"hum": "auto", "rate": 500}, mode, 1.3), "hum")
    assert found["frequency"] == pytest.approx(hertz + 0.1, abs=0.03)
    assert {h["harmonic"]: h["amplitude"] for h in found["harmonics"]} == pytest.approx({1: 2, 3: 0.5}, rel=0.1)


@pytest.mark.parametrize(("name", "unit"), [("time (s)", 1), ("t_ms", 1e3), ("Time [µs]", 1e6), ("time", 1)])
def test_the_rate_comes_from_the_axis_across_a_gap(blupwave, rng, name, unit):
    values = rng.normal(np.sin(2 * np.pi * 50 * T), 0.1)
    values[1000:1113] = np.nan
    write_table("a.csv", **{name: T * unit}, y=values)
    blupwave("denoise", "a.csv", "-o", "b.csv", "--hum", 50, "--plot")
    assert np.nanstd(load_table("b.csv")["y"]) < 0.04
    assert [s["rate"] for s in report_of("b.csv")["signals"][0]["steps"] if "rate" in s] == [pytest.approx(500)]


def test_hum_without_a_rate_is_an_error(blupwave, trace):
    assert "--rate" in blupwave("denoise", "trace.csv", "--hum", "auto", code=1).errors


@MODES
def test_stripes_both_ways(rng, mode):
    clean = photograph(192)
    noisy = rng.normal(clean, 8)
    spoilt = noisy + rng.normal(0, 6, 192) + rng.normal(0, 3, (192, 1))
    found = facts(check(clean, noisy, spoilt, {"destripe": True}, mode, 1.65), "stripes")
    assert (found["columns"], found["rows"]) == pytest.approx((6, 3), rel=0.3)


def test_the_quick_look_passes_faint_stripes_on_and_rules_out_plain_noise(rng):
    noise = rng.normal(100, 8, (256, 256))
    striped = noise + rng.normal(0, 2.2, 256)
    steps = stripes.Steps.of(striped, None)
    assert 0.15 < steps.size / steps.noise < 0.25
    assert stripes.may_exceed(striped, 0.15) and not stripes.may_exceed(noise, 0.15)


def test_an_edge_down_the_whole_image_is_no_stripe(rng):
    clean = np.tile(np.where(np.arange(128) < 60, 50.0, 150), (128, 1))
    out = blupcli.denoise(rng.normal(clean, 3) + rng.normal(0, 3, 128), destripe=True).values
    assert np.mean(out[:, 61] - out[:, 58]) == pytest.approx(100, abs=5)


def test_baseline_drops_one_run_s_spike_and_keeps_what_all_have(rng):
    runs = rng.normal(0, 1, (6, 512))
    runs[:, 100] += 80
    runs[2, 300] += 500
    out = blupcli.baseline(runs, despike=True).values
    assert out[100] > 70 and abs(out[300]) < 2


def test_fit_leaves_outliers_out(rng):
    t = rng.random(300)
    y = rng.normal(np.sin(6 * t), 0.1)
    y[:4] += 9
    result = blupcli.fit(t, y, despike=True)
    assert mse(result.values, np.sin(6 * t)) < 0.002 and facts(result, "spikes")["count"] == 4


def test_runs_of_up_to_five_samples_go(rng):
    clean = 40 * np.sin(np.arange(1500) / 50)
    noisy = rng.normal(clean, 1)
    for number, start in enumerate(range(30, 1470, 60)):
        noisy[start : start + 1 + number % 5] += rng.choice([-1, 1]) * rng.uniform(30, 150)
    result = blupcli.denoise(noisy, despike=True, ld=True)
    assert abs(result.values - clean).max() < 3
    assert facts_of(result.signals[0], "spikes")["count"] in (70, 71)


def test_spikes_on_a_beat_and_beside_each_other_go(rng):
    clean = 50 * np.exp(-(((np.arange(600) % 100 - 50) / 3.5) ** 2) / 2)
    noisy = rng.normal(clean, 1)
    noisy[[148, 253, 410, 413]] += [35, -30, -45, 40]
    assert abs(blupcli.denoise(noisy, despike=True, ld=True).values - clean).max() < 6


@pytest.mark.parametrize(
    "shape", [[0.14, 0.6, 1, 0.6, 0.14], [0.33, 0.67, 1, 0.67, 0.33], [1, 0.7, 0.5, 0.35, 0.2, 0.1]]
)
def test_a_peak_that_tapers_is_no_run(rng, shape):
    noisy = rng.standard_normal(400)
    noisy[200 : 200 + len(shape)] += 300 * np.array(shape)
    assert blupcli.denoise(noisy, despike=True, ld=True).values.max() > 295


def test_spikes_beside_gaps_go(rng):
    clean = 20 * np.sin(np.arange(600) / 40)
    noisy = rng.normal(clean, 1)
    noisy[50::100] += 60
    noisy[[*range(51, 55), 149, 249, 251]] = np.nan
    assert np.nanmax(abs(blupcli.denoise(noisy, despike=True, ld=True).values - clean)) < 3


def test_the_edges_of_noisy_steps_are_no_spikes(rng):
    noisy = rng.normal(np.repeat(rng.choice([-1, 1], 2000).cumsum() * 14.0, 25), 1)
    despiked = noisy.copy()
    spikes.remove(despiked)
    assert np.count_nonzero(abs(despiked - noisy) > 5.5) <= 2


@pytest.mark.parametrize("period", [9, 18, 40])
def test_spikes_on_a_quick_tone_go(rng, period):
    clean = 20 * np.sin(2 * np.pi * np.arange(6000) / period)
    noisy, places = rng.normal(clean, 1), np.arange(50, 5950, 131)
    untouched = noisy.copy()
    assert not spikes.remove(untouched).any()
    noisy[places] += rng.choice([-1, 1], len(places)) * rng.uniform(12, 60, len(places))
    found = spikes.remove(noisy)
    assert np.count_nonzero(found[places]) == np.count_nonzero(found) >= 0.95 * len(places)
    assert abs(noisy - clean)[found].max() < 8


def test_a_spike_beside_the_top_of_a_beat_goes(rng):
    clean = 50 * np.exp(-((np.arange(4000) % 400 - 200) ** 2) / 50)
    noisy = rng.normal(clean, 1)
    noisy[201::1600] -= 16
    spikes.remove(noisy)
    assert abs(noisy - clean).max() < 5
