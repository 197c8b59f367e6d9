"""Lazy plans in the host. Expressions are Spark SQL."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from . import current
from .columns import ask_for_columns, ask_for_rows
from .host import Column, Encoding, HostError, frames, host
from .kernel import Kernel
from .rows import Row, RowDecoder, RowEncoder

__all__ = ["Frame", "HostError", "from_rows", "host", "identifier", "read", "sql", "string", "view"]


def identifier(name: str) -> str:
    """Quotes the name of a column or a view."""
    return "`" + name.replace("`", "``") + "`"


def string(text: str) -> str:
    """Quotes text as a SQL literal."""
    return "'" + text.replace("\\", "\\\\").replace("'", "\\'") + "'"


def _options(options: dict[str, object]) -> list[tuple[str, str]]:
    return [(name, str(value).lower() if isinstance(value, bool) else str(value)) for name, value in options.items()]


def _listed(expressions: str | Sequence[str]) -> list[str]:
    return [expressions] if isinstance(expressions, str) else list(expressions)


def _next_batch(cursor: frames.Cursor) -> bytes | None:
    ask_for_columns(current.has_native_types())
    try:
        return host(cursor.next)
    finally:
        # The step may also have a cursor of its own, from `handle`.
        ask_for_rows()


class Frame:
    """Lasts until the step returns. `handle` has the rest of the contract's methods."""

    def __init__(self, handle: frames.Frame) -> None:
        self.handle = handle

    @property
    def columns(self) -> list[Column]:
        return self.handle.columns()

    @property
    def schema(self) -> str:
        """The columns as a DDL list."""
        return ", ".join(f"{identifier(column.name)} {column.data_type}" for column in self.columns)

    def select(self, *expressions: str) -> "Frame":
        return Frame(host(self.handle.select, list(expressions)))

    def with_column(self, name: str, expression: str) -> "Frame":
        return Frame(host(self.handle.with_columns, [(name, expression)]))

    def drop(self, *names: str) -> "Frame":
        return Frame(host(self.handle.without, [identifier(name) for name in names]))

    def alias(self, name: str) -> "Frame":
        return Frame(host(self.handle.alias, name))

    def filter(self, condition: str) -> "Frame":
        return Frame(host(self.handle.filter, condition))

    def join(self, other: "Frame", on: str | Sequence[str], kind: str = "inner") -> "Frame":
        """`on` is a condition, or a list of the columns that both frames have."""
        condition = frames.JoinCondition_On(on) if isinstance(on, str) else frames.JoinCondition_Using(list(on))
        return Frame(host(self.handle.join, other.handle, kind, condition))

    def group_by(self, keys: Sequence[str], aggregates: Sequence[str]) -> "Frame":
        return Frame(host(self.handle.aggregate, list(keys), list(aggregates), frames.Grouping.PLAIN, None))

    def union(self, other: "Frame") -> "Frame":
        return Frame(host(self.handle.combine, other.handle, frames.SetOperation.UNION_ALL))

    def distinct(self, *names: str) -> "Frame":
        return Frame(host(self.handle.distinct, list(names)))

    def sort(self, *orders: str) -> "Frame":
        return Frame(host(self.handle.sort, list(orders), False))

    def limit(self, count: int) -> "Frame":
        return Frame(host(self.handle.limit, 0, count))

    def map_rows(self, kernel: Kernel, schema: str | None = None, /, **config: Any) -> "Frame":
        """Streams the rows through the kernel, which gets `config` as keyword arguments."""
        return Frame(host(self.handle.map_batches, kernel.call(config), schema or self.schema, [], []))

    def map_groups(
        self,
        kernel: Kernel,
        schema: str | None = None,
        /,
        partition_by: str | Sequence[str] = (),
        sort_by: str | Sequence[str] = (),
        **config: Any,
    ) -> "Frame":
        """As `map_rows`, but rows with equal `partition_by` reach one kernel, together and in `sort_by` order."""
        keys = _listed(partition_by)
        orders = keys + _listed(sort_by)
        return Frame(host(self.handle.map_batches, kernel.call(config), schema or self.schema, keys, orders))

    def create_view(self, name: str) -> None:
        host(self.handle.create_view, name)

    def count(self) -> int:
        return host(self.handle.count)

    def rows(self) -> Iterator[Row]:
        """Runs the plan and pulls its rows into the step."""
        decoder = RowDecoder(self.columns, current.has_native_types())
        with host(self.handle.rows, Encoding.JSON_ROWS) as cursor:
            while (batch := _next_batch(cursor)) is not None:
                yield from decoder.decode(batch)

    def write(
        self, format: str, path: str, mode: str = "errorifexists", partition_by: Sequence[str] = (), **options: object
    ) -> None:
        host(self.handle.write, frames.Destination(format, path, mode, list(partition_by), _options(options)))


def read(format: str, *paths: str, schema: str | None = None, **options: object) -> Frame:
    return Frame(host(frames.read, format, list(paths), schema, _options(options)))


def sql(query: str, /, **tables: Frame) -> Frame:
    """Each of `tables` is a view for this query alone."""
    return Frame(host(frames.sql, query, [(name, frame.handle) for name, frame in tables.items()]))


def view(name: str) -> Frame:
    return Frame(host(frames.view, name))


def from_rows(schema: str, rows: Iterable[Row]) -> Frame:
    columns = host(frames.from_batches, schema, Encoding.JSON_ROWS, []).columns()
    batch = RowEncoder(columns).encode(rows)
    return Frame(host(frames.from_batches, schema, Encoding.JSON_ROWS, [batch] if batch else []))
