"""`acdstream replay`."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any

import typer

from acdstream.cli import options
from acdstream.cli.input_options import with_input_flags
from acdstream.errors import InputError

if TYPE_CHECKING:
    from acdstream.engine.records import Output
    from acdstream.market.ticks import TickBatch
    from acdstream.settings.loading import Settings

_TOPIC = "From a Kafka topic"


@with_input_flags
def replay(
    files: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="FILE...", help="Tick files, folders or patterns; - is standard input."
        ),
    ] = None,
    calendar: options.Calendar = None,
    timezone: options.Timezone = None,
    alerts_per_day: options.AlertsPerDay = None,
    incidents_per_day: options.IncidentsPerDay = None,
    out: options.Out = options.DEFAULT_OUT,
    no_report: options.NoReport = False,
    processes: options.Processes = None,
    scheduler: options.Scheduler = None,
    config: options.Config = None,
    as_json: options.AsJson = False,
    brokers: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Kafka brokers.", rich_help_panel=_TOPIC)
    ] = None,
    topic: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="A topic of ticks. Can be repeated.", rich_help_panel=_TOPIC
        ),
    ] = None,
    first: Annotated[
        str | None,
        typer.Option(
            "--from", metavar="TIME", help="The first day or time.", rich_help_panel=_TOPIC
        ),
    ] = None,
    last: Annotated[
        str | None,
        typer.Option("--to", metavar="TIME", help="The last day or time.", rich_help_panel=_TOPIC),
    ] = None,
    *,
    input_flags: dict[str, Any],
) -> None:
    """Run past ticks through the engine, and write the alerts, the incidents and a report.

    Example: `acdstream replay trades.csv --calendar XNYS --alerts-per-day 0.5`

    With `--topic` it joins no consumer group, and sorts the ticks in temporary files.
    """
    from acdstream.replay.workers import start_workers
    from acdstream.settings.loading import load_settings

    settings = load_settings(
        config,
        calendar=calendar,
        timezone=timezone,
        alerts_per_day=alerts_per_day,
        incidents_per_day=incidents_per_day,
        brokers=brokers,
        topic=topic,
        input=input_flags,
    )
    if files and (topic or first or last):
        raise InputError("--topic, --from and --to read from Kafka: give them or files, not both")
    if not files and not (settings.brokers and settings.topic_names):
        raise InputError("nothing to replay: give tick files, or --brokers and --topic")
    with start_workers(settings, processes, scheduler, files or ()) as workers:
        # The workers load these at the same time.
        from acdstream.cli.backtests.progress import prepare, progress_bar, save, show
        from acdstream.connectors.files.reader import TickReader
        from acdstream.engine.records import Output
        from acdstream.replay.backtest import replay_batches
        from acdstream.replay.files import replay_files
        from acdstream.replay.results import make_folder, summarise

        reader, future = TickReader(files, settings) if files else None, Output()
        batches = () if reader else _from_topic(settings, first, last, future)
        make_folder(out)
        with progress_bar("Replaying", lambda: reader.total if reader else None) as progress:
            if reader:
                backtest = replay_files(reader, settings, workers, progress, prepare)
            else:
                backtest = replay_batches(batches, settings, workers, progress, prepare)
    backtest.ticks += future.ticks
    backtest.refused.update(future.refused)
    backtest.losses.update(future.losses)
    reading, notes = (reader.report.to_json(), reader.notes) if reader else ({}, [])
    summary = summarise(backtest, reading, notes)
    save(out, backtest, summary, not no_report)
    show(out, backtest, summary, as_json)


def _from_topic(
    settings: "Settings", first: str | None, last: str | None, future: "Output"
) -> "Iterator[TickBatch]":
    from acdstream.connectors.kafka.history import topic_batches
    from acdstream.market.calendars import TradingCalendar

    zone = TradingCalendar(settings).zone
    span = _stamp("--from", first, zone, end=False), _stamp("--to", last, zone, end=True)
    return topic_batches(settings, *span, future)


def _stamp(flag: str, text: str | None, zone: Any, end: bool) -> int | None:
    """A time without a zone is on the calendar's clock, and a date stands for its whole day."""
    from datetime import datetime, timedelta

    from acdstream.market.stamps import from_datetime

    if text is None:
        return None
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise InputError(f"{flag} {text!r}: write 2025-03-03 or 2025-03-03T14:30:00Z") from None
    whole_day = end and ":" not in text and "T" not in text
    moment = moment.replace(tzinfo=moment.tzinfo or zone) + timedelta(days=whole_day)
    return from_datetime(moment) - whole_day
