"""Forked copies of the command, for work on many small arrays. Threads would queue for the interpreter there.

A process library would pickle each batch, and cannot start workers from one of `pool`'s.
"""

import os
import pickle
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, BinaryIO, NoReturn, TypeVar

from blupcli.errors import InputError
from blupcli.parallel import threads

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_is_allowed = False


def allow() -> None:
    """Let `each` fork. Only the command does: a caller's threads may hold locks, as system libraries do off Linux."""
    global _is_allowed
    _is_allowed = sys.platform == "linux"


def each(work: Callable[[Item], Outcome], items: Sequence[Item]) -> Iterator[Outcome]:
    """Map in order, taking turns with some copies of this process. Only what `work` returns comes back from them."""
    count = min(threads.available(), len(items)) if _is_allowed else 1
    with ExitStack() as copies:
        pipes = {turn: copies.enter_context(_copy(work, items[turn::count])) for turn in range(1, count)}
        for number, item in enumerate(items):
            pipe = pipes.get(number % count)
            yield _received(pipe) if pipe else work(item)


@contextmanager
def _copy(work: Callable[[Item], Outcome], items: Sequence[Item]) -> Iterator[BinaryIO | None]:
    """Start a copy on these items, and give the pipe of its outcomes, or None if the system has no room for it."""
    reading, writing = os.pipe()
    with open(reading, "rb") as pipe:
        try:
            process = os.fork()
        except OSError:
            process = None
        if process == 0:
            pipe.close()  # So a write fails, and ends the copy, once the command is gone.
            _serve(work, items, writing)
        os.close(writing)
        try:
            yield pipe if process else None
        finally:
            if process:
                with suppress(OSError):  # It is gone already if the command was started with SIGCHLD ignored.
                    os.kill(process, signal.SIGKILL)
                    os.waitpid(process, 0)


def _serve(work: Callable[[Item], Outcome], items: Sequence[Item], writing: int) -> NoReturn:
    """Send each outcome, or the first error. The copy then exits without the command's cleaning up."""
    try:
        with open(writing, "wb") as pipe, threads.limit(1):
            try:
                for item in items:
                    pipe.write(pickle.dumps(work(item)))
                    pipe.flush()
            except Exception as error:
                pipe.write(pickle.dumps(error))
    finally:
        os._exit(0)


def _received(pipe: BinaryIO) -> Any:
    try:
        outcome = pickle.load(pipe)
    except (EOFError, pickle.UnpicklingError):
        raise InputError("a worker died, perhaps out of memory; run it again with fewer --jobs") from None
    if isinstance(outcome, Exception):
        raise outcome
    return outcome
