"""One check for each thing that could go wrong quietly, and that no other test would show."""

from pathlib import Path

import mrcfile
import nibabel
import numpy as np
import pytest
from helpers import denoise_file, mse, photograph, signal, waves
from scipy.ndimage import gaussian_filter

import blupcli
from blupcli.artefacts import hot_pixels
from blupcli.columns import axis_finding
from blupcli.errors import InputError
from blupcli.estimators.best import dispatch
from blupcli.jobs.summary import methods
from blupcli.noise.description import Noise
from blupcli.noise.sample import Sample
from blupcli.options import DenoiseOptions
from blupcli.pipeline.steps import sequence


@pytest.mark.parametrize(
    ("command", "options", "words", "authors"),
    [
        ("denoise", {"ld": True}, "cross-validation", ["Huang,", "Lu,"]),
        ("denoise", {"select": "sure"}, "wavelet shrinkage", ["Huang,"]),
        ("denoise", {"threshold": 0}, "wavelet shrinkage", ["Huang,"]),
        ("denoise", {"best": True}, "similar patches", ["Huang,", "Herbreteau,"]),
        ("denoise", {"best": True, "joint": True}, "principal components", ["Veraart,", "Huang,"]),
        ("denoise", {"joint": True}, "vertical block", ["Chang,"]),
        ("denoise", {"lag": 0}, "local polynomial", []),
        ("denoise", {"params": {"path": "a.json"}}, "an earlier run", ["Huang,"]),
        ("baseline", {}, "vertical block", ["Chang,"]),
        ("fit", {}, "linear unbiased predictor in a wavelet basis", ["Huang,"]),
    ],
)
def test_the_methods_paragraph_names_the_estimator_that_ran(command, options, words, authors):
    text, references = methods._method(command, options)
    assert words in text and [reference.split()[0] for reference in references] == authors


@pytest.mark.parametrize("name", ["a.mrc", "a.nii"])
def test_a_cut_file_is_refused_for_what_it_is(folder, name):
    volume = np.stack([waves(32, 32)] * 4).astype("f4")
    mrcfile.write(name, volume) if name == "a.mrc" else nibabel.Nifti1Image(volume, np.eye(4)).to_filename(name)
    Path(name).write_bytes(Path(name).read_bytes()[:-100])
    assert "run past the end of the file" in denoise_file(name, "b" + name)["error"] and not Path("b" + name).exists()


def test_best_hands_white_noise_on_at_its_own_size(rng, monkeypatch):
    from blupcli.estimators.best import images, signals

    seen = []
    monkeypatch.setattr(images, "_estimate", lambda noisy, passes: seen.append(np.diff(noisy).std() / 2**0.5) or noisy)
    monkeypatch.setattr(signals, "_two_step", lambda pair, *_: seen.append(pair[0].std()) or [])
    noise = rng.normal(0, 7, (1, 40, 40))
    dispatch.shrink(noise * 7 / (np.diff(noise).std() / 2**0.5), [Noise(7.0)], DenoiseOptions(best=True))
    dispatch.shrink(rng.choice([-7.0, 7.0], (1, 4096)), [Noise(7.0)], DenoiseOptions(best=True))
    assert seen == pytest.approx([1] * len(seen), abs=0.01) and len(seen) > 1


def test_best_reports_the_size_of_white_noise(rng):
    for clean in (signal("Doppler", 8192), gaussian_filter(photograph(), 2)):
        noisy = rng.normal(clean, 9)
        found = blupcli.denoise(noisy, best=True, effort=1).signals[0]["noise"]["sigma"]
        assert found == pytest.approx(mse(noisy, clean) ** 0.5, rel=0.04)


def test_coarse_speckle_leaves_no_black_dots(rng, monkeypatch):
    clean = gaussian_filter(photograph(160), 2) + 20
    noisy = clean * rng.gamma(2, 1 / 2, clean.shape)

    def black_dots():
        return np.count_nonzero(blupcli.denoise(noisy, ld=True).values < 0.4 * clean)

    with_step = black_dots()
    monkeypatch.setattr(sequence, "AFTER_NOISE", [step for step in sequence.AFTER_NOISE if step.name != "tails"])
    assert with_step < black_dots() / 2


def test_the_search_under_correlated_noise_tries_every_level_from_three_scales_deep(rng):
    noisy = signal("Doppler", 2048) + 2 * gaussian_filter(rng.standard_normal(2048), 1)
    searched = {trial["j"] for trial in blupcli.denoise(noisy, jv=True, noise="colored").signals[0]["search"]}
    assert searched == set(range(min(searched), 11 - 3 + 1)) and len(searched) > 3


def test_a_covariance_that_is_not_symmetric_is_refused(rng):
    lopsided = np.eye(40) + np.eye(40, k=1) / 2
    with pytest.raises(InputError, match="symmetric"):
        blupcli.fit(np.arange(40), rng.standard_normal(40), covariance=lopsided)


@pytest.mark.parametrize("direction", [1, -1])
def test_an_axis_that_wraps_once_is_not_shuffled(direction):
    positions = direction * ((np.arange(300.0) + 250) % 360)
    assert axis_finding.along(positions, [np.arange(300.0)]) is None


def test_verbose_gives_each_file_of_a_batch_its_own_findings(blupwave, rng):
    for name in "ab":
        np.save(name, rng.standard_normal(2000))
    assert blupwave("denoise", "a.npy", "b.npy", "-v").errors.count(".npy: only_noise") == 2


def test_a_hot_pixel_between_two_others_is_found(rng):
    image = rng.normal(100, 1, (48, 48))
    image[[20, 20, 21], [20, 21, 20]] += 200
    assert hot_pixels.find(image, np.ones((3, 3)), 16)[20, 20]


def test_the_tiles_of_an_image_know_their_places():
    down, across = Sample.of(np.eye(20, 40)[None], None).positions
    assert (down.mean(), across.mean()) == pytest.approx((0.5, 0.5))
