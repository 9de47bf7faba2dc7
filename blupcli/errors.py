"""The errors that blupwave raises on purpose. Each carries its exit code."""

CLOSED_OUTPUT = "standard output is closed; name a file with -o"
NO_SIGNAL_COLUMN = "no column looks like a signal, so nothing was changed; name one with --columns"
SINGLE_RUN = "it holds a single run, and baseline combines two or more (it is no background removal)"


class BlupwaveError(ValueError):
    """A fault that one line explains: the cause, then what to try."""

    exit_code = 1


class InputError(BlupwaveError):
    """This input cannot be read, denoised or written. A batch goes on without it."""


class UsageError(BlupwaveError):
    """The options contradict each other, or the plan is unsafe. Nothing was done."""

    exit_code = 2


class UnreadableError(InputError):
    """An input is in a format that is not read. Its suffix may say more."""
