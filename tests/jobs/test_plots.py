"""The figures show the data and the choices, and not merely something."""

import numpy as np
import pytest
from helpers import read, signal

from blupcli.jobs.plots import before_after, style
from blupcli.options import DenoiseOptions
from blupcli.pipeline.core.plan import Plan
from blupcli.pipeline.denoise import denoise_signals


def test_each_panel_holds_what_its_title_says(rng, monkeypatch):
    noisy = rng.normal(signal("HeaviSine", 2048), np.repeat([0.3, 2], 1024))
    noisy[500] += 40
    document = read("\n".join(map(str, ["y", *noisy])))
    done = denoise_signals(document.signals, Plan.of(DenoiseOptions(ld=True, despike=True)))
    monkeypatch.setattr(style, "as_png", lambda figure: figure)
    figure = before_after.draw("title", document, [noisy], done, None)
    lines = {axes.get_title("left"): [line.get_ydata() for line in axes.lines] for axes in figure.axes}
    np.testing.assert_array_equal(lines["Input"][0], noisy)
    np.testing.assert_array_equal(lines["Result"][0], done.values[0])
    np.testing.assert_array_equal(lines["Removed"][0], noisy - done.values[0])
    assert noisy[500] in lines["Input"][1]
    assert list(lines["Thresholds applied"][0]) == [band["threshold"] for band in done.entries[0]["bands"]]
    np.testing.assert_array_equal(lines["Result"][1], noisy)
    model, measured, removed = lines["Noise by scale"]
    assert removed[0] == pytest.approx(model[0], rel=0.6) and 0.2 * model[0] < measured[0] < model[0]
    envelope = lines["Noise by position"][0]
    assert envelope[-1] / envelope[0] == pytest.approx(2 / 0.3, rel=0.2)
