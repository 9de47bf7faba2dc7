"""An input as a row of the summary's table."""

from blupcli.jobs.summary.collect import Input
from blupcli.remarks import findings_in_a_line

FIGURES = ("signal", "samples", "model", "noise", "removed", "lambda", "j", "v")
HEADER = ("input", "status", "findings", "signals", *FIGURES, "why")
Cell = str | float | None


def row(one: Input) -> list[Cell]:
    """Give an input under `HEADER`. Its figures are those of its first signal that has a finding, or else its first."""
    codes = " ".join(dict.fromkeys(finding["code"] for finding in one.findings))
    figures: list[Cell] = [None] * len(FIGURES)
    if one.signals:
        shown = one.signals[shown_signal(one)]
        figures = [shown.name, shown.samples, shown.model, shown.noise, shown.removed, shown.lambda_, shown.j, shown.v]
    return [one.name, one.status, codes, len(one.signals), *figures, findings_in_a_line(one.findings)]


def shown_signal(one: Input) -> int:
    flagged = {finding["signal"] for finding in one.findings}
    return next((index for index, signal in enumerate(one.signals) if signal.name in flagged), 0)
