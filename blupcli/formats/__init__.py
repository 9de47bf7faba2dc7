"""Bytes to arrays and back. A document gives its signals, and writes itself with new values."""
