"""The flags that several commands share, and `--help` in sections."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any, TypeAlias

import click

from blupcli.cli.briefs import BRIEFS
from blupcli.errors import UsageError
from blupcli.options import BOUNDARIES, DEFAULT_MAX_SAMPLES

Decorator: TypeAlias = Callable[[Callable[..., Any]], Callable[..., Any]]

_DELIMITER_NAMES = {
    "tab": "\t",
    "\\t": "\t",
    "space": " ",
    "whitespace": " ",
    "comma": ",",
    "semicolon": ";",
    "pipe": "|",
}


PAPERS = "The papers' settings (each mode picks them for you)"
_LAST_SECTIONS = (PAPERS, "Help")


class SectionedCommand(click.Command):
    """A command whose `-h` is one screen, and whose `--help` lists every flag under a title."""

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        brief: dict[str, Any] = {"is_flag": True, "is_eager": True, "expose_value": False, "callback": _show_brief}
        self.params.append(click.Option(["-h", "brief"], help="Show only the main flags, on one screen.", **brief))

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except UsageError as error:
            if ctx.params.get("report"):
                from blupcli.jobs import reporting

                reporting.log_refusal(ctx.params["report"], str(self.name), ctx.params["inputs"][0], str(error))
            raise

    def get_help_option_names(self, ctx: click.Context) -> list[str]:
        return ["--help"]

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections = defaultdict(list)
        for option in self.get_params(ctx):
            if isinstance(option, click.Option) and (record := option.get_help_record(ctx)):
                sections[getattr(option, "section", "Help")].append(record)
        for title in [*(title for title in sections if title not in _LAST_SECTIONS), *_LAST_SECTIONS]:
            with formatter.section(title):
                formatter.write_dl(sections[title])


def _show_brief(context: click.Context, _option: click.Parameter, is_given: bool) -> None:
    if is_given and not context.resilient_parsing:
        click.echo(BRIEFS[str(context.command.name)])
        context.exit()


def section(title: str, *options: Decorator) -> Decorator:
    """Add options to a command, under one title in its help."""

    def decorate(function: Any) -> Any:
        for option in reversed(options):
            option(function).__click_params__[-1].section = title  # type: ignore[attr-defined]
        return function

    return decorate


def switch(*names: str, help: str) -> Decorator:
    return click.option(*names, is_flag=True, help=help)


def basis(default_level: str) -> Decorator:
    """Add the options that choose the wavelet basis."""
    return section(
        PAPERS,
        click.option(
            "--wavelet", metavar="NAME", help="An orthogonal PyWavelets name, such as haar or db4.  [default: sym8]"
        ),
        click.option(
            "--primary-level",
            type=int,
            metavar="J",
            help=f"Keep about 2^J coarse coefficients an axis as they are.  [default: {default_level}]",
        ),
        click.option(
            "--boundary",
            type=click.Choice(BOUNDARIES),
            help="How the data goes on past its ends.  [default: symmetric]",
        ),
    )


def paths(_context: click.Context, _parameter: click.Parameter, start: str) -> list[Any]:
    """Let the shell complete a path."""
    from click.shell_completion import CompletionItem

    return [CompletionItem(start, type="file")]


inputs = click.argument("inputs", nargs=-1, required=True, metavar="INPUT...", shell_complete=paths)

tables = section(
    "Tables (columns count from 1; all of this is detected unless you set it)",
    click.option("--columns", metavar="LIST", help="The signals, by name, number or range: volts,4-6,9-"),
    click.option("--keep", metavar="LIST", help="Columns that stay as they are, or an image's luma or chroma."),
    click.option("--axis", metavar="COLUMN|none", help="The time or position column."),
    switch("--rows", help="Each row is a signal; --columns then picks its fields."),
    click.option("--group", metavar="LIST|none", help="One signal for each value of these columns (long format)."),
    click.option(
        "--missing",
        metavar="TEXT",
        multiple=True,
        help="One more mark for a missing value, such as -99.99, in images too; may be repeated.",
    ),
    click.option(
        "--delimiter",
        metavar="CHAR",
        callback=lambda _, __, text: _DELIMITER_NAMES.get(text, text),
        help="A character, 'tab' or 'space'.",
    ),
    click.option("--decimal", metavar=".|,", help="The decimal mark."),
    click.option("--encoding", metavar="NAME", help="Such as utf-8, cp1252 or shift_jis."),
    click.option("--skip", type=click.IntRange(0), metavar="N", help="Leave the first N lines as they are."),
)

arrays = section(
    "Arrays",
    click.option(
        "--channel-axis", type=int, metavar="N", help="The axis that holds separate signals or channels, from 0."
    ),
    click.option(
        "--dataset", metavar="PATH", multiple=True, help="Of an HDF5 file; may be repeated.  [default: the main one]"
    ),
)

output = section(
    "Output",
    click.option(
        "-o",
        "--output",
        metavar="PATH",
        shell_complete=paths,
        help="The output of one input; - is standard output. The extension picks the format.",
    ),
    click.option(
        "--out-dir",
        metavar="DIR",
        shell_complete=paths,
        help="Put outputs here under their own names, keeping a folder's tree.",
    ),
    switch("--force", help="Let --report and --out-dir replace any file. Inputs are never replaced."),
    click.option(
        "--report",
        metavar="PATH|-",
        shell_complete=paths,
        help="Also write one JSON line for each input, failed and skipped ones too.",
    ),
    switch("--no-report", help="Do not write OUTPUT.json beside each output."),
    switch("--plot", help="Also draw OUTPUT.plot.png."),
    click.option(
        "--reference",
        metavar="CLEAN",
        shell_complete=paths,
        help="Add the error against this clean file to the report and the plot.",
    ),
)

jobs = click.option("--jobs", type=click.IntRange(1), metavar="N", help="Cores to use.  [default: all]")
max_samples = click.option(
    "--max-samples",
    type=click.IntRange(1),
    default=DEFAULT_MAX_SAMPLES,
    metavar="N",
    help="Refuse a larger input before decoding it.  [default: 2^30]",
)
quiet = switch("-q", "--quiet", help="Print errors only.")

batches = section(
    "Batches",
    click.option(
        "--include",
        metavar="GLOB",
        multiple=True,
        help="Take these files from folders, in place of images, DICOM, .csv, .tsv and .npy.",
    ),
    switch("--skip-unchanged", help="Skip an input if it, its output and the options still match the report."),
    jobs,
    click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster, over a shared file system."),
    max_samples,
    quiet,
    switch("-v", "--verbose", help="Print what was chosen and passed over, and tracebacks."),
)


def shared(default_level: str) -> Decorator:
    """Add the sections that follow each command's own."""
    return lambda function: basis(default_level)(tables(arrays(output(batches(function)))))
