"""Says so when compiling kernels makes a person wait, whichever call set it off."""

import multiprocessing
import sys
import time
from collections.abc import Callable
from typing import Any

from numba.core import event

_MESSAGE = "compiling on first use, which can take a minute"
_PATIENCE_SECONDS = 1.0


def _print(message: str) -> None:
    # A worker's lines would repeat its parent's, or break into its log.
    if multiprocessing.parent_process() is None:
        print(f"acdstream: {message}", file=sys.stderr, flush=True)


class CompileNotice(event.Listener):
    """Calls `tell` once, when the compilations of a process have taken a second in all.

    numba reports the start and end of each function that it compiles, callees included, while it
    holds its compiler's lock. It reports nothing for a kernel that it loads from the cache.
    """

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self.tell: Callable[[str], None] | None = _print
        self._clock = clock
        self._open_kernels = 0
        self._last_event = 0.0
        self._waited_seconds = 0.0

    def on_start(self, report: Any) -> None:
        self._count_wait()
        self._open_kernels += _is_ours(report)

    def on_end(self, report: Any) -> None:
        self._count_wait()
        self._open_kernels -= _is_ours(report)

    def _count_wait(self) -> None:
        now, before = self._clock(), self._waited_seconds
        if self._open_kernels:
            self._waited_seconds += now - self._last_event
        self._last_event = now
        if self.tell and before < _PATIENCE_SECONDS <= self._waited_seconds:
            self.tell(_MESSAGE)


def _is_ours(report: Any) -> bool:
    return str(report.data["dispatcher"].py_func.__module__).startswith("acdstream.")


NOTICE = CompileNotice()
