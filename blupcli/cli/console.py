"""Everything that is printed. Data goes to standard output, and the rest to standard error."""

import os
import sys
import time
from collections import Counter
from typing import Any

from blupcli.cli.one_line import described, is_untouched
from blupcli.errors import InputError
from blupcli.jobs.task import STREAM, Outcome
from blupcli.messages import CLOSED_OUTPUT


def say(level: str, message: str) -> None:
    """Print one line. Control characters in names are shown as escapes, so they cannot steer a terminal."""
    line = f"blupwave: {level}: {message}" if level else f"blupwave: {message}"
    _print("".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in line))


def emit(data: bytes) -> None:
    """Write to standard output. A reader that has gone is no fault."""
    if sys.stdout is None:
        raise InputError(CLOSED_OUTPUT)
    try:
        remaining = memoryview(data)
        while remaining:
            remaining = remaining[os.write(sys.stdout.fileno(), remaining) :]
    except BrokenPipeError:
        pass
    except OSError as error:
        raise InputError(f"cannot write to standard output: {error.strerror}; check where it goes") from error


def _print(text: str) -> None:
    try:
        if "tqdm" in sys.modules:
            sys.modules["tqdm"].tqdm.write(text, file=sys.stderr)
        elif sys.stderr:
            print(text, file=sys.stderr, flush=True)
    except OSError:
        sys.stderr = None


class Console:
    """Progress and a summary on a terminal; elsewhere only warnings and errors."""

    def __init__(self, *, quiet: bool, verbose: bool) -> None:
        self.quiet, self.verbose = quiet, verbose
        self.is_watched = not quiet and sys.stderr is not None and sys.stderr.isatty()
        self.statuses: Counter[str] = Counter()
        self.started = time.monotonic()
        self.last: dict[str, Any] = {}
        self.untouched = 0
        self.bar: Any = None

    def warn(self, message: str) -> None:
        if not self.quiet:
            say("warning", message)

    def detail(self, message: str) -> None:
        if self.verbose:
            say("", message)

    def progress(self, done: int, total: int, unit: str = "part") -> None:
        """Move the progress bar, if a terminal shows one."""
        if not self.is_watched:
            return
        if self.bar is None:
            from tqdm import tqdm

            tqdm.monitor_interval = 0  # Its thread would be running when workers are forked.
            self.bar = tqdm(total=total, unit=unit, leave=False)
        if done < self.bar.n or total != self.bar.total:
            self.bar.reset(total)
        self.bar.update(done - self.bar.n)

    def record(self, outcome: Outcome) -> None:
        """Count one input's outcome, and print its error, warnings and hints."""
        report = self.last = outcome.report
        self.statuses[report["status"]] += 1
        name = "standard input" if report["input"]["path"] == STREAM else report["input"]["path"]
        if report["status"] == "failed":
            say("error", f"{name}: {report['error']}")
            if self.verbose and outcome.traceback:
                _print("".join(c if c.isprintable() or c == "\n" else "?" for c in outcome.traceback.rstrip()))
        elif report["status"] == "skipped":
            self.detail(f"{name}: unchanged, so skipped")
        else:
            self.untouched += is_untouched(report)
            for warning in report["warnings"]:
                self.warn(f"{name}: {warning}")
            self.detail(described(report))
            for hint in report["hints"] if self.is_watched or self.verbose else ():
                if hint not in report["warnings"]:
                    say("hint", f"{name}: {hint}")

    def close(self) -> None:
        if self.bar is not None:
            self.bar.close()

    def summarise(self) -> None:
        """Print the last line of a run, on a terminal or with `-v`."""
        if not (self.is_watched or self.verbose) or not self.statuses:
            return
        if self.statuses == {"ok": 1} and not self.verbose:
            say("", described(self.last))
        elif self.statuses.total() > 1 or "skipped" in self.statuses:
            words = {"ok": "done", "skipped": "skipped", "failed": "failed"}
            counts = [f"{self.statuses[status]} {word}" for status, word in words.items() if status in self.statuses]
            line = f"{', '.join(counts)} in {time.monotonic() - self.started:.1f} s"
            if self.untouched:
                line += f"; nothing was removed from {self.untouched}"
            say("", line)
