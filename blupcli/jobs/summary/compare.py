"""Find the inputs that are far out of line with the like signals of the others."""

import math
from collections import Counter, defaultdict
from statistics import median

from blupcli.report.collect import Input, Measured
from blupcli.report.entries import Finding

FEWEST_ALIKE = 5  # Inputs that must have a signal of one name.
NOISIER, SHORTER = 3.0, 2.0  # The least factor from the usual.
FEW_SHARE = 0.25  # Of like tables.
OUT_OF_LINE = 7.0  # Median absolute deviations of the logs. A mixed batch has a wide spread, and so no outliers.


def add_findings(inputs: list[Input]) -> None:
    """Compare signals of one name. An image of another size is from another camera or a crop, and is not alike."""
    _add_roles(inputs)
    alike: dict[tuple[str, str, tuple[int, ...]], list[tuple[Input, Measured]]] = defaultdict(list)
    for one in inputs:
        for signal in one.signals:
            alike[one.command, signal.name, signal.image_size].append((one, signal))
    for members in alike.values():
        usual, far = _far_above([signal.noise or 0 for _, signal in members], NOISIER)
        for one, signal in (members[index] for index in far):
            message = f"its noise is {(signal.noise or 0) / usual:.3g} times the usual {usual:.3g}"
            one.findings.append(Finding(code="noisier", signal=signal.name, message=message))
        usual, far = _far_above([1 / max(signal.samples, 1) for _, signal in members], SHORTER)
        for one, signal in (members[index] for index in far):
            message = f"it has {signal.samples:.0f} samples, and the others about {1 / usual:.0f}"
            one.findings.append(Finding(code="shorter", signal=signal.name, message=message))


def _add_roles(inputs: list[Input]) -> None:
    """Name a column that is a signal in few of the tables with its header, or in all but a few."""
    tables = defaultdict(list)
    for one in inputs:
        tables[one.command, *(name for name, _ in one.roles)].append(one)
    for alike in (alike for alike in tables.values() if len(alike) >= FEWEST_ALIKE):
        for column in zip(*(one.roles for one in alike), strict=True):
            usual = Counter(role for _, role in column).most_common(1)[0][0]
            pairs = zip(alike, column, strict=True)
            odd = [(one, name, role) for one, (name, role) in pairs if (role == "signal") != (usual == "signal")]
            for one, name, role in odd if len(odd) <= FEW_SHARE * len(alike) else ():
                message = f"its role is {role}, and in most like files {usual}"
                one.findings.append(Finding(code="roles", signal=name, message=message))


def _far_above(values: list[float], factor: float) -> tuple[float, list[int]]:
    """Return the median of the positive values, and the indices of those that lie far above it."""
    logs = [math.log(value) for value in values if 0 < value < math.inf]
    if len(logs) < FEWEST_ALIKE:
        return 0.0, []
    middle = median(logs)
    reach = max(math.log(factor), OUT_OF_LINE * median(abs(log - middle) for log in logs))
    return math.exp(middle), [
        index for index, value in enumerate(values) if value > 0 and math.log(value) > middle + reach
    ]
