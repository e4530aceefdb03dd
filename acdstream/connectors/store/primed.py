"""State that belongs to no partition yet. A symbol starts from it where it is first seen."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

from sqlalchemy import Connection, delete, func, select

from acdstream.connectors.store import schema
from acdstream.connectors.store.database import Database, upsert
from acdstream.connectors.store.store import in_slices
from acdstream.engine.records import StatePart

_primed = schema.primed.c


class PrimedStates(Mapping[str, list[StatePart]]):
    """Each symbol's parts are fetched when asked for, as most belong to other partitions.

    The key "" holds the stream's own part, which records the settings that built the state.
    """

    def __init__(self, database: Database) -> None:
        self._database = database
        self.refresh()

    def refresh(self) -> None:
        """Find out again which symbols have primed state."""
        with self._database.reading() as connection:
            self._symbols = set(connection.scalars(select(_primed.symbol).distinct()))

    def __getitem__(self, symbol: str) -> list[StatePart]:
        if symbol in self._symbols:
            with self._database.reading() as connection:
                rows = connection.execute(select(schema.primed).where(_primed.symbol == symbol))
                if parts := [StatePart(*row) for row in rows]:
                    return parts
        raise KeyError(symbol)

    def __iter__(self) -> Iterator[str]:
        return iter(self._symbols)

    def __len__(self) -> int:
        return len(self._symbols)


def first_ticks(database: Database, symbols: Sequence[str]) -> dict[str, int | None]:
    """Those of these symbols that a partition holds, with their first live stamps where known."""
    held = schema.symbols.c
    with database.reading() as connection:
        return {
            row.symbol: row.first_tick
            for names in in_slices(symbols)
            for row in connection.execute(
                select(held.symbol, held.first_tick).where(held.symbol.in_(names))
            )
        }


def first_tick(database: Database) -> int | None:
    """The earliest live stamp of any symbol."""
    with database.reading() as connection:
        first: int | None = connection.scalar(select(func.min(schema.symbols.c.first_tick)))
    return first


def write_primed(connection: Connection, parts: Iterable[StatePart]) -> None:
    """Replace all that is held for the symbols of these parts."""
    replaced: set[str] = set()
    for some in in_slices(part for part in parts if part.data):
        symbols = {part.symbol for part in some} - replaced
        connection.execute(delete(schema.primed).where(_primed.symbol.in_(symbols)))
        upsert(connection, schema.primed, [part._asdict() for part in some])
        replaced |= symbols


def delete_primed(connection: Connection) -> None:
    connection.execute(delete(schema.primed))
    connection.execute(delete(schema.metadata).where(schema.metadata.c.name == "primed"))
