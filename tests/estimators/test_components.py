"""`--best --joint`, and complex arrays."""

import numpy as np
import pytest
import tifffile
from helpers import denoise_file, mse, photograph, signal, waves
from scipy.ndimage import gaussian_filter
from scipy.signal import lfilter

import blupcli
from blupcli.jobs import on_disk
from blupcli.noise.related import bulk
from blupcli.pipeline.core import schedule

JOINT = {"best": True, "joint": True, "effort": 1}


def mixtures(rng, count, n=300):
    return rng.dirichlet([0.6] * 3, count) @ [signal(name, n) for name in ("Bumps", "Doppler", "HeaviSine")]


@pytest.mark.parametrize("shape", [(40, 900), (500, 60)])
def test_the_bulk_of_noise_gives_its_size_and_ends_at_the_edge(rng, shape):
    matrix = rng.normal(0, 7, shape)
    values = bulk.singular(matrix)[0]
    np.testing.assert_allclose(values, np.linalg.svd(matrix, compute_uv=False))
    assert 0.95 < values[0] / (7 * bulk.edge(*shape)) < 1
    values[:3] *= 50
    assert bulk.deviation(values, shape) == pytest.approx(7, rel=0.03)


def test_spectra_beat_an_svd_at_its_best_rank_and_replay(rng):
    clean = 400 + 15 * mixtures(rng, 150)
    noisy = 3.0 * rng.poisson(clean / 3)
    result = blupcli.denoise(noisy, channel_axis=0, **JOINT)
    left, sizes, right = np.linalg.svd(noisy, full_matrices=False)
    assert mse(result.values, clean) < min(mse(left[:, :k] * sizes[:k] @ right[:k], clean) for k in range(1, 8))
    first, second = result.signals[:2]
    assert (first["components"]["way"], first["components"]["rank"]) == ("whole", 3)
    assert (
        first["components"]["singular_values"][1]
        > first["components"]["edge"]
        > first["components"]["singular_values"][2]
    )
    assert first["noise"]["gain"] == second["noise"]["gain"] == pytest.approx(3, rel=0.15)
    np.testing.assert_allclose(blupcli.denoise(noisy, channel_axis=0, params=result).values, result.values, atol=1e-6)


def test_units_offsets_and_gaps_do_not_matter(rng):
    clean, units, offsets = mixtures(rng, 40), 10 ** rng.uniform(-3, 3, (40, 1)), rng.uniform(-1e5, 1e5, (40, 1))
    noisy = (rng.normal(clean, 2) + offsets) * units
    noisy[3, 100:104] = np.nan
    result = blupcli.denoise(noisy, channel_axis=0, **JOINT)
    assert np.array_equal(np.isnan(result.values), np.isnan(noisy))
    assert np.nanmean((result.values / units - offsets - clean) ** 2) < 0.1 * 4
    assert [entry["noise"]["rms"] for entry in result.signals] == pytest.approx(2 * units[:, 0], rel=0.25)


def test_unrelated_signals_go_apart(rng):
    clean = np.array([np.roll(signal(name, 1024), rng.integers(1024)) for name in ("Blocks", "Bumps", "Doppler") * 4])
    noisy = rng.normal(clean, 0.5)
    together, apart = (blupcli.denoise(noisy, channel_axis=0, **JOINT | {"joint": joint}) for joint in (True, False))
    assert together.signals[0]["components"]["way"] == "apart" and not apart.hints
    assert mse(together.values, clean) < 1.1 * mse(apart.values, clean)


def test_a_line_in_one_spectrum_stays_there(rng):
    clean, line = mixtures(rng, 200), 2.5 * np.exp(-((np.arange(300) - 250) ** 2) / 8)
    clean[77] += line
    shares = (blupcli.denoise(rng.normal(clean, 0.5), channel_axis=0, **JOINT).values - clean) @ line / (line @ line)
    assert abs(shares).max() < 0.3 and abs(np.delete(shares, 77)).max() < 0.1


def flashing_cells(rng, frames):
    spots = np.zeros((16, 64, 64))
    spots[np.arange(16), *(8 + 16 * np.indices((4, 4)).reshape(2, -1))] = 1
    spots = gaussian_filter(spots, (0, 2, 2))
    flashes = rng.random((frames, 16)) < 0.015
    return 500 + 25 * np.tensordot(flashes, spots / spots.max(), 1), flashes


def test_a_movie_keeps_flashes_of_one_frame(rng):
    clean, flashes = flashing_cells(rng, 300)
    result = blupcli.denoise(rng.normal(clean, 4), **JOINT)
    assert result.values[:, 8::16, 8::16].reshape(300, 16)[flashes].mean() == pytest.approx(525, abs=3)
    assert mse(result.values, clean) < 0.03 * 16


def test_a_long_movie_goes_in_windows_from_disk_to_disk(folder, rng, monkeypatch):
    monkeypatch.setattr(schedule, "WINDOW_SAMPLES", 70 * 48 * 48)
    clean = np.multiply.outer(rng.uniform(200, 900, 150), waves(48, 48))
    tifffile.imwrite("in.tif", rng.poisson(clean).astype("u2"))
    report = denoise_file("in.tif", "memory.tif", **JOINT)
    monkeypatch.setattr(on_disk, "SMALLEST", 0)
    denoise_file("in.tif", "disk.tif", **JOINT)
    np.testing.assert_array_equal(tifffile.imread("disk.tif"), tifffile.imread("memory.tif"))
    assert [k for k, entry in enumerate(report["signals"]) if "singular_values" in entry["components"]] == [0, 50, 100]
    assert mse(tifffile.imread("disk.tif"), clean) < 0.02 * clean.mean()


def test_hints_name_the_flag_that_would_help(rng):
    def hints(values, **flags):
        return " ".join(blupcli.denoise(values, **flags).hints)

    spectra, planes = rng.normal(mixtures(rng, 40), 0.5), np.multiply.outer(rng.uniform(0.5, 1, 12), photograph(64))
    assert "--joint" in hints(spectra, channel_axis=0) and "--joint" in hints(rng.normal(planes, 9))
    assert "--channel-axis 0" in hints(spectra) and "--channel-axis 1" in hints(spectra.T)
    assert not hints(rng.normal(photograph(), 9)) and not hints(rng.normal(size=(30, 600)), channel_axis=0)
    assert not hints(rng.normal(photograph().reshape(4, 64, 4, 64).swapaxes(1, 2).reshape(16, 64, 64), 9))
    assert "--joint" in hints(rng.normal(flashing_cells(rng, 48)[0], 8), volume=True)
    assert not hints(rng.normal(np.broadcast_to(100 * waves(64, 64), (32, 64, 64)), 8), volume=True)


def test_a_hyperstack_s_planes_are_named_by_their_axes(folder, rng):
    tifffile.imwrite("in.tif", rng.normal(size=(2, 3, 2, 16, 16)).astype("f4"), imagej=True, metadata={"axes": "TZCYX"})
    assert [entry["name"] for entry in denoise_file("in.tif", "out.tif")["signals"]][9] == "t=1 z=1 c=1"


@pytest.mark.parametrize("mode", [{"ld": True}, {"best": True}], ids=str)
@pytest.mark.parametrize("shape", [(2048,), (72, 64)])
def test_complex_data_comes_back_complex(folder, rng, mode, shape):
    size = signal("Bumps", 2048) if len(shape) == 1 else 40 * waves(*shape)
    clean = 50 * size * np.exp(1j * np.indices(shape).sum(axis=0) / 90)
    noisy = (clean + rng.normal(0, 50, shape) + 1j * rng.normal(0, 50, shape)).astype("c8")
    result = blupcli.denoise(noisy, **mode)
    real, imaginary = result.signals
    assert result.values.dtype == "c8" and real["noise"]["rms"] == imaginary["noise"]["rms"] == pytest.approx(
        50, rel=0.1
    )
    assert real["threshold"] == imaginary["threshold"]
    assert np.mean(abs(result.values - clean) ** 2) < 0.3 * 2 * 50**2
    np.testing.assert_allclose(blupcli.denoise(noisy, params=result).values, result.values, atol=0.05)
    np.save("in.npy", noisy)
    assert denoise_file("in.npy", "out.npy", **mode)["input"]["dtype"] == "complex64"
    np.testing.assert_array_equal(np.load("out.npy"), result.values)
    assert "complex" in denoise_file("in.npy", "out.tif", **mode)["error"]


def cube(rng, count=24):
    scenes = [photograph(48) / 20, 10 * waves(48, 48), 5.0 * (np.arange(48) > 30) * np.ones((48, 1))]
    return np.tensordot(rng.uniform(0.2, 1, (count, 3)), scenes, 1)


def test_a_few_noisier_or_unlike_signals_do_no_worse_together(rng):
    clean = mixtures(rng, 20, 512)
    clean[3] = signal("Blocks", 512)
    noisy = rng.normal(clean, np.where(np.arange(20) < 3, 5, 1)[:, None])
    together, alone = (blupcli.denoise(noisy, channel_axis=0, **JOINT | {"joint": one}) for one in (True, False))
    assert [entry["noise"]["sigma"] for entry in together.signals[:5]] == pytest.approx([5, 5, 5, 1, 1], rel=0.2)
    ratios = [mse(a, true) / mse(b, true) for a, b, true in zip(together.values, alone.values, clean, strict=True)]
    assert max(ratios[:4]) < 1.15 and np.median(ratios) < 0.7


@pytest.mark.parametrize("fault", ["mask", "gaps", "offset"])
def test_masks_gaps_and_offsets_cost_a_cube_little(rng, fault):
    clean = cube(rng)
    noisy, offset = rng.normal(clean, 0.3), 1e9 * (fault == "offset")
    is_kept = {"mask": np.hypot(*np.indices((48, 48)) - 24) < 19, "gaps": rng.random(clean.shape) > 0.15}.get(
        fault, True
    )
    is_kept = np.broadcast_to(is_kept, clean.shape)
    given = np.where(is_kept, noisy + offset, 0 if fault == "mask" else np.nan)
    result, whole = (blupcli.denoise(one, **JOINT).values for one in (given, noisy))
    assert mse(result[is_kept] - offset, clean[is_kept]) < 1.6 * mse(whole[is_kept], clean[is_kept])
    np.testing.assert_array_equal(result[~is_kept], given[~is_kept])


@pytest.mark.parametrize("seed", range(4))
def test_dim_patterns_with_a_bright_beam_are_counts(seed):
    rng = np.random.default_rng(seed)
    down, across = np.indices((24, 24))
    spots = np.array([np.hypot(down - y, across - x) < 2.5 for y, x in ((12, 12), (4, 6), (19, 15))])
    clean = 0.04 + 60 * spots[0] + 2 * spots[rng.integers(1, 3, 200)]
    noisy = 3.0 * rng.poisson(clean)
    result = blupcli.denoise(noisy, **JOINT)
    assert result.signals[0]["noise"]["gain"] == pytest.approx(3)
    assert mse(result.values, 3 * clean) < 0.1 * mse(noisy, 3 * clean)
    assert result.values.sum() == pytest.approx(noisy.sum(), rel=0.02)


def test_events_of_one_frame_keep_their_height(rng):
    down, across = np.indices((48, 48))
    cells = np.array([np.hypot(down - y, across - x) < 3.5 for y in (8, 24, 40) for x in (8, 24, 40)])
    events = np.tensordot(1.2 * (rng.random((300, 9)) < 0.03), cells, 1)
    result = blupcli.denoise(rng.normal(3 * cells.sum(axis=0) + events, 1), **JOINT).values
    assert np.vdot(result - 3 * cells.sum(axis=0), events) / np.vdot(events, events) > 0.8


@pytest.mark.parametrize("unit", [1, 1e-170, 1e170])
def test_correlated_noise_is_measured_across_the_signals(rng, unit):
    t = np.linspace(0, 1, 800)
    peaks = np.exp(-(((t - rng.random((3, 5, 1))) / 0.02) ** 2)).sum(axis=1)
    clean = rng.uniform(0.2, 1, (30, 3)) @ peaks
    noisy = clean + 0.036 * lfilter([1], [1, -0.7], rng.standard_normal(clean.shape))
    result = blupcli.denoise(unit * noisy, channel_axis=0, **JOINT)
    assert result.signals[0]["noise"]["sigma"] / unit == pytest.approx(0.05, rel=0.15)
    assert mse(result.values / unit, clean) < mse(noisy, clean) / 5
    again = blupcli.denoise(unit * noisy, channel_axis=0, params=result)
    np.testing.assert_allclose(again.values, result.values, atol=1e-6 * unit)


def test_a_few_signals_with_gaps_do_no_worse_together(rng):
    t = np.linspace(0, 1, 800)
    clean = rng.uniform(0.2, 1, (3, 3)) @ np.exp(-(((t - rng.random((3, 5, 1))) / 0.02) ** 2)).sum(axis=1)
    noisy = np.where(rng.random(clean.shape) < 0.25, np.nan, rng.normal(clean, 0.05))
    alone, together = (
        np.nanmean((blupcli.denoise(noisy, channel_axis=0, best=True, effort=1, joint=joint).values - clean) ** 2)
        for joint in (False, True)
    )
    assert together < 1.1 * alone
