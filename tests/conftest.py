import subprocess
import sys
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pytest
from helpers import signal, waves, write_table


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """Works in an empty folder."""
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def blupwave(folder):
    """Runs the command in an empty folder, and checks its exit code."""

    def run(*args, code=0, **options):
        done = subprocess.run([*run.command, *map(str, args)], capture_output=True, timeout=300, **options)
        done.errors = done.stderr.decode()
        assert done.returncode == code, done.errors
        return done

    run.command = [sys.executable, "-m", "blupcli"]
    return run


@pytest.fixture
def trace(blupwave, rng):
    """Writes `trace.csv`, and gives its clean signal."""
    clean = signal("Doppler", 512)
    write_table("trace.csv", t=np.arange(512), volts=clean + rng.standard_normal(512))
    return clean


@pytest.fixture
def make_images(blupwave, rng):
    def make(folder, count, side=64):
        paths = [Path(folder, f"day {k % 2}", f"é{k}.png") for k in range(count)]
        for path in paths:
            path.parent.mkdir(parents=True, exist_ok=True)
            iio.imwrite(path, rng.normal(255 * waves(side, side), 10).clip(0, 255).astype("u1"), compress_level=1)
        return paths

    return make
