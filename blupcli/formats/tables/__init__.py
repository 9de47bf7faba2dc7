"""Delimited text. Cells are found by position, so every byte outside the signals is kept."""
