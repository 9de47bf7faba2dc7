"""The command `preview`. It hands each choice's flags to `denoise`'s own parser, so both read them alike."""

import os
import shlex
from typing import Any

import click

from blupcli.cli import batch, commands, flags
from blupcli.cli.console import emit, say
from blupcli.errors import UsageError
from blupcli.jobs.task import Job
from blupcli.options import flag

_OWN = ("file", "brief", "output", "jobs", "quiet")  # The others are flags of every choice.


@click.command(cls=flags.SectionedCommand, short_help="Show a page of choices for one file, each with its flags.")
@click.argument("file", shell_complete=flags.paths)
@commands.denoising_flags
@flags.basis(commands.SHRINKAGE_LEVEL)
@flags.tables
@flags.arrays
@flags.section(
    "Output",
    click.option("-o", "--output", metavar="PAGE", shell_complete=flags.paths, help="[default: NAME.preview.html]"),
    flags.jobs,
    flags.max_samples,
    flags.quiet,
)
@click.pass_context
def preview(context: click.Context, /, **given: Any) -> int:
    """Write one page of choices for a file, from less to more removal, and print each choice's flags.

    The first choice is what denoise does with the flags that you give. Nothing else is written.

    \b
    Examples:
      blupwave preview weather.csv --good
      blupwave preview photo.jpg --best -o choices.html
    """
    for name in ("params", "lag"):
        if given[name] is not None:
            raise UsageError(f"preview cannot vary what {flag(name)} does; drop that flag")
    from blupcli.jobs.preview import page

    words = [word for option in context.command.params for word in _spelled(option, given)]
    path, choices = page.write(given["file"], given["output"], words, _job_of, given["jobs"])
    emit("".join(shlex.join(choice) + "\n" for choice in choices).encode("utf-8", "surrogateescape"))
    if not given["quiet"] and os.isatty(2):
        say("", f"open {path} to see these {len(choices)} choices")
    return 0


def _spelled(option: click.Parameter, given: dict[str, Any]) -> list[str]:
    """Return the words that give an option its value, or none if it has its default."""
    name = str(option.name)
    if name in _OWN or click.get_current_context().get_parameter_source(name) == click.core.ParameterSource.DEFAULT:
        return []
    if given[name] is True:
        return [flag(name)]
    values = given[name] if option.multiple else [given[name]]
    texts = [str(value).removesuffix(".0") if isinstance(value, float) else str(value) for value in values]
    return [word for text in texts for word in (flag(name), text)]


def _job_of(words: list[str]) -> Job:
    try:
        given = commands.denoise.make_context("denoise", ["FILE", *words]).params
    except click.UsageError as error:
        raise UsageError(error.format_message()) from None
    return batch.job_of("denoise", commands.method_of(given), given)
