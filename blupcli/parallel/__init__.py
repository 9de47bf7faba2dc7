"""Threads, forked copies, worker processes, and the signals that stop them."""
