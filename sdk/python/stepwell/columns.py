"""Lists of values, to and from the batches of `wit/columns.wit`. Whole columns go through functions written in C."""

import json
import struct
from collections.abc import Sequence
from decimal import Decimal
from typing import Any, Literal

from . import cells, host
from .host import Column

_STRUCT_FORMATS: dict[str, Literal["i", "q", "d"]] = {"int32": "i", "int64": "q", "float64": "d"}
_KINDS = {"string": "text", "int": "int32", "bigint": "int64", "double": "float64"}


def ask_for_columns(native_types: bool) -> None:
    layouts = host.columns.Layout
    host.columns.set_layout(layouts.BY_COLUMN_IN_UTC if native_types else layouts.BY_COLUMN)


def ask_for_rows() -> None:
    host.columns.set_layout(host.columns.Layout.BY_ROW)


class ColumnDecoder:
    def __init__(self, columns: Sequence[Column], native_types: bool) -> None:
        self._columns = columns
        self._converters = [cells.converter(column.data_type, native_types) for column in columns]

    def decode(self, batch: bytes) -> tuple[int, list[list[Any]]]:
        """The number of rows, and the values of each column."""
        start = batch.index(b"\n") + 1
        header = json.loads(batch[:start])
        decoded = []
        for position, part in enumerate(header["columns"]):
            values = self._values(position, part["kind"], batch[start : start + part["size"]])
            for row in part["nulls"]:
                values[row] = None
            decoded.append(values)
            start += part["size"]
        return header["rows"], decoded

    def _values(self, position: int, kind: str, data: bytes) -> list[Any]:
        if kind == "text":
            return data.decode().split("\0")
        if kind != "json":
            return memoryview(data).cast(_STRUCT_FORMATS[kind]).tolist()
        column, convert = self._columns[position], self._converters[position]
        values: list[Any] = json.loads(data, parse_float=Decimal if "decimal(" in column.data_type else None)
        try:
            return cells.convert_all(convert, values) if convert else values
        except ValueError as error:
            raise ValueError(f"column `{column.name}` has a value that Python cannot hold: {error}") from None


def encode(count: int, lists: Sequence[Sequence[Any]], columns: Sequence[Column]) -> bytes:
    header, body = [], []
    for values, column in zip(lists, columns, strict=True):
        kind, nulls, data = _encode_column(values, column)
        header.append({"kind": kind, "size": len(data), "nulls": nulls})
        body.append(data)
    return b"".join([json.dumps({"rows": count, "columns": header}).encode(), b"\n", *body])


def _encode_column(values: Sequence[Any], column: Column) -> tuple[str, list[int], bytes]:
    if kind := _KINDS.get(column.data_type):
        if (data := _pack(kind, values)) is not None:
            return kind, [], data
        nulls = [row for row, value in enumerate(values) if value is None]
        filled = list(values)
        for row in nulls:
            filled[row] = "" if kind == "text" else 0
        if (data := _pack(kind, filled)) is not None:
            return kind, nulls, data
    # The host converts what it can, and names the value that it cannot.
    try:
        return "json", [], cells.to_json(values)
    except TypeError as error:
        raise TypeError(f"column `{column.name}`: {error}") from None


def _pack(kind: str, values: Sequence[Any]) -> bytes | None:
    """None unless every value is of the kind."""
    try:
        if kind != "text":
            return struct.pack(f"<{len(values)}{_STRUCT_FORMATS[kind]}", *values)
        data = "\0".join(values).encode()
    except (TypeError, ValueError, OverflowError, struct.error):
        return None
    return data if data.count(0) == len(values) - 1 else None
