"""Alerts posted one at a time, to any webhook or to Slack's."""

import html
from collections.abc import Sequence
from typing import Any

from acdstream.connectors.sinks.posting import PostingSink
from acdstream.engine.records import Alert


class WebhookSink(PostingSink):
    """The alert's fields, with `status` and a `text` that Slack and its imitators show."""

    batch_size = 1

    def send(self, alerts: Sequence[Alert]) -> None:
        for alert in alerts:
            self.post(self.body(alert))

    def body(self, alert: Alert) -> dict[str, Any]:
        status = "open" if alert.end is None else "ended"
        return alert.to_json() | {"status": status, "text": _text(alert)}


class SlackSink(WebhookSink):
    """Only fields that Slack knows."""

    def body(self, alert: Alert) -> dict[str, Any]:
        return {"text": _text(alert), "mrkdwn": False}


def _text(alert: Alert) -> str:
    """Escaped as Slack asks, so that a symbol cannot be a link or a mention."""
    state = alert.level if alert.end is None else "ended"
    return html.escape(f"[{state}] {alert.message} (alert {alert.id})", quote=False)
