"""Messages that more than one module gives."""

from collections.abc import Callable

from blupcli.options import WARM_UP

CLOSED_OUTPUT = "standard output is closed; name a file with -o"
COMPILING = "compiling for this machine, which takes about ten seconds and is needed only once"
NO_SIGNAL_COLUMN = "no column looks like a signal, so nothing was changed; name one with --columns"
SHORT_STREAM = f"the first {WARM_UP} rows of a stream pass unchanged, and it had no more"

on_compiling: Callable[[], None] | None = None  # The command sets it when a terminal is watching.
SINGLE_RUN = "it holds a single run, and baseline combines two or more (it is no background removal)"
