"""Measurements only. Noise is law(level) × envelope(position) × white noise through a filter."""
