"""The panels of `--best --joint`: the singular values beside the noise's edge, and the first components."""

from typing import Any

import numpy as np

from blupcli.arrays import Array
from blupcli.entries import Components
from blupcli.jobs.plots import style
from blupcli.noise import bulk

MOST_SHOWN = 3


def draw(section: Any, facts: Components, members: list[Array], sigmas: list[float]) -> None:
    """Draw one row. `members` are the denoised signals or planes, and `sigmas` the size of their noise."""
    shown = min(facts["rank"], MOST_SHOWN)
    first, *others = section.subplots(1, 1 + shown)
    values = np.array(facts["singular_values"])
    values = values[values > facts["edge"] / 100]  # The mean has taken one of them.
    first.semilogy(np.arange(1, len(values) + 1), values, ".", color=style.RESULT)
    first.axhline(facts["edge"], color=style.CHOICE, linestyle="--", label="edge of the noise")
    first.legend(fontsize=8)
    style.tidy(first, "Singular values", "component, after the mean", "in noise deviations")
    for number, (axes, component) in enumerate(zip(others, _first_components(members, sigmas), strict=False)):
        title = f"Component {number}" if number else "Mean"
        if component.ndim == 1:
            axes.plot(*style.envelope(np.arange(len(component)), component), color=style.RESULT, linewidth=0.8)
            style.tidy(axes, title, "sample")
        else:
            axes.imshow(component, cmap="gray", interpolation="nearest")
            axes.set_title(title, loc="left", fontsize=10)
            axes.set_axis_off()


def _first_components(members: list[Array], sigmas: list[float]) -> Array:
    matrix = np.nan_to_num([member.ravel() / (sigma or 1) for member, sigma in zip(members, sigmas, strict=True)])
    mean = matrix.mean(axis=0)
    matrix -= mean
    values, vectors = bulk.singular(matrix)
    loadings = bulk.loadings(matrix, values + 1e-300, vectors, MOST_SHOWN - 1)
    return np.vstack([mean, loadings.T @ matrix]).reshape(-1, *members[0].shape)
