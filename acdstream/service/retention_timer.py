"""When retention is applied again."""

from acdstream.market.stamps import DAY


class RetentionTimer:
    """Due after some wall time, or after a day of event time: a backlog passes weeks in minutes."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._due_seconds = self._due_time = 0.0

    def is_due(self, now_seconds: float, event_time: int) -> bool:
        return now_seconds >= self._due_seconds or event_time >= self._due_time

    def restart(self, now_seconds: float, event_time: int) -> None:
        self._due_seconds, self._due_time = now_seconds + self._seconds, event_time + DAY
