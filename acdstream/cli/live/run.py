"""`acdstream run`."""

import functools
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from acdstream.cli.input_options import with_input_flags
from acdstream.cli.live.service_options import Brokers, Client, StoreUrl, Topic
from acdstream.cli.options import AlertsPerDay, Calendar, Config, IncidentsPerDay, Timezone
from acdstream.errors import InputError

if TYPE_CHECKING:
    from acdstream.market.ticks import TickBatch
    from acdstream.settings.loading import Settings


def _sink(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="Sending alerts")


@with_input_flags
def run(
    brokers: Brokers = None,
    topic: Topic = None,
    calendar: Calendar = None,
    timezone: Timezone = None,
    alerts_per_day: AlertsPerDay = None,
    incidents_per_day: IncidentsPerDay = None,
    store: StoreUrl = None,
    listen: Annotated[
        str | None,
        typer.Option(
            metavar="HOST:PORT",
            help="For the page and /metrics; 127.0.0.1:9810 or the next free port by default. "
            "Beyond loopback, the page and its API are off until `token` is set.",
        ),
    ] = None,
    until_idle: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS",
            envvar="ACDSTREAM_UNTIL_IDLE",
            help="Flush and exit once all is read and nothing has come for this long.",
        ),
    ] = None,
    start: Annotated[
        str | None,
        typer.Option(
            metavar="POSITION",
            help="Where to begin a topic that is new to the store: **earliest** (the default), "
            "**latest**, or a time such as 2025-03-03T14:30Z.",
        ),
    ] = None,
    prime: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE", help="Past ticks to learn from first. Can be repeated."),
    ] = None,
    processes: Annotated[
        int | None, typer.Option(metavar="N", help="Consumers on this machine; 1 by default.")
    ] = None,
    group: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The consumer group; by default one per store."),
    ] = None,
    client: Client = None,
    recover: Annotated[
        list[str] | None,
        typer.Option(
            metavar="CAUSE",
            help="Go on, instead of stopping, after unusable **state**, a recreated **topic** "
            "or a change in **partitions**. Can be repeated.",
        ),
    ] = None,
    alerts_file: Annotated[Path | None, _sink("FILE", "Append JSON lines; - prints them.")] = None,
    alerts_topic: Annotated[str | None, _sink("NAME", "Send to this Kafka topic.")] = None,
    webhook: Annotated[str | None, _sink("URL", "Post each alert as JSON.")] = None,
    slack: Annotated[
        str | None, _sink("URL", "Post incidents to a Slack incoming webhook.")
    ] = None,
    alertmanager: Annotated[str | None, _sink("URL", "Send to an Alertmanager.")] = None,
    config: Config = None,
    *,
    input_flags: dict[str, Any],
) -> None:
    """Monitor Kafka topics of ticks, and store and send their alerts.

    Example: `acdstream run --brokers localhost:9092 --topic ticks --calendar XNYS`

    It starts from `--start`, or where the store left off. Processes with the same store
    share the partitions. SIGTERM or Ctrl-C stops it cleanly, and SIGHUP reloads its settings.
    """
    from acdstream.settings.loading import load_settings

    if until_idle is not None and not until_idle >= 0:
        raise InputError(f"--until-idle: give a number of seconds from 0 up (found {until_idle:g})")
    load = functools.partial(
        load_settings,
        config,
        brokers=brokers,
        topic=topic,
        start=start,
        calendar=calendar,
        timezone=timezone,
        alerts_per_day=alerts_per_day,
        incidents_per_day=incidents_per_day,
        store=store,
        listen=listen,
        processes=processes,
        group=group,
        recover=recover or None,
        kafka={"client": client},
        sinks={
            "jsonl": {"path": alerts_file},
            "kafka": {"topic": alerts_topic},
            "webhook": {"url": webhook},
            "slack": {"url": slack},
            "alertmanager": {"url": alertmanager},
        },
        input=input_flags,
    )
    settings = load()

    from acdstream.service.reloading import SettingsSource
    from acdstream.service.supervisor import run_service

    history = _history(prime, settings) if prime else None
    run_service(settings, until_idle, history, SettingsSource(load, settings))


def _history(files: list[str], settings: "Settings") -> Iterator["TickBatch"]:
    from acdstream.connectors.files.reader import TickReader
    from acdstream.service.logs import log

    reader = TickReader(files, settings)
    yield from reader.batches()
    for note in reader.notes:
        log("info", "priming", note)
