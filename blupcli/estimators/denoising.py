"""`denoise`, from arrays to arrays: find the noise, make it white, shrink, and say what was chosen."""

import math
from collections import defaultdict
from dataclasses import dataclass, field, replace

import numpy as np

from blupcli import threads
from blupcli.arrays import Array
from blupcli.data import BLANK_ENTRY, Curve, Entry, Signal
from blupcli.errors import InputError
from blupcli.estimators import best, blupwave, groups, joint, recall, truth
from blupcli.estimators.basis import SHORTEST, level_warnings
from blupcli.estimators.groups import Group
from blupcli.estimators.workspace import Workspace
from blupcli.noise import colour
from blupcli.noise.identify import identify
from blupcli.noise.model import Noise
from blupcli.options import DenoiseOptions

THREADED_FROM = 1 << 15


@dataclass
class Denoised:
    values: list[Array] = field(default_factory=list)  # One for each signal.
    entries: list[Entry] = field(default_factory=list)  # One for each channel of each plane.
    curves: list[Curve | None] = field(default_factory=list)  # One for each entry.
    warnings: list[str] = field(default_factory=list)


@threads.serial_blas()
def denoise_signals(
    signals: list[Signal], options: DenoiseOptions, cleans: list[Array] | None = None, *, overwrite: bool = False
) -> Denoised:
    """Each result has its signal's type. With `overwrite`, it is the signal's own array."""
    memories: list[recall.Memory] = []
    if options.params is not None:
        options, memories = recall.read(options.params)
    done = Denoised([signal.values if overwrite else signal.values.copy() for signal in signals])
    parts = [
        group
        for index, signal in enumerate(signals)
        for group in groups.split(signal, done.values[index], cleans[index] if cleans else None, volume=options.volume)
    ]
    if not parts:
        return done
    parts = [groups.merge(parts)] if options.joint else parts
    members = [member for group in parts for member in group.members]
    matched = recall.match([member.name for member in members], memories) if memories else []
    remembered = {id(member): memory for member, memory in zip(members, matched, strict=False)}

    def denoise_part(group: Group) -> Denoised:
        return _denoise_group(group, options, [remembered[id(m)] for m in group.members] if memories else [])

    # Threads would only queue for the interpreter on short signals. `--best` threads its own tiles.
    size = math.prod(parts[0].shape)
    threaded = size >= THREADED_FROM and not (options.best and size > 1 << 18)
    names_by_warning: dict[str, list[str]] = defaultdict(list)
    for part in threads.each(denoise_part, parts, track=True) if threaded else map(denoise_part, parts):
        done.entries += part.entries
        done.curves += part.curves
        for warning in part.warnings:
            names_by_warning[warning].append(part.entries[0]["name"])
    done.warnings = [_about(names, len(parts)) + warning for warning, names in names_by_warning.items()]
    if options.joint and len(members) == 1:
        done.warnings.append("--joint had only one signal to work with")
    return done


def _about(names: list[str], total: int) -> str:
    if len(names) == total:
        return ""
    return ", ".join(names[:3]) + (f" and {len(names) - 3} more: " if len(names) > 3 else ": ")


def _denoise_group(group: Group, options: DenoiseOptions, memories: list[recall.Memory]) -> Denoised:
    space = Workspace(group)
    done = Denoised(entries=[_first_entry(space, index) for index in range(len(group.members))])
    done.curves = [None] * len(done.entries)
    if min(space.shape) < SHORTEST or space.known_samples < SHORTEST:
        done.warnings.append(f"too short to denoise (under {SHORTEST} samples along an axis), so it was left as it is")
        return done
    done.warnings += level_warnings(space.shape, options)
    if options.volume and len(space.shape) < 3:
        done.warnings.append(f"--volume needs a stack of {SHORTEST} planes or more, so it had no effect")
    for memory in memories:
        memory.check(space.shape)
    noises = [memory.noise for memory in memories if memory.noise] or _find_noises(space, options)
    done.warnings += sorted({noise.doubt for noise in noises} - {""})
    space.enter(noises)
    if memories:
        done.warnings += recall.misfit_warnings(space.values[0], noises[0])
    noisy = space.values.copy() if group.members[0].clean is not None else None
    chosen = _shrink(space, options, [memory.recipe for memory in memories] or [None] * len(noises))
    for index, (entry, curve) in enumerate(chosen):
        done.entries[index] |= entry | {"noise": noises[index].describe()}
        done.curves[index] = curve
    if any(map(_removes_something, done.entries)):
        if not np.isfinite(space.values.sum(dtype=float)):
            raise InputError("its values are too large to work with; mark placeholders with --missing, or rescale")
        space.leave(keep_counts_positive=options.noise_model != "white")
    if noisy is not None:
        _compare_with_truth(space, noisy, done)
    return done


def _first_entry(space: Workspace, index: int) -> Entry:
    member = space.group.members[index]
    entry = {"name": member.name, **member.place, "n": math.prod(space.shape), "shape": list(space.shape)}
    if (gaps := member.gaps() if space.gaps is not None else None) is not None:
        entry["missing"] = int(np.count_nonzero(gaps))
    return entry | BLANK_ENTRY | {"method": "none"}


def _find_noises(space: Workspace, options: DenoiseOptions) -> list[Noise]:
    count = len(space.values)
    if options.sigma is not None:
        return [Noise(float(options.sigma))] * count
    parts = [slice(None)] if space.group.is_colour else [slice(index, index + 1) for index in range(count)]
    noises = []
    for part in parts:
        gaps = None if space.gaps is None else space.gaps[part]
        usable = gaps is None or np.count_nonzero(~gaps.any(axis=0)) >= SHORTEST
        noises += (
            identify(space.values[part], gaps, options.noise_model)
            if usable
            else [Noise(0.0)] * len(space.values[part])
        )
    # GCV needs σ only to end its search, and `--best` leans on it throughout.
    return [replace(noise, sigma=noise.refined or noise.sigma) for noise in noises] if options.best else noises


def _shrink(
    space: Workspace, options: DenoiseOptions, recipes: list[blupwave.Recipe | None]
) -> list[tuple[Entry, Curve | None]]:
    values, noises = space.values, space.noises
    if options.joint and len(values) > 1 and not (options.best and space.group.is_colour):
        return [joint.shrink(values, noises, options, recipes[0])] * len(values)
    if options.best:
        return [(best.shrink(values, noises), None)] * len(values)
    return [blupwave.shrink(values[k : k + 1], noises[k], options, recipes[k]) for k in range(len(values))]


def _removes_something(entry: Entry) -> bool:
    return any(band["threshold"] for band in entry["bands"]) if entry["bands"] else entry["noise"]["sigma"] > 0


def _compare_with_truth(space: Workspace, noisy: Array, done: Denoised) -> None:
    members, clean = space.group.members, space.clean_values()
    truths = np.array([member.clean for member in members], float)
    known = np.isfinite(truths) & [np.ones(m.source.shape, bool) if (g := m.gaps()) is None else ~g for m in members]
    before = np.where(known, np.array([member.source for member in members], float) - truths, 0)
    after = np.where(known, np.array([member.target for member in members], float) - truths, 0)
    if space.group.is_colour:
        before, after = colour.mix(before, colour.BASIS), colour.mix(after, colour.BASIS)
    for index, (entry, curve) in enumerate(zip(done.entries, done.curves, strict=True)):
        entry["reference"] = truth.errors(before[index], after[index], known[index]) | {"efficiency": None}
        if curve and entry["method"] == "blupwave":
            found = truth.with_true_errors(curve, entry, noisy[index], clean[index], space.noises[index])
            done.curves[index], entry["reference"]["efficiency"] = found
