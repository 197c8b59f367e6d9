"""Rows as dictionaries."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from operator import itemgetter
from typing import Any

from . import columns as by_column
from .host import Column

Row = dict[str, Any]

BATCH_ROWS = 8192


class RowDecoder:
    def __init__(self, columns: Sequence[Column], native_types: bool) -> None:
        names = [column.name for column in columns]
        if len(set(names)) < len(names):
            raise ValueError(f"the columns {names} repeat a name, and a row can hold it only once")
        self._columns = by_column.ColumnDecoder(columns, native_types)
        self._make_rows = _row_maker(names)

    def decode(self, batch: bytes) -> list[Row]:
        count, lists = self._columns.decode(batch)
        return self._make_rows(lists) if lists else [{} for _ in range(count)]


def _row_maker(names: Sequence[str]) -> Callable[[list[list[Any]]], list[Row]]:
    """A dictionary that is spelt out in code is made several times faster than one from `dict(zip(...))`."""
    variables = "".join(f"v{position}, " for position in range(len(names)))
    entries = ", ".join(f"{name!r}: v{position}" for position, name in enumerate(names))
    maker: Callable[[list[list[Any]]], list[Row]]
    maker = eval(f"lambda lists: [{{{entries}}} for ({variables}) in zip(*lists)]", {})
    return maker


class RowEncoder:
    """A column that a row leaves out is null. A field that is no column is an error, unless it is to be ignored."""

    def __init__(self, columns: Sequence[Column], ignore_other_fields: bool = False) -> None:
        self._columns = columns
        self._names = [column.name for column in columns]
        self._known = set(self._names)
        self._ignore_other_fields = ignore_other_fields

    def encode(self, rows: Iterable[Row]) -> bytes | None:
        """None if there are no rows."""
        width, is_single = len(self._known), len(self._names) == 1
        take_all = itemgetter(*self._names) if self._names else lambda _: ()
        # Values are taken as each row comes, since a generator may change one dictionary and yield it again.
        taken: list[Any] = []
        for row in rows:
            if type(row) is dict and len(row) == width:
                try:
                    taken.append(take_all(row))
                    continue
                except KeyError:
                    pass
            values = self._take_some(row)
            taken.append(values[0] if is_single else values)
        if not taken:
            return None
        lists: list[Any] = [taken] if is_single else list(zip(*taken, strict=True))
        return by_column.encode(len(taken), lists, self._columns)

    def _take_some(self, row: Row) -> tuple[Any, ...]:
        if not isinstance(row, dict | Mapping):
            raise TypeError(f"a row must be a dictionary, not {row!r:.60}")
        if not self._ignore_other_fields and not row.keys() <= self._known:
            others = [name for name in row if name not in self._known]
            raise ValueError(f"a row has {others}, but the schema has only {self._names}")
        return tuple(map(row.get, self._names))
