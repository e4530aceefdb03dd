"""Past ticks through the engine, in one process or spread over many."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace

from acdstream.engine.records import Alert, DayRecord, ModelRecord, Output, alert_order
from acdstream.engine.stream import Preprocessor, Stream, review
from acdstream.incidents.activity import ActivityCounter
from acdstream.incidents.layer import IncidentLayer, LayerInput
from acdstream.incidents.records import Incident, MarketDay, incident_order
from acdstream.market.stamps import SECOND
from acdstream.market.ticks import TickBatch
from acdstream.replay.shards import ShardedStream, Shards
from acdstream.replay.shared_files import SharedFiles
from acdstream.replay.workers import Worker
from acdstream.settings.engine import EngineSettings


@dataclass
class Backtest:
    """All that a replay gave."""

    settings: EngineSettings
    alerts: list[Alert] = field(default_factory=list)
    """The last record of each, in `alert_order`."""
    models: list[ModelRecord] = field(default_factory=list)
    days: list[DayRecord] = field(default_factory=list)
    usual_days: dict[str, list[float]] = field(default_factory=dict)
    """For each symbol, events per minute over equal slices of the trading day."""
    ticks: int = 0
    events: int = 0
    refused: Counter[str] = field(default_factory=Counter)
    first: int | None = None
    last: int | None = None
    incidents: list[Incident] = field(default_factory=list)
    """The last record of each, in `incident_order`."""
    market_days: list[MarketDay] = field(default_factory=list, compare=False)
    cut: float = 0.0
    """The severity from which a one-symbol incident opened on the last day."""
    losses: Counter[tuple[str, str]] = field(default_factory=Counter)
    """The ticks refused as `closed`, `late` or `future`, by reason and symbol."""

    def as_told(self) -> "Backtest":
        """With only the alerts that reached people in an incident, each at the time that it did.

        Of an incident's alerts of one symbol and kind, only the first is news.
        """
        alerts, told = {alert.id: alert for alert in self.alerts}, dict[str, Alert]()
        for incident in self.incidents:
            members = [alerts[each] for each in reversed(incident.alerts)]
            for alert in {(each.symbol, each.kind): each for each in members}.values():
                told.setdefault(alert.id, replace(alert, time=max(alert.time, incident.time)))
        return replace(self, alerts=sorted(told.values(), key=alert_order))


def replay_batches(
    batches: Iterable[TickBatch],
    settings: EngineSettings,
    workers: Sequence[Worker] = (),
    progress: Callable[[int], None] | None = None,
    prepare: Callable[[EngineSettings], None] | None = None,
    source: SharedFiles | None = None,
) -> Backtest:
    """Replay ticks in time order. `progress` is told the size of each batch that is done.

    `prepare` is called once the first batch has been read, so that bad input is refused first.
    `source` says how workers on other machines can read the same ticks themselves.
    """
    batches = _after_the_first(batches, lambda: prepare(settings) if prepare else None)
    if workers:
        shards = Shards(settings, workers, source)
        backtest = _drive(ShardedStream(settings, shards), batches, settings, progress)
        usual_days = shards.usual_days()
    else:
        stream = Stream(settings)
        backtest = _drive(stream, batches, settings, progress)
        usual_days = stream.usual_days(stream.engine.table.names)
    backtest.usual_days = dict(sorted(usual_days.items()))
    # A problem names symbols with equal losses in this order, which batches must not decide.
    places = {symbol: place for place, symbol in enumerate(usual_days)}
    losses = sorted(backtest.losses.items(), key=lambda loss: places.get(loss[0][1], len(places)))
    backtest.losses = Counter(dict(losses))
    return backtest


def _after_the_first(batches: Iterable[TickBatch], then: Callable[[], None]) -> Iterator[TickBatch]:
    for index, batch in enumerate(batches):
        if index == 0:
            then()
        yield batch


def _drive(
    stream: Preprocessor,
    batches: Iterable[TickBatch],
    settings: EngineSettings,
    progress: Callable[[int], None] | None,
) -> Backtest:
    whole, first = Output(), None
    alerts: dict[str, Alert] = {}
    layer = IncidentLayer(settings)
    counter = ActivityCounter(layer.markets)
    lateness = round(settings.allowed_lateness_seconds * SECOND)

    def collect() -> None:
        review([stream])
        output = stream.take()
        alerts.update((alert.id, alert) for alert in output.alerts)
        layer.add(LayerInput.of(output.alerts, output.changes, counter))
        output.alerts, output.changes = [], []
        whole.extend(output)

    for batch in batches:
        if first is None and len(batch):
            first = int(batch.time[0])
        stream.feed(batch)
        counter.count(batch)
        collect()
        if stream.clock is not None:
            # Workers' alerts come some batches later, and the counts need not wait for them.
            layer.watch_markets(stream.clock - lateness)
        layer.advance(stream.settled)
        if progress:
            progress(len(batch))
    if stream.latest is not None:
        stream.finish(stream.latest)
    collect()
    if stream.latest is not None:
        layer.advance(stream.latest + 1)
    grouped = layer.take()
    return Backtest(
        settings,
        alerts=sorted(alerts.values(), key=alert_order),
        models=sorted(whole.models, key=lambda model: (model.symbol, model.time)),
        days=sorted(whole.days, key=lambda day: (day.symbol, day.day)),
        ticks=whole.ticks,
        events=whole.events,
        refused=whole.refused,
        losses=whole.losses,
        first=first,
        last=stream.latest,
        incidents=sorted(grouped.incidents, key=incident_order),
        market_days=sorted(grouped.days, key=lambda day: (day.market, day.day)),
        cut=max(layer.cuts.values(), default=0.0),
    )
