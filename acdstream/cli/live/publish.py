"""`acdstream publish`."""

import io
import itertools
import json
import math
import os
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Annotated, Any

import typer

from acdstream.cli.input_options import with_input_flags
from acdstream.cli.live.service_options import Brokers, Client, Topic, check_positive
from acdstream.cli.options import AsJson, Calendar, Config, Files, Timezone
from acdstream.errors import InputError

if TYPE_CHECKING:
    from acdstream.connectors.kafka.forwarding import LineFeed
    from acdstream.connectors.kafka.interface import Cluster
    from acdstream.settings.loading import Settings


@with_input_flags
def publish(
    files: Files,
    brokers: Brokers = None,
    topic: Topic = None,
    speed: Annotated[
        float | None,
        typer.Option(metavar="X", help="Send at X times real time; at full speed by default."),
    ] = None,
    longest_wait: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="With --speed, cut nights and other gaps to this."),
    ] = None,
    partitions: Annotated[
        int, typer.Option(metavar="N", min=1, help="For a topic that has to be created.")
    ] = 1,
    calendar: Calendar = None,
    timezone: Timezone = None,
    client: Client = None,
    config: Config = None,
    as_json: AsJson = False,
    *,
    input_flags: dict[str, Any],
) -> None:
    """Send tick files to a Kafka topic, in time order and keyed by symbol.

    Example: `acdstream publish ticks.csv --brokers localhost:9092 --topic ticks --speed 60`

    A missing topic is created. JSON lines that are piped to `-` are sent as they come, so any
    websocket client can feed a topic. Other input, and any with `--speed`, is read to its end and
    sorted first.
    """
    from acdstream.connectors.kafka.clients import connect, topic_of
    from acdstream.settings.loading import load_settings

    check_positive("--speed", speed)
    check_positive("--longest-wait", longest_wait)
    settings = load_settings(
        config,
        brokers=brokers,
        topic=topic,
        calendar=calendar,
        timezone=timezone,
        kafka={"client": client},
        input=input_flags,
    )
    name = topic_of(settings)
    settings = settings.for_topic(name)
    if (stated := settings.input.message_format).lower() != "json":
        raise InputError(f"publish writes JSON, but the message_format of topic {name} is {stated}")
    with connect(settings) as cluster, _piped_lines(files, settings, bool(speed)) as feed:
        if feed:
            sent, count = _forward(feed, cluster, name, partitions)
        else:
            pace = (speed, longest_wait or math.inf) if speed else None
            sent, count = _send_files(files, settings, cluster, name, partitions, pace)
    if as_json:
        print(json.dumps({"ticks": sent, "topic": name, "partitions": count}))
    else:
        print(f"Sent {sent:,} ticks to topic {name} ({count} partition{'s' * (count > 1)}).")


@contextmanager
def _piped_lines(
    files: list[str], settings: "Settings", is_paced: bool
) -> Iterator["LineFeed | None"]:
    """Standard input, if it is a pipe of JSON lines. Anything else is left to be read as a file."""
    from acdstream.connectors.kafka.forwarding import LineFeed

    original: Any = sys.stdin
    if files != ["-"] or is_paced or not _is_pipe(original):
        yield None
    elif (feed := LineFeed(original.buffer, settings)).is_json_lines:
        yield feed
    else:
        _note("standard input is not JSON lines, so it is read to its end before any tick is sent")
        sys.stdin = io.TextIOWrapper(feed.whole())
        try:
            yield None
        finally:
            sys.stdin = original


def _is_pipe(stream: Any) -> bool:
    with suppress(AttributeError, OSError):
        mode = os.fstat(stream.fileno()).st_mode
        return stat.S_ISFIFO(mode) or stat.S_ISSOCK(mode)
    return False


def _forward(feed: "LineFeed", cluster: "Cluster", topic: str, partitions: int) -> tuple[int, int]:
    """Send until the pipe ends or Ctrl-C. Gives the numbers of ticks and of partitions."""
    from acdstream.connectors.kafka.clients import ensure_topic
    from acdstream.connectors.kafka.publishing import send_ticks

    sent, count = 0, len(ensure_topic(cluster, topic, partitions).end)
    with cluster.producer() as producer:
        try:
            for ticks in send_ticks(producer, topic, feed.batches(_note)):
                sent += ticks
        except KeyboardInterrupt:
            producer.flush()
    if skipped := ", ".join(f"{n:,} {kind}" for kind, n in (+feed.skipped).most_common()):
        _note(f"skipped records that are no trades: {skipped}")
    if feed.unreadable and not sent:
        raise InputError(f"standard input gave no tick; unreadable lines: {feed.unreadable:,}")
    if feed.unreadable:
        _note(f"unreadable lines: {feed.unreadable:,}")
    return sent, count


def _send_files(
    files: list[str],
    settings: "Settings",
    cluster: "Cluster",
    topic: str,
    partitions: int,
    pace: tuple[float, float] | None,
) -> tuple[int, int]:
    """`pace` is the speed and the longest wait. Gives the numbers of ticks and of partitions."""
    from acdstream.cli.backtests.progress import progress_bar
    from acdstream.connectors.files.reader import TickReader
    from acdstream.connectors.kafka.clients import ensure_topic
    from acdstream.connectors.kafka.publishing import paced, send_ticks

    reader = TickReader(files, settings)
    # Files that cannot be read must not leave a topic behind.
    rest = reader.batches()
    batches = itertools.chain(list(itertools.islice(rest, 1)), rest)
    sent, count = 0, len(ensure_topic(cluster, topic, partitions).end)
    with cluster.producer() as producer, progress_bar("Sending", lambda: reader.total) as done:
        for ticks in send_ticks(producer, topic, paced(batches, *pace) if pace else batches):
            sent += ticks
            done(ticks)
    for note in reader.notes:
        _note(note)
    return sent, count


def _note(text: str) -> None:
    print(text, file=sys.stderr, flush=True)
