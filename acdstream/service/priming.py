"""Learning from files of past ticks before the first live one, or again for one symbol."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from acdstream.connectors.files.reader import TickReader
from acdstream.connectors.store.checkpoints import CheckpointWriter
from acdstream.connectors.store.controls import ControlStore, settings_in_force
from acdstream.connectors.store.database import read_metadata, write_metadata
from acdstream.connectors.store.incident_writer import has_layer, write_layer
from acdstream.connectors.store.primed import PrimedStates, write_primed
from acdstream.connectors.store.store import Store
from acdstream.controls import Control, ControlRequest
from acdstream.engine.records import Output
from acdstream.engine.stream import Stream, review
from acdstream.errors import InputError
from acdstream.incidents.activity import ActivityCounter
from acdstream.incidents.layer import IncidentLayer, LayerInput
from acdstream.market.stamps import to_rfc3339
from acdstream.market.ticks import TickBatch
from acdstream.service.logs import log
from acdstream.settings.input import InputSettings
from acdstream.settings.loading import Settings


def prime(store: Store, settings: Settings, batches: Iterable[TickBatch]) -> None:
    """Store the state and models that these ticks lead to, but not their alerts or incidents.

    A store is primed once, so a restart with the same flags does not read the files again.
    """
    if until := store.metadata().get("primed"):
        log("info", "primed", f"the store is already primed up to {until}; the files are not read")
        return
    stream, history = Stream(settings), Output()
    layer = IncidentLayer(settings)
    counter = ActivityCounter(layer.markets)
    for batch in batches:
        stream.feed(batch)
        counter.count(batch)
        review([stream])
        history.extend(stream.take())
        layer.add(LayerInput.of(history.alerts, history.changes, counter))
        layer.advance(stream.settled)
        history.alerts, history.changes = [], []
        log("info", "priming", f"read {history.ticks:,} past ticks", ticks=history.ticks)
    if (latest := stream.latest) is None:
        log("warning", "primed", "the files hold no tick; nothing was learnt")
        return
    stream.finish(latest)
    history.extend(stream.take())
    markets = layer.take()
    layer.interrupt()
    until = to_rfc3339(latest)
    writer = CheckpointWriter(store.database, settings)
    with store.database.writing_alone() as connection:
        if "primed" not in read_metadata(connection):
            write_primed(connection, stream.changed_parts())
            writer.write_history(connection, history)
            if not has_layer(connection):
                write_layer(connection, layer.checkpoint(), markets)
            write_metadata(connection, {"primed": until})
    symbols = len(history.new_symbols)
    log("info", "primed", f"primed {symbols:,} symbols up to {until}", symbols=symbols)


def prime_symbol(
    store: Store, request: ControlRequest, files: Sequence[str | Path], reading: InputSettings
) -> Control:
    """Learn one symbol from files, and have its consumer take that state. Raises `InputError`."""
    (symbol,) = request.symbols
    reading = reading.model_copy(update={"default_symbol": reading.default_symbol or symbol})
    with store.database.reading() as connection:
        settings = settings_in_force(connection).model_copy(update={"input": reading})
    stream = Stream(settings)
    for batch in TickReader(files, settings).batches():
        if symbol in batch.symbols:
            stream.feed(batch[batch.code == batch.symbols.index(symbol)])
    if stream.latest is not None:
        stream.finish(stream.latest)
    if not any(status.events for status in stream.status()):
        raise InputError(f"the files hold no event of {symbol!r} in trading hours")
    review([stream])
    # The part of the stream names the settings of all primed symbols, so an earlier one stays.
    has_own = "" in PrimedStates(store.database)
    parts = [part for part in stream.checkpoint() if part.symbol or not has_own]
    return ControlStore(store.database).add(request, parts)
