"""Replaying files: while they are read if they are in time order, and else once they are sorted."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, suppress

from acdstream.connectors.files.reader import NeedsSorting, TickReader
from acdstream.engine.records import FEED
from acdstream.incidents.markets import Markets
from acdstream.market.ticks import TickBatch
from acdstream.replay.backtest import Backtest, replay_batches
from acdstream.replay.shared_files import SharedFiles
from acdstream.replay.workers import Worker
from acdstream.settings.engine import EngineSettings
from acdstream.settings.loading import Settings

_BATCH_TICKS = 500_000


def replay_files(
    reader: TickReader,
    settings: Settings,
    workers: Sequence[Worker] = (),
    progress: Callable[[int], None] | None = None,
    prepare: Callable[[EngineSettings], None] | None = None,
) -> Backtest:
    """What `replay_batches` gives for the sorted ticks.

    If the files turn out to need sorting, all that was judged is dropped, `progress` is told
    minus its size, and they are read again.
    """
    done = 0

    def count(size: int) -> None:
        nonlocal done
        done += size
        if progress:
            progress(size)

    with reader.opened() as found:

        def replay(early: bool) -> Backtest:
            source = SharedFiles.of(found.files, settings, early)
            with closing(reader.batches(_BATCH_TICKS, early)) as batches:
                markets = _MarketsSeen(settings)
                backtest = replay_batches(
                    markets.noting(batches), settings, workers, count, prepare, source
                )
            if markets.grew and any(alert.symbol == FEED for alert in backtest.alerts):
                raise NeedsSorting
            return backtest

        with suppress(NeedsSorting):
            return replay(early=True)
        count(-done)
        return replay(early=False)


class _MarketsSeen:
    """A dead-feed alarm goes to one of all the input's markets, so all must be known by then."""

    def __init__(self, settings: EngineSettings) -> None:
        self._markets = Markets(settings)
        self._first_symbols: list[str] = []
        self._symbols: Sequence[str] = ()

    def noting(self, batches: Iterator[TickBatch]) -> Iterator[TickBatch]:
        for batch in batches:
            self._first_symbols, self._symbols = (
                self._first_symbols or [*batch.symbols],
                batch.symbols,
            )
            yield batch

    @property
    def grew(self) -> bool:
        """Whether a market was not known at the first batch."""
        name_of = self._markets.name_of
        return set(map(name_of, self._symbols)) != set(map(name_of, self._first_symbols))
