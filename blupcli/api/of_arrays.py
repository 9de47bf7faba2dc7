"""`denoise` for arrays, plain or labelled."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from blupcli.api import arguments, labelled
from blupcli.arrays import Array, converted
from blupcli.data import Result, Signal
from blupcli.errors import InputError, UsageError
from blupcli.options import SHORT_STREAM, WARM_UP, DenoiseOptions
from blupcli.pipeline.core.plan import Plan
from blupcli.pipeline.denoise import Denoised, denoise_signals


def denoise(data: Any, plan: Plan, channel_axis: int | None, errors: Any, noise_sample: ArrayLike | None) -> Result:
    """Denoise a signal, an image or a stack."""
    options = plan.options
    if arguments.is_complex(data):
        refuse_for_complex(options, errors)
        return _of_complex(np.asanyarray(data), channel_axis, noise_sample, plan)
    signal = replace(arguments.signal(data, "data", channel_axis), may_be_table=True)
    if plan.may_be_colour and channel_axis is None and signal.values.shape[2:] == (4,) and errors is None:
        return _with_alpha(signal, plan, noise_sample)
    if plan.may_be_colour:
        signal = arguments.with_colours(signal, 2)
    is_series = signal.values.ndim - (signal.channel_axis is not None) == 1
    spacing: list[str] = []
    if is_series:
        rate, spacing = labelled.sampling(data, channel_axis)
        signal = replace(signal, rate=rate)
    if is_series and signal.values.dtype.kind != "f":
        signal = replace(signal, values=signal.values.astype(float))
    if errors is not None and not is_series:
        raise InputError(f"errors go with signals, and not with an image of shape {signal.values.shape}")
    if errors is not None:
        signal = replace(signal, errors=arguments.errors(errors, signal.values.shape))
    if options.lag is None:
        blanks = None if noise_sample is None else [arguments.noise_sample(noise_sample, signal)]
        done = denoise_signals([signal], plan, blanks=blanks)
    else:
        done = with_lag(signal, options)
    values = done.values[0] if signal.missing is None else np.ma.array(done.values[0], mask=signal.missing.copy())
    return Result(values, done.entries, spacing + done.warnings, hints=done.hints, findings=done.findings)


def _with_alpha(image: Signal, plan: Plan, noise_sample: ArrayLike | None) -> Result:
    """Take a last axis of four as a file does: alpha stays, and what is fully transparent is a gap."""
    alpha = image.values[..., 3:]
    hidden = image.gaps()[..., :3] | ((alpha == 0) & alpha.any())
    colours = np.ma.array(image.values[..., :3], mask=hidden)
    blank = None if noise_sample is None else np.asanyarray(noise_sample)[..., :3]
    result = denoise(colours, plan, -1, None, blank)
    values = np.concatenate([np.ma.getdata(result.values), converted(alpha, result.values.dtype)], axis=-1)
    values = values if image.missing is None else np.ma.array(values, mask=image.missing.copy())
    return replace(result, values=values, data=values)


def refuse_for_complex(options: DenoiseOptions, errors: Any) -> None:
    if errors is not None or options.lag is not None or options.dtype is not None:
        raise UsageError("errors, lag and dtype are for real data; pass the real and the imaginary part apart")


def with_lag(signal: Signal, options: DenoiseOptions) -> Denoised:
    """Give an array the values that a stream of it would get."""
    from blupcli.pipeline.stream.tracks import denoise_array

    if signal.errors is not None:
        raise UsageError("lag cannot be combined with errors: those need the whole signal; drop one of them")
    results, entries, findings = denoise_array(signal, options)
    return Denoised(
        [results], entries, warnings=[SHORT_STREAM] if entries[0]["n"] <= WARM_UP else [], findings=findings
    )


def _of_complex(data: Array, channel_axis: int | None, noise_sample: ArrayLike | None, plan: Plan) -> Result:
    result = data.copy()
    parts = [
        replace(arguments.signal(part, "data", channel_axis), name=name, is_complex=True)
        for name, part in (("real", result.real), ("imaginary", result.imag))
    ]
    blanks = None
    if noise_sample is not None:
        blanks = [arguments.noise_sample(np.real(np.asarray(noise_sample)), parts[0])] * 2
    done = denoise_signals(parts, plan, blanks=blanks, overwrite=True)
    return Result(result, done.entries, done.warnings, hints=done.hints, findings=done.findings)
