"""Wavelet denoising that chooses its own settings: `denoise`, `baseline` and `fit`."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from blupcli.errors import BlupwaveError, InputError, UsageError

if TYPE_CHECKING:
    from blupcli.api.functions import baseline, denoise, fit
    from blupcli.data import FitResult, Result

__version__ = "0.7.0"
__all__ = ["BlupwaveError", "FitResult", "InputError", "Result", "UsageError", "baseline", "denoise", "fit"]

# Loaded on first use, so that `blupwave --help` does not wait for NumPy.
_HOMES = dict.fromkeys(("baseline", "denoise", "fit"), "api.functions") | {"Result": "data", "FitResult": "data"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'blupcli' has no attribute {name!r}")
    return getattr(import_module(f"blupcli.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
