import json
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_the_demo_runs_from_a_wheel_outside_the_checkout(tmp_path):
    def run(*arguments, **more):
        done = subprocess.run(
            [sys.executable, *arguments], capture_output=True, text=True, cwd=tmp_path, **more
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done

    run("-m", "build", "--no-isolation", "--outdir", tmp_path, ROOT)
    site = tmp_path / "site"
    run(
        "-m", "pip", "install", "--no-deps", "--no-index", "--target", site, *tmp_path.glob("*.whl")
    )
    installed = {"env": os.environ | {"PYTHONPATH": str(site), "NUMBA_CACHE_DIR": ""}}
    assert str(site) in run("-c", "import acdstream; print(acdstream.__file__)", **installed).stdout
    done = run("-m", "acdstream", "demo", "--json", **installed)
    assert done.stderr.count("compiling") == 1
    assert [bool(each["found_by"]) for each in json.loads(done.stdout)["planted"]] == [True] * 5
    assert (site / "acdstream" / "py.typed").exists()
