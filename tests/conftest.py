import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from acdstream.cli.app import main
from acdstream.compile_notice import NOTICE

NOTICE.tell = None  # or it would reach the stderr of whichever test compiles first

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=50,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "brokers" in item.fixturenames:
            item.add_marker(pytest.mark.broker)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    if report.skipped and os.environ.get("ACDSTREAM_TEST_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"ACDSTREAM_TEST_NO_SKIPS makes a skip a failure: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def shared_data():
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the real data in ../shared/data is missing: see CONTRIBUTING.md")
    return folder


@pytest.fixture
def command(capsys):
    """Run `acdstream ...` in this process, and return (exit status, stdout, stderr)."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        return (stopped.value.code, *capsys.readouterr())

    return run
