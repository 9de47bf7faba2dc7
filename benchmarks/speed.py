"""Time and peak memory of the whole process, as ratios to the script one would write with scikit-image or OpenCV."""

import argparse
import contextlib
import sys
import tempfile
from collections.abc import Iterator

import imageio.v3 as iio
import numpy as np
from common import BLUPWAVE, cost, print_table, signal
from skimage.data import astronaut

IMAGE_SCRIPT = """
import sys
import imageio.v3 as iio
from skimage import restoration, util
for name in sys.argv[1:]:
    pixels = iio.imread(name)
    is_colour = pixels.ndim == 3
    result = restoration.denoise_wavelet(pixels, convert2ycbcr=is_colour, channel_axis=2 if is_colour else None)
    iio.imwrite("script.png", util.img_as_ubyte(result))
"""
TABLE_SCRIPT = """
import sys
import pandas as pd
from skimage import restoration
frame = pd.read_csv(sys.argv[1], index_col=0)
frame.apply(lambda column: restoration.denoise_wavelet(column.to_numpy().copy(), wavelet="sym8")).to_csv("script.csv")
"""
SPECTRA_SCRIPT = """
import sys
import pandas as pd
from skimage import restoration
frame = pd.read_csv(sys.argv[1], header=None)
rows = [restoration.denoise_wavelet(row, wavelet="sym8") for row in frame.to_numpy().copy()]
pd.DataFrame(rows).to_csv("script.csv", header=False, index=False)
"""
OPENCV_SCRIPT = """
import sys
import cv2
cv2.imwrite("script.png", cv2.fastNlMeansDenoisingColored(cv2.imread(sys.argv[1]), None, 7, 7))
"""
generator = np.random.default_rng(0)


def photograph(name: str, rows: int, columns: int, channels: slice | int = 1) -> str:
    clean = np.tile(
        astronaut()[..., channels], (-(-rows // 512), -(-columns // 512), 1)[: astronaut()[..., channels].ndim]
    )
    noisy = clean[:rows, :columns] + 10 * generator.standard_normal((rows, columns, *clean.shape[2:]), dtype="f4")
    iio.imwrite(name, noisy.clip(0, 255).astype("u1"), compress_level=1)
    return name


def trace(name: str, rows: int) -> str:
    columns = [
        np.resize(signal(shape, 1 << 16), rows) + generator.standard_normal(rows) for shape in ("Doppler", "Bumps")
    ]
    np.savetxt(name, np.column_stack([np.arange(rows) / 1e3, *columns]), "%.5f", ",", header="time,a,b", comments="")
    return name


def spectra(name: str, count: int) -> str:
    np.savetxt(name, generator.normal(signal("Doppler", 1024), 1, (count, 1024)), "%.4f", ",")
    return name


def denoise(paths: list[str], flags: str) -> list[str]:
    return [*BLUPWAVE, "denoise", *paths, "--out-dir", "out", *flags.split()]


def ratios(label: str, command: list[str], other: list[str], turns: int = 3) -> list[str]:
    """The commands take turns, so that a busy moment slows both."""
    (seconds, memory), (other_seconds, other_memory) = np.median(
        [[cost(command), cost(other)] for _ in range(turns)], axis=0
    )
    return [
        label,
        f"{seconds / other_seconds:.2f}",
        f"{memory / other_memory:.2f}",
        f"{seconds:.2f} s, {memory:.0f} MB",
    ]


def beside_the_script() -> Iterator[list[str]]:
    for label, flags, script, paths in (
        ("One 512×512 PNG", "--ld --jv", IMAGE_SCRIPT, [photograph("small.png", 512, 512)]),
        ("12 MP colour PNG", "--ld --jv", IMAGE_SCRIPT, [photograph("large.png", 3000, 4000, slice(3))]),
        ("200 PNGs of 512×512", "--ld", IMAGE_SCRIPT, [photograph(f"{k}.png", 512, 512) for k in range(200)]),
        ("A million CSV rows", "--ld", TABLE_SCRIPT, [trace("trace.csv", 10**6)]),
        ("2,000 spectra of 1,024 points", "--rows --ld", SPECTRA_SCRIPT, [spectra("map.csv", 2000)]),
    ):
        yield ratios(f"{label}, `{flags}`", denoise(paths, flags), [sys.executable, "-c", script, *paths])


def beside_opencv() -> Iterator[list[str]]:
    path = photograph("medium.png", 1500, 2000, slice(3))
    cost(denoise(["small.png"], "--best"))  # Compiling is not timed.
    for flags in ("--ld --jv", "--ld --rule block --shifts 8", "--best --effort 1", "--best --effort 2", "--best"):
        yield ratios(f"`{flags}`", denoise([path], flags), [sys.executable, "-c", OPENCV_SCRIPT, path])


def stack(name: str, planes: int) -> str:
    plane = generator.normal(1000, 50, (1024, 1024))
    np.lib.format.open_memmap(name, "w+", "f4", (planes, *plane.shape))[:] = plane
    return name


def at_ten_times_the_size() -> Iterator[list[str]]:
    for label, large, small in (
        ("120 MP over 12 MP", photograph("120.png", 10000, 12000), photograph("12.png", 3000, 4000)),
        ("Ten million rows over one million", trace("long.csv", 10**7), "trace.csv"),
        ("A stack of 1.3 GB over one of 130 MB", stack("deep.npy", 320), stack("shallow.npy", 32)),
    ):
        yield ratios(label, denoise([large], "--ld"), denoise([small], "--ld"), turns=1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--large", action="store_true", help="also ten times the size; needs 4 GB")
    large = parser.parse_args().large
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        print_table(["Work", "Time", "Peak memory", "Ours"], beside_the_script())
        print_table(["3 MP colour, over OpenCV", "Time", "Peak memory", "Ours"], beside_opencv())
        if large:
            print_table(["Growth, `--ld`", "Time", "Peak memory", "The larger"], at_ten_times_the_size())


if __name__ == "__main__":
    main()
