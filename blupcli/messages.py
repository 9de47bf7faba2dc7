"""Messages that more than one module gives."""

from blupcli.options import WARM_UP

CLOSED_OUTPUT = "standard output is closed; name a file with -o"
FLAT_STRETCHES = "flat stretches have no noise and mislead GCV, so the threshold is bounded"
NO_SIGNAL_COLUMN = "no column looks like a signal, so nothing was changed; name one with --columns"
SHORT_STREAM = f"the first {WARM_UP} rows of a stream pass unchanged, and it had no more"
