"""When each partition is committed."""

from collections.abc import Sequence

from acdstream.service.partition import Partition

_SHARE = 0.05
"""The most of its time that a consumer spends on checkpoints that no alert asks for."""
_LONGEST_ROUND_SECONDS = 60.0
_PARTS_AT_ONCE = 1000


class Cadence:
    """A checkpoint stops the poll loop for a time that follows the symbols that changed. So an
    alert commits only its own partition, and the others take turns, a few at a time.
    """

    def __init__(self, commit_seconds: float) -> None:
        self._commit_seconds = commit_seconds
        self._due_seconds = 0.0
        self._was_behind = False
        self._fraction = 0.0
        """Of the changed partitions, those whose turn it was."""

    def choose(
        self, now: float, ready: Sequence[Partition], alerting: Sequence[Partition], behind: bool
    ) -> Sequence[Partition]:
        """The partitions to commit now. Call `committed` afterwards."""
        was_behind, self._was_behind, self._fraction = self._was_behind, behind, 0.0
        due = now >= self._due_seconds
        if was_behind or behind:
            # In a backlog an alert is late already, and all is committed together.
            self._fraction = float(due or not behind)
            return ready if self._fraction else ()
        if not due:
            return alerting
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
        if self._fraction:
            affordable = min(spent_seconds / _SHARE, self._fraction * _LONGEST_ROUND_SECONDS)
            self._due_seconds = now + max(self._fraction * self._commit_seconds, affordable)
