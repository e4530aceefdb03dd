import logging

import pytest

from tests.servers import brokers_fixture  # noqa: F401


@pytest.fixture
def logged(caplog):
    """The messages logged in this process under an event's name."""
    caplog.set_level(logging.INFO, "acdstream")
    return lambda event: [
        r.getMessage() for r in caplog.records if getattr(r, "event", "") == event
    ]
