"""report.html: one file that works offline."""

import base64
import gzip
import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from acdstream.market.stamps import to_datetime
from acdstream.replay.backtest import Backtest
from acdstream.replay.results import replace_file
from acdstream.report import rendering
from acdstream.report.contents import report_details, report_index, shown_alerts
from acdstream.report.views import strict_json

_WITHOUT_SCRIPTS = 50


def write_report(
    path: Path,
    backtest: Backtest,
    summary: Mapping[str, Any],
    evaluation: Mapping[str, Any] | None = None,
) -> None:
    alerts = shown_alerts(backtest.alerts)
    index = report_index(backtest, alerts, summary, evaluation)
    details = gzip.compress(strict_json(report_details(backtest, alerts)).encode(), 4, mtime=0)
    scripts, zone = (rendering.plotly_script(), rendering.script("report")), ZoneInfo(index["zone"])
    page = rendering.render(
        "report.html",
        # With no "<" in it, users' text cannot end the element that holds it.
        index=strict_json(index).replace("<", "\\u003c"),
        details=base64.b64encode(details).decode(),
        scripts=scripts,
        script_hashes=[_hash(script) for script in scripts],
        style=rendering.style(),
        evaluated=evaluation is not None,
        zone=zone.key,
        most_severe=[
            (f"{to_datetime(alert.time).astimezone(zone):%Y-%m-%d %H:%M:%S}", alert)
            for alert in sorted(alerts, key=lambda alert: -alert.severity)[:_WITHOUT_SCRIPTS]
        ],
    )
    replace_file(path, page.encode(errors="replace").decode())


def _hash(script: str) -> str:
    return base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
