"""What every estimator and command promises alike: shape, units, offset, transposition, gaps and its own replay."""

import numpy as np
import pytest
from helpers import mse, waves

import blupcli

T = np.arange(600.0)
CURVE = 8 * np.sin(T / 45) + 6 * np.exp(-(((T - 380) / 12) ** 2))
PLANE = 30 * waves(48, 64)


def denoise(**flags):
    return lambda noisy, **more: blupcli.denoise(noisy, **flags | more)


def related(scene, count):
    return np.multiply.outer(np.linspace(0.6, 1.4, count), scene)


# By name: the clean input, the call, and for `baseline` the clean result.
CASES = {
    "blupwave": (CURVE, denoise()),
    "the papers' estimator": (CURVE, denoise(noise="white", ld=True, jv=True)),
    "good": (CURVE, denoise(good=True)),
    "best": (CURVE, denoise(best=True)),
    "smooth": (CURVE, denoise(smooth=8)),
    "lag": (CURVE, denoise(lag=12)),
    "many": (related(CURVE, 40), denoise(channel_axis=0, ld=True)),
    "joint": (related(CURVE, 6), denoise(channel_axis=0, joint=True)),
    "components": (related(CURVE, 24), denoise(channel_axis=0, joint=True, best=True)),
    "complex": (CURVE * np.exp(1j * T / 90), denoise(good=True)),
    "image": (PLANE, denoise(good=True)),
    "best image": (PLANE, denoise(best=True, effort=1)),
    "smooth image": (PLANE, denoise(smooth=4)),
    "volume": (related(PLANE, 16), denoise(volume=True)),
    "vertical": (np.tile(CURVE, (5, 1)), blupcli.baseline),
    "common": (np.tile(CURVE, (5, 1)), lambda runs: blupcli.baseline(runs, method="common")),
    "best baseline": (np.tile(CURVE, (5, 1)), lambda runs: blupcli.baseline(runs, best=True)),
    "baseline of images": (np.tile(PLANE, (5, 1, 1)), blupcli.baseline),
    "fit": (CURVE, lambda noisy: blupcli.fit(T, noisy)),
    "linear fit": (CURVE, lambda noisy: blupcli.fit(T, noisy, linear=True)),
}
BASELINES = {"vertical", "common", "best baseline", "baseline of images"}
WITHOUT_REPLAY = {*BASELINES, "lag", "fit", "linear fit"}


def draw(rng, name):
    """Return the noisy input, the call, and the clean result."""
    clean, call = CASES[name]
    noisy = clean + rng.standard_normal(clean.shape)
    if np.iscomplexobj(clean):
        noisy += 1j * rng.standard_normal(clean.shape)
    return noisy, call, clean[0] if name in BASELINES else clean


def error(values, clean):
    return mse(abs(values - clean), 0)


@pytest.mark.parametrize("name", CASES)
def test_the_shape_stays_and_most_noise_goes(rng, name):
    noisy, call, clean = draw(rng, name)
    noisy.flags.writeable = False
    values = call(noisy).values
    assert values.shape == clean.shape and values.dtype == noisy.dtype
    assert error(values, clean) < 0.3 * error(noisy, clean) / (3 if name in BASELINES else 1)


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize(("unit", "offset"), [(1e-6, 0), (250, 0), (1, 4000)])
def test_units_and_offsets_carry_through(rng, name, unit, offset):
    noisy, call, clean = draw(rng, name)
    plain, moved = call(noisy).values, (call(noisy * unit + offset).values - offset) / unit
    assert error(moved, plain) < 0.3 * error(plain, clean) if offset else error(moved, plain) < 1e-4


@pytest.mark.parametrize("name", [name for name, (clean, _) in CASES.items() if clean.shape[-2:] == PLANE.shape])
def test_a_transposed_image_comes_out_as_well(rng, name):
    noisy, call, clean = draw(rng, name)
    turned = call(noisy.swapaxes(-1, -2)).values.swapaxes(-1, -2)
    assert error(turned, clean) == pytest.approx(error(call(noisy).values, clean), rel=0.15)


@pytest.mark.parametrize("name", CASES)
def test_gaps_do_not_leak(rng, name):
    noisy, call, clean = draw(rng, name)
    gaps = rng.random(noisy.shape) < 0.05
    values = call(np.where(gaps, np.nan, noisy + 500)).values - 500
    if name in BASELINES or "fit" in name:
        gaps = np.zeros(clean.shape, bool)
    np.testing.assert_array_equal(np.isnan(values), gaps)
    assert error(values[~gaps], clean[~gaps]) < 0.35 * error(noisy, clean)


@pytest.mark.parametrize("name", sorted(CASES.keys() - WITHOUT_REPLAY))
def test_a_replay_gives_the_same_values(rng, name):
    noisy, call, clean = draw(rng, name)
    first = call(noisy)
    layout = {"channel_axis": 0} if noisy.shape[-1] == len(T) and noisy.ndim == 2 else {}
    assert error(blupcli.denoise(noisy, params=first, **layout).values, first.values) < 0.01 * error(
        first.values, clean
    )


def test_a_sample_of_the_noise_serves_both_parts_of_complex_input(rng):
    clean = CASES["complex"][0]
    noise, blank = np.exp(2j * np.pi * rng.random((2, 600))) * rng.rayleigh(2, (2, 600))
    result = blupcli.denoise(clean + noise, noise_sample=blank, good=True)
    assert [entry["noise"]["sigma"] for entry in result.signals] == pytest.approx([2, 2], rel=0.1)
    assert error(result.values, clean) < 0.2 * error(noise, 0)


def test_one_sample_of_the_noise_serves_several_signals(rng):
    noisy = rng.normal(related(CURVE, 3), 2)
    result = blupcli.denoise(noisy, channel_axis=0, noise_sample=rng.normal(0, 2, 4000))
    (sigma,) = {entry["noise"]["sigma"] for entry in result.signals}
    assert sigma == pytest.approx(2, rel=0.05)


def test_zero_padded_ids_keep_their_text(blupwave, rng, tmp_path):
    ids = [f"{number:06d}" for number in rng.integers(50_000, size=len(T))]
    rows = [f"{one},{value:.3f}" for one, value in zip(ids, rng.normal(CURVE), strict=True)]
    (tmp_path / "a.csv").write_text("\n".join(["a,b", *rows]) + "\n")
    lines = blupwave("denoise", tmp_path / "a.csv", "-o", "-").stdout.decode().split()[1:]
    assert [line.split(",")[0] for line in lines] == ids and lines != rows
