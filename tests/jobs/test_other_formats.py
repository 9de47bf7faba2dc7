"""A file in a format that is not read is named, with what to export."""

from pathlib import Path

import h5py
import numpy as np
import pytest
from PIL import Image


def test_a_folder_gets_one_warning(blupwave, rng):
    for name in ("a.lif", "b.LIF", "c.nef", "notes.pdf"):
        Path(name).write_bytes(rng.bytes(999))
    with h5py.File("d.h5", "w") as file:
        file["data"] = np.ones(9)
    (line,) = blupwave("denoise", ".").errors.splitlines()
    assert "2 .lif, 1 .nef" in line and "OME-TIFF" in line and "--include '*.h5'" in line and "pdf" not in line


@pytest.mark.parametrize(("name", "advice"), [("a.lif", "OME-TIFF"), ("a.dm3", "MRC"), ("a.bin", "binary file")])
def test_a_named_file_says_what_to_export(blupwave, rng, name, advice):
    Path(name).write_bytes(bytes(90) + b"1 2 3\n" * 40 + rng.poisson(900, 9000).astype("u2").tobytes())
    assert advice in blupwave("denoise", name, code=1).errors


def test_a_radiometric_jpeg_says_that_its_temperatures_stay(blupwave, rng):
    Image.fromarray(rng.normal(128, 9, (64, 64)).astype("u1")).save("a.jpg", extra=b"\xff\xe1\0\x0cFLIR\0\x01\0\0ab")
    assert "temperatures" in blupwave("denoise", "a.jpg").errors and b"FLIR\0" in Path("a.denoised.jpg").read_bytes()
