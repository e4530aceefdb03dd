"""Timing a whole process, from outside."""

import os
import subprocess
import sys
import time
from typing import NamedTuple


class Usage(NamedTuple):
    seconds: float
    megabytes: float
    """The peak resident memory."""


def python(*arguments: object, **environment: str) -> Usage:
    call = [sys.executable, *map(str, arguments)]
    began = time.perf_counter()
    process = subprocess.Popen(call, stdout=subprocess.DEVNULL, env=os.environ | environment)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise RuntimeError(f"{' '.join(call)} exited with {process.returncode}")
    return Usage(time.perf_counter() - began, usage.ru_maxrss / 1024)


def acdstream(*arguments: object, **environment: str) -> Usage:
    return python("-m", "acdstream", *arguments, **environment)
