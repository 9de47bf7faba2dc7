"""Simulate noisy data, and fit the model of the noise to it. `python -m training` rebuilds the shipped weights."""
