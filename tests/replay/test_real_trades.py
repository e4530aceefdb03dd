import subprocess
import sys

import pytest


@pytest.mark.parametrize("check", ["budget", "bursts", "pumps", "events"])
def test_the_referees_check_holds(shared_data, check):
    script = shared_data.parent / "referee" / "score.py"
    call = [sys.executable, script, check, "--command", f"'{sys.executable}' -m acdstream"]
    done = subprocess.run(call, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
