"""`baseline --align`, and the warning without it."""

import numpy as np
import pytest
import tifffile
from helpers import mse, photograph, report_of
from scipy import ndimage

import blupcli
from blupcli.estimators import alignment

X = np.arange(1500.0)


def chromatogram(x):
    return x / 60 + sum(h * np.exp(-(((x - at) / w) ** 2)) for h, at, w in ((30, 250, 7), (50, 700, 9), (15, 1300, 12)))


def shifts_in(entry):
    return np.array(entry["steps"][0]["shifts"])


@pytest.mark.parametrize("shift", [0.3, -7.5, 40.0])
def test_a_shift_is_that_of_the_curve_itself(shift):
    moved = alignment.shifted(chromatogram(X), np.array([shift]))
    np.testing.assert_allclose(moved[60:-60], chromatogram(X - shift)[60:-60], atol=2e-3)


def test_runs_with_spikes_and_gaps_are_brought_onto_the_first(rng):
    delays = np.array([0, 12.3, -20.7, 3.5, -0.4, 8])
    runs = rng.normal(chromatogram(X - delays[:, None]), 1)
    assert "--no-align" in blupcli.baseline(runs, align=False).warnings[0]
    runs[2, 400:480], runs[[1, 3], [100, 900]] = np.nan, 800
    result = blupcli.baseline(runs, align=True, despike=True)
    np.testing.assert_allclose(shifts_in(result.signals[0])[:, 0], -delays, atol=0.25)
    assert mse(result.values, chromatogram(X)) < 0.05 and not result.warnings


def test_a_burst_in_a_file_keeps_its_type(blupwave, rng):
    scene, moves = ndimage.gaussian_filter(photograph(160), 0.8), np.array([[0, 0], [3.4, -2], [-5, 1.5], [0.6, 7.2]])
    frames = np.array([rng.normal(ndimage.shift(scene, move)[16:-16, 16:-16], 8) for move in moves])
    tifffile.imwrite("burst.tif", (frames + 100).astype("u2"), photometric="minisblack")
    assert "--no-align" in blupwave("baseline", "burst.tif", "--no-align").errors
    tifffile.imwrite("clean.tif", scene[16:-16, 16:-16] + 99.5)
    assert not blupwave("baseline", "burst.tif", "--align", "-o", "out.tif", "--reference", "clean.tif").errors
    assert report_of("out.tif")["reference"]["mse_before"] == pytest.approx(8**2 / 4, rel=0.15)
    result = tifffile.imread("out.tif")
    assert result.dtype == "u2" and mse(result, scene[16:-16, 16:-16] + 99.5) < 8**2 / 4
    np.testing.assert_allclose(shifts_in(report_of("out.tif")["signals"][0]), -moves, atol=0.1)


def test_a_stretch_or_a_turn_is_told(rng):
    stretched = [chromatogram(X * (1 + k / 300)) for k in range(5)]
    turned = [ndimage.rotate(photograph(200), k, reshape=False)[20:-20, 20:-20] for k in range(4)]
    for runs in (stretched, turned):
        assert "a turn or a stretch" in blupcli.baseline(rng.normal(runs, 1), align=True).warnings[0]


@pytest.mark.parametrize("smoothness", [0, 10])
def test_runs_that_only_differ_have_not_moved(rng, smoothness):
    for size in (0, 0.1, 1, 10):
        noise = ndimage.gaussian_filter(rng.standard_normal((6, 1500)), (0, smoothness))
        runs = size * rng.uniform(0.5, 2, (6, 1)) * chromatogram(X) + noise / noise.std() + rng.normal(0, 9, (6, 1))
        assert not [warning for warning in blupcli.baseline(runs).warnings if "moved" in warning]


def test_runs_too_short_to_align_are_refused():
    with pytest.raises(blupcli.InputError, match="--align needs"):
        blupcli.baseline(np.eye(10), align=True)
