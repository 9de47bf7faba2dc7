import numpy as np
import pytest
import pywt

from blupcli.parallel import threads
from blupcli.wavelets import blocked, periodic
from blupcli.wavelets.shift_invariant import ShortFourier, Undecimated
from blupcli.wavelets.transform import MODES, decompose, split


@pytest.mark.filterwarnings("ignore:Level value")
@pytest.mark.parametrize("shape", [(101,), (37, 70), (8, 9), (9, 12, 35)])
@pytest.mark.parametrize("wavelet", ["haar", "db3", "sym8", "coif5"])
@pytest.mark.parametrize("boundary", MODES)
def test_bands_are_those_of_pywavelets_and_give_the_input_back(rng, shape, wavelet, boundary):
    values = rng.standard_normal(shape)
    pyramid = decompose(values, wavelet, boundary, 2)
    coarse, *levels = pywt.wavedecn(values, wavelet, MODES[boundary], 2)
    np.testing.assert_allclose(pyramid.coarse, coarse, atol=1e-7)
    for band in pyramid.bands:
        np.testing.assert_allclose(band.values, levels[-band.step][band.key], atol=1e-7)
    np.testing.assert_allclose(pyramid.reconstruct(), values, atol=1e-6)


@pytest.mark.parametrize(("shape", "ndim"), [((2, 35, 77), 1), ((2, 150, 41), 2), ((2, 9, 100, 20), 3)])
def test_strips_of_many_arrays_are_those_of_pywavelets(rng, monkeypatch, shape, ndim):
    monkeypatch.setattr(blocked, "STRIP_SAMPLES", 100)
    values = rng.standard_normal(shape[::-1]).T
    expected = pywt.dwtn(values, "sym5", axes=range(-ndim, 0))
    for kinds in ("ad", "d"):
        for key, band in split(values, "sym5", "symmetric", ndim, kinds).items():
            np.testing.assert_allclose(band, expected[key], atol=1e-9)
    decompose(values, "sym5", "symmetric", 2, ndim).subtract_from(values)
    np.testing.assert_allclose(values, 0, atol=1e-9)


def test_a_large_image_gives_the_same_bits_on_any_number_of_threads(rng):
    values = rng.standard_normal((1100, 2100), dtype="f4")
    with threads.limit(1):
        alone = decompose(values, "sym8", "symmetric", 1)
    with threads.limit(3):
        shared = decompose(values, "sym8", "symmetric", 1)
    np.testing.assert_array_equal(alone.bands[2].values, shared.bands[2].values)
    np.testing.assert_allclose(shared.bands[2].values, pywt.dwtn(values, "sym8")["dd"], atol=1e-5)
    np.testing.assert_allclose(shared.reconstruct(), values, atol=1e-5)


def test_undecimated_details_are_those_of_pywavelets(rng):
    values = rng.standard_normal(128)
    ours = Undecimated("sym4", 3, 128).analyse(values)
    for details, (_, theirs) in zip(ours, reversed(pywt.swt(values, "sym4", 3)), strict=True):
        np.testing.assert_allclose(np.sort(details), np.sort(theirs), atol=1e-9)


def test_frames_give_back_what_they_analyse(rng):
    values = rng.standard_normal(256)
    for frame, expected in ((ShortFourier(32, 256), values), (Undecimated("db2", 8, 256), values - values.mean())):
        np.testing.assert_allclose(frame.synthesise(frame.analyse(values)), expected, atol=1e-9)


@pytest.mark.filterwarnings("ignore:Level value")
@pytest.mark.parametrize("wavelet", ["haar", "db3", "sym8", "coif5", "db38"])
@pytest.mark.parametrize(("length", "depth"), [(8, 3), (256, 7), (1024, 2), (1024, 10)])
def test_the_periodic_transform_of_rows_is_that_of_pywavelets(rng, wavelet, length, depth):
    rows = rng.standard_normal((3, length))
    coefficients = periodic.analyse(rows, wavelet, length >> depth)
    np.testing.assert_allclose(coefficients, np.hstack(pywt.wavedec(rows, wavelet, "periodization", depth)), atol=1e-9)
    np.testing.assert_allclose(periodic.synthesise(coefficients, wavelet, length >> depth), rows, atol=1e-9)
