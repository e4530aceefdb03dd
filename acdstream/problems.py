"""Problems: named reasons why acdstream sees less of the market than it should."""

from dataclasses import dataclass

PROBLEMS = {
    "late_ticks": (
        "At least 10 of a symbol's ticks, and 1% of them, came too far out of order. Raise "
        "`allowed_lateness_seconds`, or mend the producer. If a wrong stamp was accepted, reset or "
        "prime the symbol."
    ),
    "closed_ticks": (
        "At least 10 of a symbol's ticks, and 1% of them, fell outside trading hours. Check "
        "`calendar`, `calendar_days`, closures and `timezone`. If such ticks are expected, set "
        "`input.allow_outside_hours`."
    ),
    "future_ticks": (
        "A tick was stamped over `max_ahead_seconds` after its message's Kafka timestamp, or "
        "jumped ahead of its stream. Check the producer's clock, and the zone and unit of its "
        "stamps."
    ),
    "clock_skew": (
        "Some symbols' stamps stay over 30 seconds ahead of or behind the others', or ahead of "
        "their Kafka timestamps. Silence alerts can be that much later. Set the producer's clock, "
        "or remove its delay."
    ),
    "symbol_limit": "Symbols past `max_symbols` are not watched. Raise it, or add partitions.",
    "symbol_split": (
        "A symbol is on two partitions, and each judges it on a part of its ticks. Key messages by "
        "symbol, with one partitioner in all producers: librdkafka needs "
        "`partitioner=murmur2_random` to agree with the Java client and `publish`. "
        "`retention.idle_symbol_days` then removes the stale copy."
    ),
    "unreadable_messages": (
        "Over 1% of a partition's recent messages were set aside. Mend the producer, or the "
        "setting that the problem names. `acdstream alerts --dead-letters` lists them."
    ),
    "no_trades": (
        "A topic has messages and has never had a trade. Or its market is open, and it has had 100 "
        "messages but no trade in five times `problem_seconds`. It may hold only quotes, or need "
        "other `[input]` settings. The problem lasts until a trade comes."
    ),
    "messages_lost": "Kafka deleted messages before they were read. Keep the topic for longer.",
    "partition_behind": (
        "A partition has had a backlog for `problem_seconds`, so its alerts are late. Add "
        "processes if the backlog does not shrink."
    ),
    "partition_stalled": (
        "No consumer has reported on a partition for 30 seconds. Start `run`, or read its log."
    ),
    "partition_left_out": (
        "A partition has stood still for `stall_seconds`, so incidents are grouped without it. "
        "Look at its consumer and its broker."
    ),
    "partition_unavailable": (
        "A partition has had no leader that answers for `kafka.timeout_seconds`. The others are "
        "read, and their silence alerts no longer wait for it. Start a broker that holds one of "
        "its replicas."
    ),
    "open_transaction": (
        "A producer's open transaction has held back a partition's messages for "
        "`kafka.timeout_seconds`. The other partitions go on. Make that producer commit or abort."
    ),
    "topic_unavailable": (
        "The brokers have not described a topic for `kafka.timeout_seconds`. What can be fetched "
        "is still read, but a dead feed may go unnoticed. Check the brokers, and that the topic "
        "exists."
    ),
    "registry_unavailable": (
        "A partition has waited `kafka.timeout_seconds` for a schema. Nothing is lost, and the "
        "other partitions go on. Check the registry and `input.registry`."
    ),
    "sink_failing": (
        "A sink has failed for three seconds, or the last post to one of its addresses did. Its "
        "queue is kept. Check the receiver and the sink's settings."
    ),
    "records_refused": (
        "A sink refused records, which are set aside. The problem lasts until you run `acdstream "
        "refused` with `--resend` or `--discard`."
    ),
    "calendar_ends": (
        "An exchange's calendar ends within 60 days, and later days count as closed. Upgrade "
        "exchange_calendars, or list the days in `[calendar_days]`."
    ),
    "settings_refused": (
        "A reload found bad settings, so the old ones are in force. Mend the setting that the "
        "problem names, and reload."
    ),
}
"""What each problem means and what to do, by name. The manual's reference is made from this."""


@dataclass(frozen=True, slots=True)
class Problem:
    """One problem, for as long as it lasts. It concerns a symbol, a partition, a topic or all."""

    name: str
    """A key of `PROBLEMS`."""
    size: float
    """How large it is, in the unit that the message gives: seconds, messages or symbols."""
    message: str
    """What was found, and the remedy."""
    symbol: str | None = None
    topic: str | None = None
    partition: int | None = None
    """The partition's number in its topic."""

    def __post_init__(self) -> None:
        if self.name not in PROBLEMS:
            raise ValueError(f"{self.name!r} is not in the table of problems")

    @property
    def subject(self) -> str:
        """What it concerns. Two reports with one name and subject are the same problem."""
        parts = (self.topic, self.partition, self.symbol)
        return "/".join("" if part is None else str(part) for part in parts)
