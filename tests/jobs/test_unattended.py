"""What a run that nobody watches must not lose."""

import json
import os
import resource
import shutil
import signal
import subprocess
import time
from pathlib import Path

import pytest
from helpers import SAMPLES


def test_a_report_to_standard_output_is_appended(blupwave, trace):
    Path("log").write_text("last night\n")
    with open("log", "a") as log:
        subprocess.run([*blupwave.command, "denoise", "trace.csv", "--report", "/dev/stdout"], stdout=log, check=True)
    first, second = Path("log").read_text().splitlines()
    assert first == "last night" and json.loads(second)["status"] == "ok"


def test_only_a_link_that_was_named_is_followed(blupwave, trace):
    Path("notes").write_text("notes")
    for name in ("trace.denoised.csv", "named.csv"):
        Path(name).symlink_to("notes")
    blupwave("denoise", "trace.csv")
    assert Path("notes").read_text() == "notes" and Path("trace.denoised.csv").read_text().startswith("t,volts")
    blupwave("denoise", "trace.csv", "-o", "named.csv")
    assert Path("notes").read_text().startswith("t,volts")


@pytest.mark.parametrize("mode", [0o600, 0o640, 0o644])
def test_nothing_is_more_readable_than_its_input(blupwave, trace, mode):
    os.chmod("trace.csv", mode)
    blupwave("denoise", "trace.csv", "--out-dir", "out", "--plot", "--report", "out/log", umask=0o022)
    assert [path.stat().st_mode & 0o777 for path in Path("out").iterdir()] == [mode] * 4


def test_one_blocked_output_and_a_stray_pipe_do_not_stop_the_others(blupwave, trace):
    Path("out").mkdir()
    Path("out/trace.csv").write_text("theirs")
    shutil.copy("trace.csv", "new.csv")
    os.mkfifo("pipe.csv")
    errors = blupwave(
        "denoise", "trace.csv", "pipe.csv", "new.csv", "--out-dir", "out", "--skip-unchanged", code=1
    ).errors
    assert "--force" in errors and "nothing writes to" in errors
    assert Path("out/trace.csv").read_text() == "theirs" and Path("out/new.csv").exists()


@pytest.mark.parametrize("on_terminal", [False, True])
def test_an_interrupt_leaves_this_run_s_report(blupwave, make_images, on_terminal):
    make_images("in", 60, 300)
    Path("log").touch()
    errors = os.openpty()[1] if on_terminal else subprocess.DEVNULL
    arguments = ["denoise", "in", "--jv", "--out-dir", "out", "--report", "log", "-q"]
    with subprocess.Popen([*blupwave.command, *arguments], stdout=errors, stderr=errors) as process:
        while not Path("out").exists() and process.poll() is None:
            time.sleep(0.005)
        process.send_signal(signal.SIGINT)
    assert process.returncode == (-signal.SIGINT if on_terminal else 130)
    statuses = [json.loads(line)["status"] for line in Path("log").read_text().splitlines()]
    assert len(statuses) == 60 and "failed" in statuses


def test_a_closed_standard_output_gets_one_line(blupwave, trace):
    assert "closed" in blupwave("denoise", "trace.csv", "-o", "-", code=1, preexec_fn=lambda: os.close(1)).errors


def test_best_runs_when_its_cache_cannot_be_written(blupwave):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000))

    environment = os.environ | {"NUMBA_CACHE_DIR": os.path.abspath("cache")}
    done = blupwave("denoise", SAMPLES / "camera_noisy.png", "-o", "-", "--best", env=environment, preexec_fn=limit)
    assert done.stdout.startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("old", "new"), [('"depth": ', '"depth": 1e99'), ('"steps": [', '"steps": [3,'), ('"sigma": ', '"sigma": -')]
)
def test_a_bad_params_file_is_wrong_usage(blupwave, trace, old, new):
    blupwave("denoise", "trace.csv", "-o", "a.csv")
    Path("bad.json").write_text(Path("a.csv.json").read_text().replace(old, new))
    assert blupwave("denoise", "trace.csv", "--params", "bad.json", code=2).errors.count("\n") == 1
