import os
import subprocess
import sys
from types import SimpleNamespace

import numpy as np

from acdstream import fit
from acdstream.compile_notice import CompileNotice


def told_after(*compilations):
    """Each is a module and the seconds that it takes to compile. An idle minute lies between."""
    told, now = [], [0.0]
    notice = CompileNotice(lambda: now[0])
    notice.tell = told.append
    for module, seconds in compilations:
        dispatcher = SimpleNamespace(py_func=SimpleNamespace(__module__=module))
        report = SimpleNamespace(data={"dispatcher": dispatcher})
        now[0] += 60
        notice.on_start(report)
        now[0] += seconds
        notice.on_end(report)
    return len(told)


def test_short_compilations_are_told_only_once_they_add_up():
    short = ("acdstream.engine.step", 0.4)
    assert [told_after(*[short] * count) for count in (1, 2, 3, 10)] == [0, 0, 1, 1]


def test_a_users_own_numba_code_is_not_told():
    assert told_after(("__main__", 30), ("acdstream_plugin", 30)) == 0


def test_a_first_fit_says_that_it_compiles_and_a_later_one_does_not(tmp_path):
    fit(np.arange(500) % 7 + 1.0, warn=False)
    code = "import acdstream, numpy; acdstream.fit(numpy.arange(500) % 7 + 1.0, warn=False)"
    call = [sys.executable, "-c", code]
    cold = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    with subprocess.Popen(call, env=cold, stderr=subprocess.PIPE) as first:
        assert first.stderr.readline().startswith(b"acdstream: compiling")
        assert first.poll() is None
        first.kill()
    assert subprocess.run(call, capture_output=True, check=True).stderr == b""
