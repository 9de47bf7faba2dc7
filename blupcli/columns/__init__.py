"""The statistics that decide how a table's rows hang together. They take arrays, and know nothing of files."""
