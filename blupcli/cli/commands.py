"""The commands and their own flags."""

from contextlib import suppress
from functools import partial
from typing import Any

import click

from blupcli.cli import flags
from blupcli.cli.batch import run
from blupcli.cli.console import emit, printable, say
from blupcli.cli.flags import SectionedCommand, section, switch
from blupcli.errors import UsageError
from blupcli.options import (
    BASELINE_METHODS,
    DTYPES,
    NOISE_MODELS,
    RULES,
    SELECTORS,
    BaselineOptions,
    DenoiseOptions,
    FitOptions,
    take,
)
from blupcli.report import storage
from blupcli.report.entries import CODES

SHRINKAGE_LEVEL = "5 for signals; 4 scales deep for images; deeper with --ld"


def _settings(name: str, texts: tuple[str, ...]) -> dict[str, Any]:
    """Part the values of `--strength` or `--smooth` into the plain one, and those for one column."""
    plain, pairs = None, []
    for column, _, text in (one.rpartition("=") for one in texts):
        value: float | str = text
        with suppress(ValueError):
            value = float(text)
        if name == "strength" and isinstance(value, str):
            raise UsageError(f"--strength must be a number, or COLUMN=NUMBER, not {text!r}")
        if column:
            pairs.append((column, value))
        else:
            plain = value
    return {name: plain, f"{name}_of": tuple(pairs) or None}


def _frequency(_context: click.Context, _option: click.Parameter, text: str | None) -> float | str | None:
    try:
        return text if text in (None, "auto") else float(str(text))
    except ValueError:
        raise click.BadParameter("give a frequency such as 50, or auto") from None


_modes = section(
    "Modes",
    switch("--good", help="The mode to start with. Short for --ld --rule block --shifts 8."),
    switch("--quick", help="Half the time, for more error. Short for --ld --jv."),
    switch("--best", help="The lowest error, at more cost. It needs no other flag."),
    click.option(
        "--effort", type=int, metavar="1|2|3", help="With --best: less time for a little more error.  [default: 3]"
    ),
)
_steering = section(
    "If too little or too much is removed",
    click.option(
        "--strength",
        multiple=True,
        metavar="[COLUMN=]S",
        help="Under 1 keeps more, over 1 removes more. COLUMN may be luma or chroma.  [default: 1]",
    ),
    click.option(
        "--smooth",
        multiple=True,
        metavar="[COLUMN=]WIDTH",
        help="Take all that keeps varying within WIDTH for noise: samples or pixels, or 80ms, 15d, 5Hz.",
    ),
    click.option(
        "--noise", type=click.Choice(NOISE_MODELS), help="The noise model; white is the papers'.  [default: auto]"
    ),
    click.option(
        "--noise-sample",
        metavar="FILE",
        shell_complete=flags.paths,
        help="A recording of the noise alone, such as a dark frame.",
    ),
    click.option("--sigma", type=float, metavar="S", help="The known deviation of white noise, in data units."),
    click.option("--errors", metavar="COLUMN", help="The column with each sample's standard error, up to a factor."),
)
_series = section(
    "Related signals, stacks, streams and series",
    switch("--joint", help="Let related signals borrow strength from each other."),
    switch("--volume", help="Transform a stack along its depth too, not plane by plane."),
    click.option(
        "--lag", type=int, metavar="N", help="For live tables: a row depends on at most N later ones. 0 is causal."
    ),
    click.option(
        "--params", metavar="REPORT", shell_complete=flags.paths, help="Reuse the choices in an earlier report."
    ),
)
_papers = section(
    flags.PAPERS,
    switch("--ld", help="Level-dependent: choose a threshold for each scale and orientation."),
    switch("--jv", help="Also choose the primary level j and the vanishing moments v by cross-validation."),
    click.option("--rule", type=click.Choice(RULES), help="The shrinkage rule.  [default: blup]"),
    click.option("--shifts", type=int, metavar="N", help="Average over N shifts of the basis.  [default: 1]"),
    click.option(
        "--select",
        type=click.Choice(SELECTORS),
        metavar="NAME",
        help=f"How thresholds are chosen: {', '.join(SELECTORS)}.  [default: gcv]",
    ),
    click.option(
        "--threshold", type=float, metavar="DELTA", help="A fixed threshold, in data units; 0 returns the input."
    ),
)
_artefacts = section(
    "Artefacts and values",
    switch("--despike", help="Remove cosmic rays, hot and dead pixels and glitches."),
    click.option(
        "--hum", metavar="HZ|auto", callback=_frequency, help="Remove mains hum and its harmonics; auto is 50 or 60."
    ),
    click.option("--rate", type=float, metavar="HZ", help="Samples a second, where the time axis does not tell."),
    switch("--destripe", help="Remove the offsets of an image's rows and columns."),
    click.option("--period", type=float, metavar="P", help="The values wrap at P.  [default: 360 or 2 pi, if they do]"),
    click.option(
        "--dtype",
        type=click.Choice(DTYPES),
        metavar="TYPE",
        help="The output's type, such as float32. Values are never rescaled.",
    ),
)


def denoising_flags(function: Any) -> Any:
    """Add the flags that say how to denoise."""
    return _modes(_steering(_series(_artefacts(_papers(function)))))


@click.command(cls=SectionedCommand, short_help="Give back the same files with less noise.")
@flags.inputs
@denoising_flags
@flags.shared(SHRINKAGE_LEVEL)
@section(
    "Output",
    switch("--residual", help="Also write the input less the output, as OUTPUT.residual.csv, .tif or .npy."),
)
def denoise(**given: Any) -> int:
    """Denoise tables, images and stacks. Only the signal changes; the rest of each file is kept.

    An INPUT is a file, a folder, or - for standard input. The output is NAME.denoised.EXT, with a
    JSON report of what was chosen beside it. With no mode, one threshold serves all scales, which is
    the fastest and the roughest.

    \b
    Examples:
      blupwave denoise trace.csv --good              the mode to start with
      blupwave denoise img.png --ld --jv             the same as --quick
      blupwave denoise scans/ --best --out-dir out   the lowest error, for a whole tree
      blupwave denoise weather.csv --smooth 15d      say what the noise is
    """
    return run("denoise", method_of(given), given)


def method_of(given: dict[str, Any]) -> DenoiseOptions:
    """Check the flags of `denoise`, and read the report that they name."""
    params = given["params"]
    if params is not None and given["errors"] is not None:
        raise UsageError(
            "--params cannot be combined with --errors: the report sets the whole method; drop one of them"
        )
    for name in ("errors", "rows", "group", "plot", "residual", "reference") if given["lag"] is not None else ():
        if given[name] and given[name] != "none":
            raise UsageError(
                f"--lag cannot be combined with --{name}: that flag needs the whole file; drop one of them"
            )
    files = {
        "params": None if params is None else storage.as_params(storage.read(params), params),
        "noise_sample": given["noise_sample"] is not None,
    }
    settings = _settings("strength", given["strength"]) | _settings("smooth", given["smooth"])
    return take(DenoiseOptions, given | files | settings).with_preset(quick=given["quick"], good=given["good"])


@click.command(cls=SectionedCommand, short_help="Turn many noisy runs into one signal or image.")
@flags.inputs
@section(
    "Method",
    switch("--best", help="The lowest error, where the runs are true repeats."),
    click.option(
        "--method",
        type=click.Choice(BASELINE_METHODS),
        help="Judge a coefficient by its energy in all runs, or by its mean.  [default: vertical]",
    ),
    click.option(
        "--toward",
        metavar="PRIOR",
        shell_complete=flags.paths,
        help="Shrink toward this file's signal, not toward zero.",
    ),
    switch("--despike", help="Leave out the spikes that the other runs do not have."),
    click.option(
        "--align/--no-align",
        default=None,
        help="Undo every shift between the runs that the data bears out, or none.  [default: the clear ones]",
    ),
)
@flags.shared(SHRINKAGE_LEVEL)
def baseline(**given: Any) -> int:
    """Turn many noisy runs into one signal or image.

    The runs are the signals of one table, the planes of one stack, or several files of one shape.
    The output is NAME.baseline.EXT. This is not the removal of a spectrum's background.

    \b
    Examples:
      blupwave baseline runs.csv                        a run in each column
      blupwave baseline sweeps.csv --rows --best        a run in each row
      blupwave baseline shot*.png --align -o mean.png   a hand-held burst
    """
    return run("baseline", take(BaselineOptions, given), given)


@click.command(cls=SectionedCommand, short_help="Fit a curve with a band to uneven samples.")
@flags.inputs
@section(
    "Method",
    click.option("--grid", type=int, metavar="N", help="Give the curve at N even points, not at the samples."),
    click.option("--at", metavar="FILE", shell_complete=flags.paths, help="Give the curve at the points in this file."),
    click.option(
        "--derivative",
        type=int,
        metavar="1|2",
        help="Give the curve's slope (1) or curvature (2) along the axis; per second for dates.",
    ),
    switch("--linear", help="The exact linear BLUP, which does not adapt to jumps and peaks."),
    click.option("--errors", metavar="COLUMN", help="The column with each sample's standard error."),
    click.option(
        "--ar1", type=float, metavar="RHO", help="The correlation between the errors of neighbouring samples."
    ),
    click.option(
        "--noise",
        type=click.Choice(NOISE_MODELS),
        help="The noise model; white is independent and of one size.  [default: auto]",
    ),
    switch("--despike", help="Leave out samples that stand alone, far from their neighbours."),
    click.option("--confidence", type=float, default=0.95, show_default=True, help="The band's pointwise coverage."),
    click.option("--smoothness", type=float, metavar="S", help="Fix the smoothness s, above 0.5.  [default: by GCV]"),
    click.option("--lambda", "lambda_", type=float, metavar="L", help="Fix the penalty's weight.  [default: by GCV]"),
)
@flags.shared("0")
def fit(**given: Any) -> int:
    """Fit a curve, with a band around it, to unsorted, uneven or repeated samples.

    The axis holds numbers or timestamps. The output, NAME.fit.EXT, has the axis and then NAME,
    NAME_lower and NAME_upper for each signal. The band bounds the noise-free curve.

    \b
    Examples:
      blupwave fit samples.csv --plot
      blupwave fit samples.csv --grid 500
      blupwave fit stars.csv --axis date --columns flux --errors flux_error
    """
    if given["grid"] is not None and given["at"] is not None:
        raise UsageError("--grid and --at both give the points to predict; drop one of them")
    if given["errors"] is not None and given["noise"] not in (None, "auto", "white"):
        raise UsageError("--noise cannot be combined with --errors: both say what the noise is; drop one of them")
    return run("fit", take(FitOptions, given), given)


@click.command(short_help="Say which files of a batch need a look.")
@click.argument("paths", nargs=-1, required=True, metavar="PATH...", shell_complete=flags.paths)
@click.option(
    "-o", "--output", metavar="NAME", shell_complete=flags.paths, help="Write NAME.csv or the page NAME.html instead."
)
@switch("--force", help="Let -o replace a file that is no earlier summary. Inputs are never replaced.")
@switch("--new", help="Leave out the inputs that --skip-unchanged skipped.")
@click.option(
    "--ignore", multiple=True, type=click.Choice(CODES), metavar="CODE", help="Leave out this code; may be repeated."
)
def summary(paths: tuple[str, ...], output: str | None, force: bool, new: bool, ignore: tuple[str, ...]) -> int:
    """Read the reports of a batch, and print a line for each input that needs a look.

    A PATH is a report, a folder of outputs, or the JSON lines of --report. A good night prints nothing.

    \b
    Examples:
      blupwave summary out/                 the files that need a look, and why
      blupwave summary night.jsonl --new    only those of the last run
      blupwave summary out/ -o night.html   one page, with a table and pictures
    """
    from blupcli.jobs.summary import compare, outputs
    from blupcli.report import collect, latest

    outputs.check_name(output)
    inputs = latest.of(collect.read(paths, warn=partial(say, "warning")))
    compare.add_findings(inputs)
    inputs = [one for one in inputs if not (new and one.status == "skipped")]
    for one in inputs:
        one.findings = [finding for finding in one.findings if finding["code"] not in ignore]
    if output:
        outputs.write(output, inputs, force=force)
    else:
        emit("".join(printable(line) + "\n" for line in outputs.lines(inputs)).encode("utf-8", "backslashreplace"))
    return 0
