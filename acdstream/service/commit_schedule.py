"""When each partition is committed."""

from collections.abc import Sequence

from acdstream.service.partition import Partition

_SHARE = 0.05
"""The most of its time that a consumer spends, in a backlog, on periodic checkpoints."""
_ALERTS_SHARE = 0.1
"""The most that it spends, in a backlog, on checkpoints that store new alerts."""
_LONGEST_WAIT_SECONDS = 5.0
_TICKS_AT_ONCE = 20_000
"""A commit takes time in proportion to its ticks, and no message is read meanwhile."""


class CommitSchedule:
    """An alert commits its own partition at once, and the others wait for the next round.

    A consumer that keeps up spreads a round over several commits, so that no alert waits long for
    it. One with a backlog makes few and large commits, which lets it catch up sooner.
    """

    def __init__(self, commit_seconds: float) -> None:
        self._commit_seconds = commit_seconds
        self._due_seconds = self._alerts_due_seconds = 0.0
        self._behind = self._is_round = False
        self._waiting: list[Partition] = []
        """The rest of the round under way."""

    def choose(
        self, now: float, ready: Sequence[Partition], alerting: Sequence[Partition], behind: bool
    ) -> Sequence[Partition]:
        """The partitions to commit now. Call `committed` afterwards."""
        caught_up, self._behind = self._behind and not behind, behind
        self._is_round = caught_up or (now >= self._due_seconds and not self._waiting)
        waiting = ready if self._is_round else [each for each in self._waiting if each in ready]
        self._waiting = [each for each in waiting if each.is_dirty and each not in alerting]
        # In a backlog alerts are frequent and already late, so several share one commit.
        if behind and not self._is_round and now < self._alerts_due_seconds:
            return ()
        chosen, ticks = list(alerting), 0
        while self._waiting and (behind or ticks < _TICKS_AT_ONCE):
            chosen.append(self._waiting.pop(0))
            ticks += chosen[-1].uncommitted_ticks
        return chosen

    def committed(self, now: float, spent_seconds: float) -> None:
        self._alerts_due_seconds = now + spent_seconds / _ALERTS_SHARE
        if self._is_round:
            affordable = min(spent_seconds / _SHARE, _LONGEST_WAIT_SECONDS) if self._behind else 0.0
            self._due_seconds = now + max(self._commit_seconds, affordable)
