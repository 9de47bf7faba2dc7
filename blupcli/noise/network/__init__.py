"""The learned measure of the noise: its features, its layers and its weights."""
