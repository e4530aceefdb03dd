"""When each partition is committed."""

from collections.abc import Sequence

from acdstream.service.partition import Partition

_SHARE = 0.05
"""The most of its time that a consumer spends on checkpoints that no alert asks for."""
_ALERTS_SHARE = 0.2
"""The same in a backlog, for those that an alert does ask for."""
_LONGEST_ROUND_SECONDS = 60.0
_PARTS_AT_ONCE = 1000


class Cadence:
    """A checkpoint stops the poll loop for a time that follows the symbols that changed. So an
    alert commits only its own partition, and the others take turns, a few at a time.
    """

    def __init__(self, commit_seconds: float) -> None:
        self._commit_seconds = commit_seconds
        self._due_seconds = self._alerts_due_seconds = 0.0
        self._behind = False
        self._fraction = 0.0
        """Of the changed partitions, those whose turn it was."""

    def choose(
        self, now: float, ready: Sequence[Partition], alerting: Sequence[Partition], behind: bool
    ) -> Sequence[Partition]:
        """The partitions to commit now. Call `committed` afterwards."""
        caught_up = self._behind and not behind
        self._behind, self._fraction = behind, 0.0
        if now < self._due_seconds and not caught_up:
            # In a backlog alerts come thick and are late already, so they too must take turns.
            return () if behind and now < self._alerts_due_seconds else alerting
        changed = sorted((p for p in ready if p.is_dirty), key=lambda p: p.committed_seconds)
        turn: list[Partition] = []
        parts = 0
        for partition in changed:
            parts += _PARTS_AT_ONCE if partition.last_parts is None else partition.last_parts
            if turn and parts > _PARTS_AT_ONCE:
                break
            turn.append(partition)
        self._fraction = len(turn) / max(1, len(changed))
        return [*alerting, *(partition for partition in turn if partition not in alerting)]

    def committed(self, now: float, spent_seconds: float) -> None:
        self._alerts_due_seconds = now + spent_seconds / _ALERTS_SHARE
        if self._fraction:
            affordable = min(spent_seconds / _SHARE, self._fraction * _LONGEST_ROUND_SECONDS)
            self._due_seconds = now + max(self._fraction * self._commit_seconds, affordable)
