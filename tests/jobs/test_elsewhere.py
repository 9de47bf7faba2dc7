"""Folders of unknown files, other systems and damaged caches."""

import gzip
import os
import sys
from pathlib import Path

import numpy as np
import pytest

from blupcli.cli.main import expanded
from blupcli.formats.sniffing import starts_as_table

NUMBERS = "".join(f"{k / 4} {k % 7}e-3\n" for k in range(40))


@pytest.mark.parametrize(
    ("data", "is_table"),
    [
        (NUMBERS.encode(), True),
        (("Instrument: XRD 7\n" * 200 + NUMBERS).encode("utf-16"), True),
        (gzip.compress(NUMBERS.encode()), True),
        (NUMBERS.replace("\n", " ").encode(), True),
        (b"The lamp was changed on 2025-01-06.\n" * 40, False),
        (b"2025-01-06 10:00:01 INFO the pump has started\n" * 40, False),
        (b"[\n" + b" 1.5,\n" * 40 + b" 2]", False),
        (np.random.default_rng(0).bytes(9000), False),
    ],
    ids=range(8),
)
def test_a_table_is_known_by_its_start(folder, data, is_table):
    Path("a.dat").write_bytes(data)
    assert starts_as_table("a.dat") == is_table


def test_tables_that_are_passed_over_get_one_warning(blupwave):
    Path("in").mkdir()
    for name in ("a.xy", "b.txt"):
        Path("in", name).write_text(NUMBERS)
    errors = blupwave("denoise", "in").errors
    assert errors.count("\n") == 1 and "--include '*.xy'" in errors and "b.txt" in errors
    assert "passed over" not in blupwave("denoise", "in", "--include", "*.xy").errors


def test_on_windows_brackets_are_part_of_a_name(folder):
    for name in ("run1.csv", "run[1].csv"):
        Path(name).touch()
    words = ["run[1].csv", "run[1]*", "run?.csv", "--include", "*.csv", "*.png"]
    assert expanded(words) == ["run[1].csv", "run[1].csv", "run1.csv", "--include", "*.csv", "*.png"]


def test_a_stream_needs_no_path_to_standard_output(blupwave):
    without_paths = "import blupcli.jobs.writing as w, blupcli.cli.main as m; del w.Staging.open_device; m.main()"
    blupwave.command = [sys.executable, "-c", without_paths]
    assert blupwave("denoise", "-", "--lag", 2, input=NUMBERS.encode()).stdout.count(b"\n") == 40


def runs_kernel(blupwave):
    """Return a function that runs a kernel in a new process, and gives its result and whether it was compiled."""
    Path("kernel.py").write_text(
        "import sys, tempfile, numba.core.event\n"
        "if sys.argv[1:]:  # As on a read-only disk, which permissions cannot show to root.\n"
        "    tempfile.TemporaryFile = lambda **_: open('/no/such/folder', 'w')\n"
        "from blupcli.estimators.compiling import kernel\n"
        "twice = kernel(lambda x: 2 * x)\n"
        "with numba.core.event.install_recorder('numba:compile') as recorded:\n"
        "    print(twice(21), bool(recorded.buffer))\n"
    )
    blupwave.command = [sys.executable, "kernel.py"]
    return lambda *flags: blupwave(
        *flags, env=os.environ | {"NUMBA_CACHE_DIR": os.path.abspath("cache")}
    ).stdout.split()


def test_a_damaged_cache_is_rebuilt(blupwave):
    run = runs_kernel(blupwave)
    run()
    for pattern in ("*.nbi", "*.nbc"):
        for path in Path("cache").rglob(pattern):
            path.write_bytes(path.read_bytes()[:40])
        assert [run() for _ in range(3)] == [[b"42", b"True"], [b"42", b"True"], [b"42", b"False"]]


def test_a_warm_cache_is_used_although_it_cannot_be_written(blupwave):
    run = runs_kernel(blupwave)
    assert [run(), run("read-only")] == [[b"42", b"True"], [b"42", b"False"]]
