"""The public functions. Keywords are named as the command's flags, and no argument is altered."""

from blupcli.api.functions import Boundary, baseline, denoise, fit
from blupcli.data import FitResult, Result, Signal
from blupcli.errors import InputError, UsageError

__all__ = ["Boundary", "FitResult", "InputError", "Result", "Signal", "UsageError", "baseline", "denoise", "fit"]
