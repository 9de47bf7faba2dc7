"""Fit the network's weights to simulated examples."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from numpy.random import Generator

from blupcli.arrays import Array
from blupcli.noise.network import layers
from training.examples import Batch

CELL_WIDTH, CONTEXT_WIDTH, HEAD_WIDTH, POOLS = 48, 96, 192, 4
CELLS_A_STEP, MOST_A_STEP = 8192, 256  # A step has so many cells, but no more than so many examples.
MOST_CELLS_SEEN = 128  # Of a larger example, a step sees a random part. That is quicker, and harder to memorise.
JITTER = 0.05  # Of a feature's spread. Without it, an example can be recognised by its exact `whole` features.
LEARNING_RATE, WEIGHT_DECAY = 6e-3, 0.05
REFINING_RATE = 3e-4  # The weights stay near those they start from. Three times as much has a higher held-out loss.

Weights = dict[str, Any]


def fit(examples: dict[int, Batch], steps: int, seed: int, start: Weights | None = None) -> dict[str, Array]:
    """Minimise the loss by Muon, with a learning rate that warms up and then falls to nothing.

    It begins with random weights, or refines those of `start`.
    """
    rng = np.random.default_rng(seed)
    scaling = _scaling(examples[max(examples)], examples)
    weights = _first_weights(rng, examples[max(examples)])
    if start:
        scaling, weights = ({name: start[name] for name in part} for part in (scaling, weights))
    highest = REFINING_RATE if start else LEARNING_RATE
    warm_up = max(steps // 50, 1)
    rate = optax.join_schedules(
        [optax.linear_schedule(0, highest, warm_up), optax.linear_schedule(highest, 0, steps - warm_up)],
        [warm_up],
    )
    optimiser = optax.chain(optax.clip_by_global_norm(1), optax.contrib.muon(rate, weight_decay=WEIGHT_DECAY))

    @jax.jit
    def step(weights: Weights, state: Any, batch: Batch) -> tuple[Weights, Any]:
        gradients = jax.grad(lambda weights: losses(weights | scaling, batch).sum())(weights)
        updates, state = optimiser.update(gradients, state, weights)
        return optax.apply_updates(weights, updates), state

    state = optimiser.init(weights)
    for batch in _batches(rng, examples, steps):
        jitter = JITTER * scaling["whole spread"] * rng.standard_normal(batch.whole.shape, "f4")
        weights, state = step(weights, state, batch._replace(whole=batch.whole + jitter))
    return {name: np.asarray(values) for name, values in (weights | scaling).items()}


def losses(weights: Weights, batch: Batch) -> Any:
    """Return the mean losses of the bands, the verdicts and the cells' shares."""
    outputs = layers.run(weights, jnp.asarray(batch.local, "f4"), jnp.asarray(batch.whole), jnp.asarray(batch.usable))
    is_known = ~jnp.isnan(batch.bands)
    bands = _pinball(outputs.bands, jnp.nan_to_num(batch.bands)).mean(axis=1, where=is_known)
    verdicts = optax.sigmoid_binary_cross_entropy(outputs.verdicts, batch.verdicts)
    shares = (_pinball(outputs.shares, batch.shares) * batch.usable).sum(axis=1) / (batch.usable.sum(axis=1) + 1e-6)
    return jnp.stack([bands.mean(), verdicts.mean(), shares.mean()])


def save(weights: dict[str, Array], path: Path) -> None:
    record = np.zeros((), [(name, "<f2", values.shape) for name, values in sorted(weights.items())])
    for name, values in weights.items():
        record[name] = values
    np.save(path, record)


def _pinball(quartiles: Any, truth: Any) -> Any:
    """The loss whose minimum lies at the quartiles. A wide forecast counts for less, so that sharp ones get sharper."""
    errors, shares = truth[..., None] - quartiles, jnp.array(layers.QUARTILES)
    spread = jax.lax.stop_gradient(abs(quartiles[..., 2] - quartiles[..., 0]))
    return jnp.maximum(shares * errors, (shares - 1) * errors).mean(axis=-1) / jnp.sqrt(0.1 + spread)


def _scaling(largest: Batch, examples: dict[int, Batch]) -> Weights:
    """Find each feature's mean and spread, rounded as they will be stored."""
    local = largest.local[:2000][largest.usable[:2000]].astype("f4")
    whole = np.concatenate([batch.whole for batch in examples.values()])
    found = {}
    for name, values in (("local", local), ("whole", whole)):
        found[f"{name} mean"] = values.mean(axis=0)
        found[f"{name} spread"] = values.std(axis=0).clip(0.05, 2)
    return {name: values.astype("f2").astype("f4") for name, values in found.items()}


def _first_weights(rng: Generator, like: Batch) -> Weights:
    local, whole, quartiles = like.local.shape[-1], like.whole.shape[-1], len(layers.QUARTILES)
    shapes = {
        "cell 1": (local, CELL_WIDTH),
        "whole to cells": (whole, CELL_WIDTH),
        "cell 2": (CELL_WIDTH, CELL_WIDTH),
        "pool 1": (CELL_WIDTH, POOLS),
        "context": (POOLS * CELL_WIDTH + whole, CONTEXT_WIDTH),
        "context to cells": (CONTEXT_WIDTH, CELL_WIDTH),
        "cell 3": (CELL_WIDTH, CELL_WIDTH),
        "cell 4": (CELL_WIDTH, CELL_WIDTH),
        "pool 2": (CELL_WIDTH, POOLS),
        "head 1": (POOLS * CELL_WIDTH + CONTEXT_WIDTH + whole, HEAD_WIDTH),
        "head 2": (HEAD_WIDTH, HEAD_WIDTH),
        "bands": (HEAD_WIDTH + whole, like.bands.shape[1] * quartiles),
        "verdicts": (HEAD_WIDTH, len(layers.VERDICTS)),
        "shares": (CELL_WIDTH, quartiles),
    }
    weights = {name: rng.normal(0, 0.7 / np.sqrt(shape[0]), shape).astype("f4") for name, shape in shapes.items()}
    return weights | {f"{name} bias": np.zeros(shape[1], "f4") for name, shape in shapes.items()}


def _batches(rng: Generator, examples: dict[int, Batch], steps: int) -> Iterator[Batch]:
    """Draw batches of one size each, so that every example is seen about as often."""
    counts = {size: min(CELLS_A_STEP // min(size, MOST_CELLS_SEEN), MOST_A_STEP) for size in examples}
    shares = np.array([len(batch.whole) / counts[size] for size, batch in examples.items()])
    for size in rng.choice(list(examples), steps, p=shares / shares.sum()):
        rows = rng.integers(len(examples[size].whole), size=counts[size])
        batch = Batch(*(part[rows] for part in examples[size]))
        if size > MOST_CELLS_SEEN:
            order = np.argsort(rng.random(batch.usable.shape) - batch.usable, axis=1)
            seen = np.arange(len(rows))[:, None], order[:, :MOST_CELLS_SEEN]
            batch = batch._replace(local=batch.local[seen], usable=batch.usable[seen], shares=batch.shares[seen])
        yield batch
