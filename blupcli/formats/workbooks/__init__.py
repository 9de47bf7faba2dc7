"""`.xlsx`. Each sheet is read as a text table, and new values go into its XML; the rest is copied."""
