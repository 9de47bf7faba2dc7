"""One HTML page about a batch, which needs no network."""

import math
from itertools import islice

from blupcli.jobs import drawing
from blupcli.jobs.summary import methods, pictures
from blupcli.report import collect
from blupcli.report.collect import Input
from blupcli.report.remarks import findings_in_a_line

MOST_FLAGGED, SAMPLE = 40, 8  # Inputs that are drawn. A colour image takes up to 0.4 MB.
MOST_TRIED = 100  # For each of those two sets, where files have gone.
CHART = (900, 140)


def render(inputs: list[Input]) -> str:
    flagged = [one for one in inputs if one.findings]
    others = [one for one in inputs if not one.findings]
    spread = others[:: max(len(others) // SAMPLE, 1)]
    text, references = methods.paragraph(inputs)
    return drawing.page(
        "blupcli.jobs.summary",
        count=len(inputs),
        flagged=[(one.name, findings_in_a_line(one.findings)) for one in flagged],
        flagged_pictures=_pictures(flagged, MOST_FLAGGED),
        sample_pictures=_pictures(spread, SAMPLE),
        header=collect.HEADER[:-1],
        rows=[collect.row(one)[:-1] for one in flagged + others],
        chart=_noise_chart(inputs),
        methods=text,
        references=references,
    )


def _pictures(inputs: list[Input], most: int) -> dict[str, pictures.Drawn]:
    tried = (one for one in inputs[:MOST_TRIED] if one.signals)
    drawn = ((one.name, pictures.draw(one, one.signals[collect.shown_signal(one)].name)) for one in tried)
    return dict(islice(((path, picture) for path, picture in drawn if picture), most))


def _noise_chart(inputs: list[Input]) -> dict[str, object] | None:
    """Place each input's noise on a log scale, in the order of the paths."""
    sizes = [
        (number, one, one.signals[collect.shown_signal(one)].noise) for number, one in enumerate(inputs) if one.signals
    ]
    known = [(number, one, size) for number, one, size in sizes if size and 0 < size < math.inf]
    if not known:
        return None
    low, high = min(size for *_, size in known) / 1.5, max(size for *_, size in known) * 1.5
    dots = [
        (CHART[0] * (number + 0.5) / len(inputs), CHART[1] * math.log(high / size) / math.log(high / low), one)
        for number, one, size in known
    ]
    return {"dots": dots, "low": low, "high": high}
