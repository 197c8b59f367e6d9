"""Rows as dictionaries, and as the contract's JSON batches."""

import json
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime
from decimal import Decimal
from typing import Any

from wit_world.imports.batches import Column, Encoding, KernelCall

Row = dict[str, Any]


@dataclass(frozen=True)
class Kernel:
    """What `Package.kernel` makes of a function."""

    name: str
    function: Callable[..., Iterable[Row]]

    def call(self, config: dict[str, Any]) -> KernelCall:
        return KernelCall(self.name, json.dumps(config).encode(), Encoding.JSON_ROWS)


def decode_lists(batch: bytes, columns: Sequence[Column]) -> list[list[Any]]:
    has_decimals = any("decimal(" in column.data_type for column in columns)
    rows: list[list[Any]] = json.loads(batch, parse_float=Decimal if has_decimals else None)
    for position, column in enumerate(columns):
        # NaN and the infinities arrive as strings, and a whole decimal as an integer.
        convert = {"double": float, "float": float, "decimal": Decimal}.get(column.data_type.split("(")[0])
        if convert:
            for row in rows:
                row[position] = None if row[position] is None else convert(row[position])
    return rows


def decode_rows(batch: bytes, columns: Sequence[Column]) -> list[Row]:
    names = [column.name for column in columns]
    if len(set(names)) < len(names):
        raise ValueError(f"the columns {names} repeat a name, and a row can hold it only once")
    return [dict(zip(names, values, strict=True)) for values in decode_lists(batch, columns)]


def as_text(value: object) -> str:
    """The contract's spelling of a value that JSON has no type for."""
    if isinstance(value, datetime) and value.tzinfo:
        return str(value.astimezone(UTC).replace(tzinfo=None))
    if isinstance(value, date):
        return str(value)
    if isinstance(value, Decimal):
        return f"{value:f}"
    if isinstance(value, bytes):
        return value.hex()
    raise TypeError(f"a {type(value).__name__} cannot leave the plugin")


def _as_cell(value: object) -> str:
    """Without its zone, the host would read an instant in the session's."""
    return as_text(value) + ("Z" if isinstance(value, datetime) and value.tzinfo else "")


def _finite(value: object) -> object:
    if isinstance(value, float) and not math.isfinite(value):
        return json.dumps(value)
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    return value


def encode_lists(rows: Sequence[Sequence[Any]]) -> bytes:
    try:
        return json.dumps(rows, default=_as_cell, allow_nan=False).encode()
    except ValueError:
        return json.dumps(_finite(rows), default=_as_cell).encode()


def encode_rows(rows: Iterable[Row], columns: Sequence[Column]) -> bytes:
    """A column that a row leaves out is null."""
    names = [column.name for column in columns]
    known = set(names)
    lists = []
    for row in rows:
        if not row.keys() <= known:
            raise ValueError(f"a row has {sorted(row.keys() - known)}, but the schema has only {names}")
        lists.append([row.get(name) for name in names])
    return encode_lists(lists)
