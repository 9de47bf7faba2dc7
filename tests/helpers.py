"""Signals, images and measures that the tests share."""

import json
import os
import shutil
import subprocess
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pytest
import pywt

from blupcli.formats import reader
from blupcli.jobs import work
from blupcli.jobs.task import Job, Task
from blupcli.options import DenoiseOptions, ReadOptions

ROOT = Path(__file__).parent.parent
SAMPLES = ROOT / "sample_data"
FOUR = ("Blocks", "Bumps", "HeaviSine", "Doppler")
needs_browser = pytest.mark.skipif(not shutil.which("chromium"), reason="it needs Chromium")


def signal(name, n, snr=7):
    clean = np.real(pywt.data.demo_signal(name, n))[:n]
    return clean / clean.std() * snr


def photograph(side=256):
    return pywt.data.camera()[60 : 60 + side, 150 : 150 + side].astype(float)


def waves(rows, columns):
    """A smooth image between 0.2 and 0.8."""
    return 0.5 + 0.3 * np.sin(np.add.outer(np.arange(rows), 2 * np.arange(columns)) / 40)


def mse(estimate, clean):
    return float(np.mean((np.asarray(estimate, float) - clean) ** 2))


def read(data, **options):
    return reader.read(data.encode() if isinstance(data, str) else data, ReadOptions(**options))


def denoise_file(source, output, **options):
    """Do what the command does, in this process. Returns the report."""
    return work.perform(Task((source,), output, converts=True), Job("denoise", DenoiseOptions(**options)), 1).report


def roles(**columns):
    """The role that `denoise` gives each of these columns."""
    lines = [",".join(columns), *(",".join(map(str, row)) for row in zip(*columns.values(), strict=True))]
    document = read("\n".join(lines) + "\n")
    document.narrow_to_measurements()
    return {column["name"]: column["role"] for column in document.describe()["columns"]}


def write_table(path, **columns):
    rows = zip(*(np.asarray(column).tolist() for column in columns.values()), strict=True)
    lines = [",".join(columns), *(",".join("" if cell != cell else str(cell) for cell in row) for row in rows)]
    Path(path).write_text("\n".join(lines) + "\n")


def load_table(path):
    return np.genfromtxt(path, delimiter=",", names=True)


def report_of(output):
    def refuse(constant):
        raise ValueError(f"{constant} is not JSON")

    return json.loads(Path(f"{output}.json").read_text(encoding="utf-8"), parse_constant=refuse)


def in_browser(page, script):
    """Run the body of a function in a page once that has loaded, and give what it returns."""
    answer = f"encodeURIComponent(JSON.stringify((() => {{{script}}})()))"
    driver = f"<script>addEventListener('load', () => document.body.textContent = 'SEEN' + {answer} + 'SEEN')</script>"
    text = Path(page).read_text(encoding="utf-8").replace("</body>", driver + "</body>")
    Path("driven.html").write_text(text, encoding="utf-8")
    flags = ["--headless", "--disable-gpu", "--no-first-run", "--disable-background-networking", "--disable-sync"]
    flags += ["--disable-component-update", f"--user-data-dir={Path('browser').absolute()}"]
    flags += ["--no-sandbox"] if os.geteuid() == 0 else []
    done = subprocess.run(
        ["chromium", *flags, "--dump-dom", "driven.html"], capture_output=True, timeout=120, text=True
    )
    return json.loads(unquote(done.stdout.split("SEEN")[-2]))
