import os
import subprocess
import sys

from acdstream import compiled


def test_the_digest_follows_a_change_in_a_module_imported_through_another(tmp_path):
    def digest(constant):
        package = tmp_path / constant
        (package / "sub").mkdir(parents=True)
        (package / "top.py").write_text("from acdstream.sub.middle import (\n    step,\n)\n")
        (package / "sub" / "middle.py").write_text("from acdstream.sub import leaf\n")
        (package / "sub" / "leaf.py").write_text(f"LIMIT = {constant[0]}\n")
        (package / "unrelated.py").write_text(f"# {constant}\n")
        return compiled.source_digest(package / "top.py", package)

    assert digest("1a") == digest("1b") != digest("2a")


def test_kernels_run_where_no_folder_is_writable(tmp_path):
    (tmp_path / "file").touch()
    script = tmp_path / "script.py"
    script.write_text(
        "import pathlib, acdstream.compiled as c\n"
        f"c._PACKAGE = pathlib.Path({str(tmp_path / 'file')!r})\n"
        "print(c.cache_root(), c.kernel(lambda x: x + 1)(1))\n"
    )
    blocked = dict.fromkeys(("NUMBA_CACHE_DIR", "XDG_CACHE_HOME"), str(tmp_path / "file"))
    done = subprocess.run(
        [sys.executable, script], env=os.environ | blocked, capture_output=True, text=True
    )
    assert done.stdout == "None 2\n", done.stderr
