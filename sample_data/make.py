"""Write the sample files beside this script: `python sample_data/make.py`. The noise is seeded."""

from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pywt
import tifffile
from scipy import ndimage

HERE = Path(__file__).parent
generator = np.random.default_rng(2002)


def write_table(name: str, **columns: np.ndarray) -> None:
    rows = np.column_stack(list(columns.values()))
    np.savetxt(HERE / name, rows, "%.6g", ",", header=",".join(columns), comments="")


def test_signal(name: str, n: int) -> np.ndarray:
    """Scaled so that noise of deviation 1 gives the papers' signal-to-noise ratio of 7."""
    clean = pywt.data.demo_signal(name, n)
    return 7 * clean / clean.std()


def noise(like: np.ndarray, sigma: float = 1) -> np.ndarray:
    return generator.normal(0, sigma, like.shape)


def write_signals() -> None:
    index = np.arange(1024)
    signals = {name.lower(): (test_signal(name, 1024), 1) for name in ("Blocks", "Bumps", "HeaviSine", "Doppler")}
    for name, (clean, sigma) in (signals | {"ecg": (pywt.data.ecg(), 10)}).items():
        write_table(f"{name}_clean.csv", sample=index, value=clean)
        write_table(f"{name}_noisy.csv", sample=index, value=clean + noise(clean, sigma))
    bumps, ecg = signals["bumps"][0], pywt.data.ecg()
    write_table("runs.csv", sample=index, **{f"run{k}": bumps + noise(bumps, 3) for k in range(1, 13)})
    gains = {"lead_uV": 1000, "lead_mV": -0.8, "lead_V": 0.0006, "adc": 2.5}
    write_table("sensors.csv", sample=index, **{name: gain * (ecg + noise(ecg, 15)) for name, gain in gains.items()})


def write_uneven() -> None:
    points = generator.uniform(0, 100, 500)
    points = points[(points < 45) | (points > 55)]
    errors = generator.choice([0.5, 1.5], len(points))
    clean = np.interp(points, np.linspace(0, 100, 4096), test_signal("HeaviSine", 4096))
    write_table("uneven.csv", time=points, value=clean + errors * noise(clean), error=errors)


def write_images() -> None:
    camera = pywt.data.camera()
    iio.imwrite(HERE / "camera_clean.png", camera)
    iio.imwrite(HERE / "camera_noisy.png", (camera + noise(camera, 20)).round().clip(0, 255).astype(np.uint8))
    grid = np.indices((32, 64, 64))
    centres = generator.uniform(0, 1, (12, 3, 1, 1, 1)) * np.reshape(grid.shape[1:], (3, 1, 1, 1))
    cells = 1000 + 600 * np.exp(-np.square(grid - centres).sum(axis=1) / 40).sum(axis=0)
    for name, stack in (("clean", cells), ("noisy", cells + noise(cells, 100))):
        tifffile.imwrite(
            HERE / f"volume_{name}.tif", stack.round().astype(np.uint16), imagej=True, metadata={"axes": "ZYX"}
        )


def write_artefacts() -> None:
    beats, seconds = np.tile(pywt.data.ecg(), 2), np.arange(2048) / 400
    hum = 25 * np.sin(2 * np.pi * 50.05 * seconds) + 6 * np.sin(6 * np.pi * 50.05 * seconds)
    write_table("hum.csv", time_s=seconds, ecg=beats + hum + noise(beats, 3))
    spectrum = generator.poisson(200 + 40 * test_signal("Bumps", 2048)).astype(float)
    spectrum[generator.choice(2048, 8)] += generator.uniform(500, 2500, 8).round()
    write_table("spikes.csv", wavenumber=400 + np.arange(2048), counts=spectrum)
    scene = pywt.data.camera()[60:316, 130:386]
    striped = scene + noise(scene, 4) + generator.normal(0, 9, 256)
    iio.imwrite(HERE / "stripes.png", striped.round().clip(0, 255).astype(np.uint8))


def write_map() -> None:
    """Three substances in changing shares, as a spectrometer counts them."""
    shifts = np.arange(300)
    lines = generator.uniform((0.3, 10, 1.5), (1, 290, 4), (3, 6, 3))
    spectra = [sum(height / (1 + ((shifts - at) / width) ** 2) for height, at, width in own) for own in lines]
    counts = generator.poisson(20 + 60 * generator.dirichlet([0.5] * 3, 200) @ spectra)
    write_table("map.csv", shift=400 + 4 * shifts, **{f"point{k + 1}": row for k, row in enumerate(counts)})


def write_for_recipes() -> None:
    """A spectrum whose three peaks have known areas, and a burst from a shaky hand."""
    shifts = np.arange(400.0, 1600)
    lines = [(700, 6, 400), (1000, 9, 1500), (1300, 14, 800)]  # Each has its place, its deviation and its area.
    peaks = sum(area * np.exp(-(((shifts - at) / size) ** 2) / 2) / size for at, size, area in lines) / np.sqrt(
        2 * np.pi
    )
    background = 50 + 120 * np.exp(-(((shifts - 800) / 600) ** 2))
    write_table("spectrum.csv", shift=shifts, intensity=peaks + background + noise(shifts, 3))
    scene, moves = ndimage.gaussian_filter(pywt.data.camera() * 1.0, 0.7), generator.uniform(-4, 4, (8, 2))
    frames = np.array([ndimage.shift(scene, move)[90:218, 170:298] for move in moves])
    frames = (frames + noise(frames, 20)).round().clip(0, 255).astype(np.uint8)
    tifffile.imwrite(HERE / "burst.tif", frames, photometric="minisblack")


if __name__ == "__main__":
    write_signals()
    write_uneven()
    write_images()
    write_artefacts()
    write_map()
    write_for_recipes()
