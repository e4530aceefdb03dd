"""How long the poll loop waits for messages."""

import math

_TURN_SECONDS = 0.02
_IDLE_TURN_SECONDS = 0.05


class PollPace:
    """Keeps turns of the loop from being so short that their fixed cost would fill a core.

    confluent-kafka waits for all the time that it is given, even when it has messages. So the work
    since the last poll counts towards the wait, and a busy consumer does not wait at all.
    """

    def __init__(self) -> None:
        self._polled_seconds = self._messages_seconds = -math.inf

    def wait_seconds(self, now: float) -> float:
        is_idle = self._polled_seconds - self._messages_seconds > _IDLE_TURN_SECONDS
        turn = _IDLE_TURN_SECONDS if is_idle else _TURN_SECONDS
        return max(0.0, self._polled_seconds + turn - now)

    def polled(self, now: float, found_messages: bool) -> None:
        self._polled_seconds = now
        if found_messages:
            self._messages_seconds = now
