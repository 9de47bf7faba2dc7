"""Only the values of an HDF5 file's datasets change, and never those in another file."""

from pathlib import Path

import h5py
import numpy as np
import pytest
from helpers import denoise_file, mse, waves

from blupcli.jobs import on_disk

SCENE = 1000 * waves(64, 80)
CURVE = 20 * np.sin(np.arange(900) / 40)
pytestmark = pytest.mark.usefixtures("folder")


@pytest.fixture(params=["in memory", "on disk"])
def either_way(request, monkeypatch):
    if request.param == "on disk":
        monkeypatch.setattr(on_disk, "SMALLEST", 0)


def denoised(name="data"):
    report = denoise_file("a.h5", "b.h5", ld=True)
    assert report["status"] == "ok", report["error"]
    with h5py.File("b.h5") as file:
        return file[name][...]


@pytest.mark.usefixtures("either_way")
@pytest.mark.parametrize(
    "layout",
    [{}, {"chunks": (2, 16, 16), "compression": "gzip", "shuffle": True, "fletcher32": True}, {"scaleoffset": 1}],
    ids=["plain", "gzip", "scaleoffset"],
)
@pytest.mark.parametrize("block", [0, 512])
def test_the_main_dataset_changes_and_all_else_stays(rng, layout, block):
    noisy = rng.normal(SCENE, 30, (3, *SCENE.shape)).astype(">f4" if not layout else "f4")
    with h5py.File("a.h5", "w", userblock_size=block) as file:
        file.create_dataset("entry/data", data=noisy, **layout).attrs["units"] = "counts"
        file["data"], file["twin"], file["curve"] = h5py.SoftLink("entry/data"), file["entry/data"], rng.normal(CURVE)
    assert mse(denoised(), SCENE) < 0.2 * 30**2
    with h5py.File("a.h5") as old, h5py.File("b.h5") as new:
        for name in ("dtype", "chunks", "compression", "scaleoffset"):
            assert getattr(new["data"], name) == getattr(old["data"], name)
        assert new["twin"] == new["entry/data"] and new["data"].attrs["units"] == "counts"
        assert np.array_equal(new["curve"], old["curve"]) and new.userblock_size == block
    assert Path("b.h5").stat().st_size < 1.2 * Path("a.h5").stat().st_size


@pytest.mark.usefixtures("either_way")
def test_packing_gaps_and_unwritten_chunks_stay(rng):
    stored = rng.normal(SCENE + 2000, 30).astype("i2")
    stored[5:9, 5:9], stored[20, 30:40] = -999, rng.integers(9000, 9999, 10)
    with h5py.File("a.h5", "w") as file:
        data = file.create_dataset("data", (96, 80), "i2", chunks=(32, 80))
        data[:64] = stored
        data.attrs.update({"scale_factor": 0.01, "add_offset": 273, "missing_value": -999, "valid_max": np.int16(5000)})
    result, is_gap = denoised(), (stored < 0) | (stored > 5000)
    assert (
        np.array_equal(result[:64][is_gap], stored[is_gap]) and mse(result[:64][~is_gap] - 2000, SCENE[~is_gap]) < 200
    )
    assert denoise_file("a.h5", "b.h5")["signals"][0]["noise"]["rms"] == pytest.approx(0.3, rel=0.15)
    with h5py.File("b.h5") as file:
        assert file["data"].id.get_num_chunks() == 2
    denoise_file("a.h5", "b.npy")
    assert np.array_equal(np.isnan(np.load("b.npy")[:64]), is_gap)


def test_datasets_are_named_and_coordinates_are_axes(blupwave, rng):
    with h5py.File("a.h5", "w", userblock_size=8192) as file:
        file["one"], file["two"], file["time"] = *rng.normal(CURVE, 1, (2, 900)), np.arange(5000)
        file["time"].make_scale()
        file.create_dataset("kind", data=rng.integers(2, size=99), dtype=h5py.enum_dtype({"a": 0, "b": 1}))
    assert "/one (900), /two (900)" in blupwave("denoise", "a.h5", code=1).errors
    for name, cause in (("time", "axis"), ("kind", "labels"), ("three", "there is none"), ("/", "group")):
        assert cause in blupwave("denoise", "a.h5", "--dataset", name, code=1).errors
    blupwave("denoise", "a.h5", "--dataset", "one", "--dataset", "/two", "--strength", "/two=0", "--residual")
    with h5py.File("a.h5") as old, h5py.File("a.denoised.h5") as new:
        assert mse(new["one"][...], CURVE) < 0.15 and np.array_equal(new["two"], old["two"])


@pytest.mark.parametrize("flags", [["link/frames"], ["soft"], ["view"], ["raw"], []])
def test_nothing_is_written_into_another_file(blupwave, rng, flags):
    with h5py.File("other.h5", "w") as file:
        file["frames"] = rng.normal(SCENE, 30)
    rng.normal(SCENE, 30).tofile("other.bin")
    with h5py.File("a.h5", "w") as file:
        file["link"], file["soft"], file["mask"] = (
            h5py.ExternalLink("other.h5", "/"),
            h5py.SoftLink("link/frames"),
            CURVE,
        )
        layout = h5py.VirtualLayout(SCENE.shape, "f8")
        layout[:] = h5py.VirtualSource("other.h5", "frames", SCENE.shape)
        file.create_virtual_dataset("view", layout)
        file.create_dataset("raw", SCENE.shape, "f8", external=[("other.bin", 0, SCENE.nbytes)])
    before = [Path(name).read_bytes() for name in ("other.h5", "other.bin")]
    assert "in other." in blupwave("denoise", "a.h5", *(f"--dataset={name}" for name in flags), code=1).errors
    assert before == [Path(name).read_bytes() for name in ("other.h5", "other.bin")]


def test_a_missing_filter_is_named():
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("data", (64, 64), "f4", compression=32123, allow_unknown_filter=True)
    assert "filter 32123" in denoise_file("a.h5", "b.h5")["error"]
