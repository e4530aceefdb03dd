"""How a process runs, and when it should stop."""

import atexit
import gc
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_OBJECTS_BETWEEN_COLLECTIONS = 200_000
_YOUNG_COLLECTIONS_PER_FULL = 360


def collect_seldom() -> None:
    """Spare a process of ours most garbage collections: its many objects are seldom in cycles."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # the last collection would take half a second


def collect_garbage() -> None:
    """Call this now and then in a service, or its cycles would gather for hours.

    Most calls look only at the objects made since the last, which takes little time.
    """
    gc.collect(2 if gc.get_count()[2] >= _YOUNG_COLLECTIONS_PER_FULL else 1)


def serve_parent() -> None:
    """Make this process a worker, which leaves signals to its parent and never outlives it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if hasattr(signal, "SIGHUP"):
        signal.signal(signal.SIGHUP, signal.SIG_IGN)
    _when_parent_ends(lambda: os._exit(1))
    collect_seldom()


def _when_parent_ends(action: Callable[[], object]) -> None:
    """Call `action` once the parent process is gone, even after kill -9."""
    if (parent := multiprocessing.parent_process()) is None:
        return

    def watch() -> None:
        parent.join()
        action()

    threading.Thread(target=watch, name="parent", daemon=True).start()


@contextmanager
def noting_hangups() -> Iterator[threading.Event]:
    """An event that SIGHUP sets, on systems that have that signal."""
    hangup = threading.Event()
    if not hasattr(signal, "SIGHUP"):
        yield hangup
        return
    # The interrupted code may hold the event's lock.
    before = signal.signal(signal.SIGHUP, lambda *_: threading.Thread(target=hangup.set).start())
    try:
        yield hangup
    finally:
        signal.signal(signal.SIGHUP, before)


@contextmanager
def stop_on_signals() -> Iterator[threading.Event]:
    """An event that SIGTERM, SIGINT or the parent's end sets. A second SIGINT stops at once."""
    stop = threading.Event()

    def handle(number: int, _: object) -> None:
        if number == signal.SIGINT:
            signal.signal(signal.SIGINT, signal.SIG_DFL)
        # The interrupted code may hold the event's lock.
        threading.Thread(target=stop.set).start()

    before = {number: signal.signal(number, handle) for number in (signal.SIGTERM, signal.SIGINT)}
    _when_parent_ends(stop.set)
    try:
        yield stop
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
