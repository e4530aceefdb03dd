import subprocess
import sys

import pytest
from exchange_calendars import deregister_calendar, register_calendar_type
from exchange_calendars.exchange_calendar_xnys import XNYSExchangeCalendar

from acdstream.market import exchange_cache
from acdstream.market.exchanges import find_exchange

DAYS = range(19_700, 20_100)
find_afresh = find_exchange.__wrapped__


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(exchange_cache, "cache_root", lambda: tmp_path)
    return tmp_path


def facts(exchange):
    days = [(exchange.hours(d), exchange.regular_hours(d)) for d in DAYS]
    return exchange.zone, exchange.first_day, exchange.last_day, days


def test_a_later_process_has_the_same_hours_without_exchange_calendars(folder, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(folder))
    hours = [find_afresh("XTSE").hours(day) for day in (19_905, 19_906)]
    script = (
        "import sys; from acdstream.market.exchanges import find_exchange\n"
        "hours = [find_exchange('XTSE').hours(day) for day in (19_905, 19_906)]\n"
        "print(hours, 'exchange_calendars' in sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.stdout.strip(), list(map(len, hours))) == (f"{hours} False", [0, 1])


def test_damaged_files_are_worked_out_again(folder):
    first = facts(find_afresh("XTSE"))
    kept = list(folder.glob("*/*"))
    assert len(kept) == 2
    for path in kept:
        path.write_bytes(path.read_bytes()[:-9])
    assert facts(find_afresh("XTSE")) == first


def test_a_calendar_that_a_program_registers_is_not_kept(folder):
    register_calendar_type("OURS", type("Ours", (XNYSExchangeCalendar,), {"name": "OURS"}))
    try:
        assert find_afresh("OURS").zone == "America/New_York"
    finally:
        deregister_calendar("OURS")
    assert not list(folder.iterdir())
