"""Ticks from files, in time order."""

import warnings
from collections import deque
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from itertools import chain
from pathlib import Path, PurePath
from typing import Any, NamedTuple

from acdstream.arrays import Integers, Stamps
from acdstream.connectors.fields.conversion import ReadContext
from acdstream.connectors.fields.times.spellings import DateOrder
from acdstream.connectors.fields.values.symbols import SymbolCodes, look_alikes
from acdstream.connectors.files.formats.columnar import frame_table
from acdstream.connectors.files.formats.decoder_process import DECODER
from acdstream.connectors.files.formats.opening import naming, rereadable, shown_name
from acdstream.connectors.files.formats.tables import Table
from acdstream.connectors.files.inspection.hours import HoursCheck, check_hours
from acdstream.connectors.files.report import ReadReport
from acdstream.connectors.files.single_file import FileReader
from acdstream.connectors.files.sorting import RUN_TICKS, OrderCheck, Sorter
from acdstream.connectors.files.sources.paths import STANDARD_INPUT, find_files
from acdstream.connectors.files.sources.unpacking import Unpacker
from acdstream.errors import InputError
from acdstream.market.stamps import MINUTE
from acdstream.market.symbol_calendars import SymbolCalendars
from acdstream.market.ticks import TickBatch
from acdstream.settings.loading import Settings

_NO_NAME = PurePath("ticks")


class BadRowsWarning(UserWarning):
    """Rows could not be read and were left out."""


class _Found(NamedTuple):
    files: dict[Path, Path]
    """Each file, and where it is on disk: a pipe has a copy."""
    remarks: list[str]


class NeedsSorting(Exception):
    """The batches that came out early are void. Read again, without `early`."""


class TickReader:
    """The ticks of several files as one stream."""

    def __init__(
        self, sources: Sequence[str | Path], settings: Settings, frame: Table | None = None
    ) -> None:
        self._sources, self._settings, self._frame = sources, settings, frame
        self._found: _Found | None = None
        self.calendars = SymbolCalendars(settings)
        self.calendar = self.calendars.schedules[0].calendar
        self.total: int | None = None
        """The number of ticks, known once all is read. So is all that follows."""
        self.report = ReadReport()
        self.hours = HoursCheck()

    @property
    def notes(self) -> list[str]:
        """What the user should know about how the files were read."""
        return self.report.notes

    @contextmanager
    def opened(self) -> Iterator[_Found]:
        """Within this, `batches` can be called again, also for standard input and pipes."""
        if self._found:
            yield self._found
            return
        with ExitStack() as cleanup:
            paths, remarks = ([], []) if self._frame else find_files(self._sources)
            self._found = _Found({path: rereadable(path, cleanup) for path in paths}, remarks)
            try:
                yield self._found
            finally:
                self._found = None

    def batches(
        self, size: int = 1_000_000, early: bool = False
    ) -> Generator[TickBatch, None, None]:
        """Up to `size` ticks at a time, with one `symbols` list. Ties keep the files' order.

        All is read, checked and sorted before the first batch comes out. With `early`, a long
        input that begins in time order comes out as it is read, and is checked at its end.

        Raises:
            NeedsSorting: If such an input does not stay in order, or its dates were misread.
        """
        with self.opened() as (files, remarks), ExitStack() as cleanup:
            order, symbols = DateOrder(self._settings.input.date_order, learns=True), SymbolCodes()
            chunks = cleanup.enter_context(closing(self._chunks(files, order, symbols)))
            head, check = deque[TickBatch](), OrderCheck(RUN_TICKS)
            while early and check.in_order and (ticks := next(chunks, None)):
                head.append(ticks)
                check.add(ticks)
                if check.in_order and check.total >= RUN_TICKS:
                    yield from _regrouped(chain(_emptying(head), _checked(chunks, check)), size)
                    if order.guessed_wrong():
                        raise NeedsSorting
                    self._check_whole(check, remarks + order.remarks(), symbols.names)
                    return
            sorter = _sorted(chain(_emptying(head), chunks), symbols.names, cleanup)
            if order.guessed_wrong():
                sorter.close()
                known, symbols = DateOrder(order.known, learns=True), SymbolCodes()
                chunks = cleanup.enter_context(closing(self._chunks(files, known, symbols)))
                sorter = _sorted(chunks, symbols.names, cleanup)
            self._check_whole(sorter, remarks + order.remarks(), symbols.names)
            yield from sorter.batches(size)

    def _chunks(
        self, files: dict[Path, Path], order: DateOrder, symbols: SymbolCodes
    ) -> Generator[TickBatch, None, None]:
        """The ticks in the order of their rows, with a new report. No chunk is empty."""
        self.report = ReadReport()
        context = ReadContext(self._settings, symbols, order, learns=True)
        with closing(DECODER):
            for reading, batches in self._readings(files, context):
                self.report.files.append(reading.report)
                order.where = reading.report.name
                with naming(reading.report.name):
                    yield from batches

    def _readings(
        self, files: dict[Path, Path], context: ReadContext
    ) -> Iterator[tuple[FileReader, Iterator[TickBatch]]]:
        if self._frame:
            reading = FileReader("the frame", _NO_NAME, context, alone=True)
            yield reading, reading.table_ticks([self._frame])
        for path, on_disk in files.items():
            named = _NO_NAME if path == STANDARD_INPUT or on_disk != path else path.absolute()
            unpacker = Unpacker(on_disk, self._settings.input)
            for content in unpacker.contents(shown_name(path), named):
                alone = len(files) == 1 and content.path.parent == named.parent
                reading = FileReader(content.name, content.path, context, alone)
                yield reading, reading.content_ticks(content)

    def _check_whole(
        self, ticks: Sorter | OrderCheck, remarks: list[str], symbols: list[str]
    ) -> None:
        self.report.remarks += remarks + look_alikes(symbols)
        self._check_trades()
        self.total = ticks.total
        self._check_times(*ticks.sample(), symbols)

    def _check_trades(self) -> None:
        empty = [file for file in self.report.files if not file.trades]
        causes = [file.why_no_trades(self._settings.input.quotes) for file in empty]
        if len(empty) == len(self.report.files):
            raise InputError(causes[0])
        self.report.remarks += causes[:5]
        if causes[5:]:
            self.report.remarks.append(f"{len(causes) - 5} more files gave no ticks")

    def _check_times(self, times: Stamps, codes: Integers, symbols: list[str]) -> None:
        settings, remarks = self._settings, self.report.remarks
        if len(times) >= 20 and not (times % MINUTE).any():
            remarks.append(
                "all times are whole minutes, as in bars or a file that a spreadsheet has saved. "
                "Durations between trades need at least seconds."
            )
        if settings.input.quotes and settings.events.kind == "trade":
            remarks.append("each quote is an event; for mid-price durations, ask for price events")
        zones = {file.detected.get("timezone") or "" for file in self.report.files if file.trades}
        self.hours = check_hours(times, codes, symbols, zones, self.calendars, settings)
        if self.hours.mostly_outside and not settings.input.allow_outside_hours:
            raise InputError(
                f"{self.report.files[0].name}: {' '.join(self.hours.notes)} "
                "To go on as it is, give --allow-outside-hours."
            )
        remarks += self.hours.notes


def _emptying(chunks: deque[TickBatch]) -> Iterator[TickBatch]:
    while chunks:
        yield chunks.popleft()


def _checked(chunks: Iterable[TickBatch], check: OrderCheck) -> Iterator[TickBatch]:
    for ticks in chunks:
        check.add(ticks)
        if not check.in_order:
            raise NeedsSorting
        yield ticks


def _regrouped(chunks: Iterable[TickBatch], size: int) -> Iterator[TickBatch]:
    """Long chunks cut and short ones joined, as each batch costs the engine a turn per symbol."""
    group, room = list[TickBatch](), size
    for piece in (each[at : at + size] for each in chunks for at in range(0, len(each), size)):
        if len(piece) > room:
            yield TickBatch.join(group)
            group, room = [], size
        group.append(piece)
        room -= len(piece)
    yield TickBatch.join(group)


def _sorted(chunks: Iterable[TickBatch], symbols: list[str], cleanup: ExitStack) -> Sorter:
    sorter = cleanup.enter_context(closing(Sorter(symbols, RUN_TICKS)))
    for ticks in chunks:
        sorter.add(ticks)
    sorter.finish()
    return sorter


def read_ticks(sources: Sequence[str | Path], settings: Settings) -> TickBatch:
    """Every tick of the sources, in time order. Bad rows that were skipped raise a warning."""
    return _whole(TickReader(sources, settings))


def ticks_from_frame(frame: Any, settings: Settings) -> TickBatch:
    """The ticks of a pandas or polars frame, found as in a file, in time order."""
    return _whole(TickReader([], settings, frame_table(frame)))


def _whole(reader: TickReader) -> TickBatch:
    ticks = TickBatch.join(list(reader.batches()))
    if notes := [note for file in reader.report.files for note in file.bad_row_notes()]:
        warnings.warn("\n".join(notes[:10]), BadRowsWarning, stacklevel=3)
    return ticks
