"""The JSON report: its entries, how it is written, and the one `load` that every reader calls."""
