"""The entry point. It tunes the process, and is the one place where errors and signals become exit codes."""

import ctypes
import gc
import glob
import os
import shlex
import signal
import sys
import warnings
from types import FrameType
from typing import Any, NoReturn

import click

from blupcli import __version__
from blupcli.cli import commands, preview
from blupcli.cli.console import say
from blupcli.errors import BlupwaveError, UsageError
from blupcli.parallel import forks, threads
from blupcli.parallel.stopping import stop_signals

_BLAS_THREADS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8  # From glibc's malloc.h.


class _Commands(click.Group):
    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        """Point a path that stands where a command should to `denoise`."""
        word = args[0]
        if word not in self.commands and not ctx.resilient_parsing and (os.path.exists(word) or "." in word):
            raise UsageError(f"{word} is no command; to denoise it, run: blupwave denoise {shlex.quote(word)}")
        return super().resolve_command(ctx, args)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, prog_name="blupwave", message="%(prog)s %(version)s")
def blupwave() -> None:
    """Remove noise from instrument exports, photographs and image stacks.

    \b
    Examples:
      blupwave denoise trace.csv --good             trace.denoised.csv, a report
      blupwave denoise img.png --ld --jv            the same as --quick
      blupwave denoise scans/ --best --out-dir out  a whole tree, on every core

    Exit codes: 0 all done, 1 an input failed, 2 wrong usage, 130/143 stopped.
    """


for command in (commands.denoise, preview.preview, commands.baseline, commands.fit, commands.summary):
    blupwave.add_command(command)


def main() -> NoReturn:
    """Run the command, and turn its errors and signals into exit codes."""
    tune_process()
    if not sys.warnoptions:
        warnings.simplefilter("ignore")  # The libraries' own are not meant for our users.
    for number in stop_signals():
        signal.signal(number, _stop)
    try:
        words = expanded(sys.argv[1:]) if os.name == "nt" else sys.argv[1:]
        code = blupwave.main(words, prog_name="blupwave", standalone_mode=False, windows_expand_args=False)
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        code = error.exit_code
    except click.ClickException as error:
        context = getattr(error, "ctx", None)
        say(
            "error",
            f"{error.format_message().rstrip('.')}; see '{context.command_path if context else 'blupwave'} --help'",
        )
        code = error.exit_code
    except BlupwaveError as error:
        say("error", str(error))
        code = error.exit_code
    except SystemExit as stop:
        if stop.code == 128 + signal.SIGINT and os.name == "posix" and any(map(os.isatty, (1, 2))):
            signal.signal(signal.SIGINT, signal.SIG_DFL)
            signal.raise_signal(signal.SIGINT)  # A shell goes on with its script after any ordinary exit.
        raise
    gc.freeze()  # The collection at exit would only walk the libraries' objects.
    sys.exit(code)


def expanded(words: list[str]) -> list[str]:
    """Expand `~`, variables, `*` and `?`, which the shells of Windows leave to the program.

    Unlike in click's own expansion, brackets are part of a name, and the pattern of `--include` stays one.
    """
    found = []
    for flag, word in zip(["", *words], words, strict=False):
        word = os.path.expandvars(os.path.expanduser(word))
        is_pattern = flag != "--include" and ("*" in word or "?" in word)
        found += (sorted(glob.glob(word.replace("[", "[[]"), recursive=True)) if is_pattern else []) or [word]
    return found


def _stop(number: int, _: FrameType | None) -> NoReturn:
    """Unwind, so that workers are stopped and half-written files removed."""
    signal.signal(number, signal.SIG_DFL)
    sys.exit(128 + number)


def tune_process() -> None:
    """Call it before NumPy is imported."""
    # We run our own threads. A pool in BLAS would oversubscribe the cores, and takes time to start.
    os.environ.update(dict.fromkeys(_BLAS_THREADS, "1"))
    threads.serial_blas.is_preset = "numpy" not in sys.modules
    forks.allow()
    # Arrow's own allocator holds on to what it frees.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    # Imports make many objects and no garbage, and arrays are freed by their reference counts.
    gc.set_threshold(50_000)
    # Fresh pages are slow. So freed arrays of middling size are kept for reuse, in one heap for all threads.
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_MMAP_THRESHOLD, 16 << 20)
        mallopt(_M_TRIM_THRESHOLD, 64 << 20)
        mallopt(_M_ARENA_MAX, 1)
