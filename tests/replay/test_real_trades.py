import subprocess
import sys
from datetime import date

import polars as pl
import pytest

from acdstream import backtest
from benchmarks.budget import ordinary_alerts

CHECKS = {
    "score.py": ("budget", "bursts", "events", "pumps"),
    "desk.py": ("ranking", "marks", "regimes", "scheduled", "outage", "market"),
}


@pytest.mark.parametrize(("script", "check"), [(s, c) for s in CHECKS for c in CHECKS[s]])
def test_the_referees_check_holds(shared_data, script, check):
    script = shared_data.parent / "referee" / script
    call = [sys.executable, script, check, "--command", f"'{sys.executable}' -m acdstream"]
    done = subprocess.run(call, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize("name", ["Nepal", "IBM 1990", "coins"])
def test_the_budget_and_the_meaning_of_severity_hold(shared_data, name):
    alerts, days = ordinary_alerts(shared_data, name)
    assert 0.7 <= len(alerts) / days / 0.25 <= 1.4
    assert 0.5 <= (alerts["severity"] >= 1.5).sum() / days * (10**1.5 - 1) <= 2.5


def test_torontos_lull_on_a_us_holiday_is_one_market_incident(shared_data):
    found = backtest(shared_data / "ticks" / "toronto_2007-05.csv.gz", calendar="XTSE").incidents
    wide = found.filter(scope="market").select("kind", pl.col("time").dt.date(), "symbols")
    ((kind, day, symbols),) = (row for row in wide.rows() if row[1] >= date(2007, 5, 25))
    assert (kind, day, len(symbols) >= 3) == ("lull", date(2007, 5, 28), True)
