"""Everything that is printed. Data goes to standard output, and the rest to standard error."""

import logging
import os
import sys
import time
from collections import Counter, defaultdict
from typing import Any

from blupcli import errors
from blupcli.cli.one_line import by_column, described, is_untouched
from blupcli.errors import InputError
from blupcli.jobs.task import Outcome
from blupcli.options import STREAM
from blupcli.report.remarks import findings_in_a_line, listed


def say(level: str, message: str) -> None:
    """Print one line. Control characters in names are shown as escapes, so they cannot steer a terminal."""
    line = f"blupwave: {level}: {message}" if level else f"blupwave: {message}"
    _print(printable(line))


def printable(line: str) -> str:
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in line)


def emit(data: bytes) -> None:
    """Write to standard output. A reader that has gone is no fault."""
    if sys.stdout is None:
        raise InputError(errors.CLOSED_OUTPUT)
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
        self.is_batch = False
        self.remarks: dict[tuple[str, str], list[str]] = defaultdict(list)  # The files of each hint or finding.
        if self.is_watched:
            handler = logging.StreamHandler()
            handler.setFormatter(logging.Formatter("blupwave: %(message)s"))
            logging.getLogger("blupcli").handlers = [handler]
            logging.getLogger("blupcli").setLevel(logging.INFO)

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
            if self.is_watched or self.verbose:
                self._remark(name, report)

    def _remark(self, name: str, report: dict[str, Any]) -> None:
        """Print an input's hints and findings. In a batch they are kept for the end, where like ones are grouped."""
        hints = [hint for hint in report["hints"] if hint not in report["warnings"]]
        findings = [one for one in report["findings"] if not any(hint.endswith(one["message"]) for hint in hints)]
        if self.is_batch and not self.verbose:
            # A hint's own start may name some of the file's signals.
            remarks = [("hint", hint.rpartition(": ")[2]) for hint in hints] + [
                ("look", one["code"]) for one in findings
            ]
            for remark in dict.fromkeys(remarks):
                self.remarks[remark].append(name)
            return
        for hint in hints:
            say("hint", f"{name}: {hint}")
        if findings:
            say("look", f"{name}: {findings_in_a_line(findings)}")

    def close(self) -> None:
        if self.bar is not None:
            self.bar.close()

    def summarise(self, passed_over: list[str]) -> None:
        """Print the last lines of a run, on a terminal or with `-v`."""
        if not (self.is_watched or self.verbose) or not self.statuses:
            return
        for (level, remark), names in self.remarks.items():
            say(level, f"{listed(names)}: {remark}")
        if self.statuses == {"ok": 1} and not self.verbose:
            say("", described(self.last))
        if self.statuses == {"ok": 1} and self.last["command"] == "denoise":
            for line in by_column(self.last):
                _print(printable(line))
        if self.statuses.total() > 1 or "skipped" in self.statuses or passed_over:
            words = {"ok": "done", "skipped": "skipped", "failed": "failed"}
            counts = [f"{self.statuses[status]} {word}" for status, word in words.items() if status in self.statuses]
            line = f"{', '.join(counts)} in {time.monotonic() - self.started:.1f} s"
            if self.untouched:
                line += f"; next to nothing was removed from {self.untouched}"
            if passed_over:
                suffixes = Counter(os.path.splitext(path)[1].lower() or "other" for path in passed_over)
                line += "; passed over " + ", ".join(f"{count} {suffix}" for suffix, count in suffixes.most_common(6))
            say("", line)
