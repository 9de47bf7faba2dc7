"""The code in the docstrings and the manual runs, and is right."""

import doctest
import inspect
import re
from collections.abc import Iterator

import numpy as np
import pytest
import pywt
from blupwave_plain import blupwave
from helpers import FOUR, ROOT, mse, signal

import blupcli
from blupcli import data
from blupcli.api import functions
from blupcli.noise.description import Noise
from blupcli.pipeline.core.state import State
from blupcli.pipeline.steps import sequence
from blupcli.report.entries import Facts


@pytest.mark.parametrize("module", [functions, data])
def test_the_docstrings_examples(module):
    found = doctest.testmod(module)
    assert found.attempted and not found.failed


@pytest.mark.parametrize("function", [functions.denoise, functions.baseline, functions.fit])
def test_every_keyword_is_explained(function):
    headings = re.findall(r"(?m)^(\w[\w, ]*)\n    \S", inspect.getdoc(function))
    assert set(inspect.signature(function).parameters) <= set(", ".join(headings).split(", "))


@pytest.mark.filterwarnings("ignore:Level value")
@pytest.mark.parametrize("flags", [{}, {"ld": True}, {"ld": True, "jv": True}], ids=str)
@pytest.mark.parametrize("name", FOUR)
def test_the_fast_path_is_the_plain_estimator(rng, name, flags):
    noisy = rng.normal(3 * signal(name, 512), 3)
    # The plain σ takes the coefficients at the ends too, which would shift the grid of candidates.
    sigma = np.median(abs(pywt.dwt(noisy, "sym8", "periodization")[1])) / 0.6745
    estimate, j, v, squares = blupwave(noisy, **flags)
    result = blupcli.denoise(noisy, noise="white", sigma=sigma, boundary="periodic", **flags)
    entry = result.signals[0]
    assert (entry["j"], entry["v"]) == (j, v)
    np.testing.assert_allclose([band["threshold"] ** 2 for band in entry["bands"]], squares, rtol=1e-9)
    np.testing.assert_allclose(result.values, estimate, atol=1e-8)


def test_the_example_step_keeps_the_report_in_data_units(monkeypatch, rng):
    names = {"State": State, "Iterator": Iterator, "Facts": Facts, "Noise": Noise, "np": np}
    exec(
        re.search(r"```python\n(def take_log.*?)```", (ROOT / "docs/contributing.md").read_text("utf-8"), re.S)[1],
        names,
    )
    step = sequence.Step("logarithm", names["take_logarithm"], "")
    monkeypatch.setattr(sequence, "BEFORE_NOISE", (*sequence.BEFORE_NOISE, step))
    clean = 1600 * np.exp(np.sin(np.arange(4096) / 200))
    noisy = clean * rng.lognormal(0, 0.05, 4096)
    result = blupcli.denoise(noisy, ld=True)
    assert "logarithm" in [facts["step"] for facts in result.signals[0]["steps"]]
    assert result.signals[0]["noise"]["rms"] == pytest.approx(mse(noisy, clean) ** 0.5, rel=0.1)
    assert mse(result.values, clean) < 0.1 * mse(noisy, clean) and not result.findings
