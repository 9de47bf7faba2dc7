"""Runs that end badly lose nothing and leave nothing behind."""

import os
import signal
import subprocess
import time
from pathlib import Path

import mrcfile
import nibabel
import numpy as np
import pytest
import tifffile
from astropy.io import fits
from helpers import denoise_file

from blupcli.jobs import on_disk, work
from blupcli.jobs.task import Job, Task
from blupcli.options import DenoiseOptions, ReadOptions

WRITERS = {
    "a.npy": np.save,
    "a.tif": tifffile.imwrite,
    "a.fits": fits.writeto,
    "a.mrc": mrcfile.write,
    "a.nii": lambda path, stack: nibabel.Nifti1Image(stack.T, np.eye(4)).to_filename(path),
}


@pytest.fixture(params=WRITERS)
def stack(request, folder, monkeypatch, rng):
    """The name of a small stack that is denoised on disk."""
    monkeypatch.setattr(on_disk, "SMALLEST", 0)
    WRITERS[request.param](request.param, rng.normal(size=(5, 32, 32)).astype("f4"))
    return request.param


def test_a_file_over_the_limit_is_refused_before_it_is_copied(stack, monkeypatch):
    monkeypatch.setattr(on_disk.Copy, "_copied", lambda _: pytest.fail("it was copied"))
    job = Job("denoise", DenoiseOptions(), ReadOptions(max_samples=100))
    assert "--max-samples" in work.perform(Task((stack,), "out"), job, 1).report["error"]


@pytest.mark.skipif(not Path("/proc/self/maps").exists(), reason="reads Linux's list of maps")
@pytest.mark.parametrize(("options", "status"), [({}, "ok"), ({"params": {"signals": [{}]}}, "failed")])
def test_nothing_is_renamed_or_removed_while_it_is_mapped(stack, monkeypatch, options, status):
    was_mapped = []

    def watching(function):
        def watched(path, *others):
            was_mapped.append(Path(path).name in Path("/proc/self/maps").read_text())
            function(path, *others)

        return watched

    monkeypatch.setattr(os, "replace", watching(os.replace))
    monkeypatch.setattr(os, "unlink", watching(os.unlink))
    assert denoise_file(stack, "out", **options)["status"] == status
    assert was_mapped and not any(was_mapped)


def test_a_stream_that_fails_before_its_first_row_leaves_the_earlier_output(blupwave):
    Path("out.csv").write_text("earlier\n")
    blupwave("denoise", "-", "--lag", 4, "-o", "out.csv", input=b"error 19: no such device\n", code=1)
    assert os.listdir() == ["out.csv"] and Path("out.csv").read_text() == "earlier\n"


@pytest.mark.skipif(not hasattr(signal, "SIGHUP"), reason="there is no SIGHUP")
def test_a_closed_terminal_cleans_up(blupwave, rng):
    np.save("a.npy", rng.normal(size=(20, 512, 512)).astype("f4"))
    os.mkdir("out")
    process = subprocess.Popen(
        [*blupwave.command, "denoise", "a.npy", "--jv", "--shifts", "64", "--out-dir", "out"],
        preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL),
    )
    while process.poll() is None and not os.listdir("out"):
        time.sleep(0.01)
    process.send_signal(signal.SIGHUP)
    assert process.wait() == 129 and not os.listdir("out")
