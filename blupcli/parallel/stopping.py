"""The signals that end a run."""

import signal


def stop_signals() -> list[signal.Signals]:
    """List Ctrl-C, `kill`, and a terminal that closes. The last is left out under `nohup`, which ignores it."""
    numbers = [signal.SIGINT, signal.SIGTERM]
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        numbers.append(signal.SIGHUP)
    return numbers
