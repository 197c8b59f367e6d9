"""Single values of a column, to and from the contract's JSON."""

import json
import math
import re
from collections import deque
from collections.abc import Callable, Sequence
from datetime import UTC, date, datetime
from decimal import Decimal
from typing import Any

Convert = Callable[[Any], Any]

# NaN and the infinities arrive as strings, and a whole decimal as an integer.
_NUMBERS: dict[str, Convert] = {"decimal": Decimal, "double": float, "float": float}
_NATIVE_TYPES: dict[str, Convert] = {
    **_NUMBERS,
    "binary": bytes.fromhex,
    "date": date.fromisoformat,
    "timestamp": lambda text: datetime.fromisoformat(text + "Z"),
    "timestamp_ntz": datetime.fromisoformat,
}
_TYPE_TOKEN = re.compile(r"`(?:[^`]|``)*`|decimal\(\d+,\d+\)|[<>:,]|[^<>:,`]+")


def converter(data_type: str, native_types: bool) -> Convert | None:
    """What turns parsed JSON that is not null into a value of this type, or None if it is one already."""
    return _next_converter(deque(_TYPE_TOKEN.findall(data_type)), _NATIVE_TYPES if native_types else _NUMBERS)


def convert_all(convert: Convert, values: Sequence[Any]) -> list[Any]:
    return [None if value is None else convert(value) for value in values]


def _next_converter(tokens: deque[str], simple: dict[str, Convert]) -> Convert | None:
    """Takes one type off the front of `tokens`."""
    kind = tokens.popleft().partition("(")[0]
    if kind not in ("array", "map", "struct"):
        return simple.get(kind)

    parts: list[tuple[str, Convert | None]] = []
    # Each part follows a `<` or a comma.
    while tokens.popleft() != ">":
        if tokens[0] == ">":
            continue
        name = _next_field_name(tokens) if kind == "struct" else ""
        parts.append((name, _next_converter(tokens, simple)))

    if kind == "struct":
        fields = {name: convert for name, convert in parts if convert}
        return (lambda struct: _convert_fields(fields, struct)) if fields else None
    item = parts[-1][1]
    if item is None:
        return None
    if kind == "array":
        return lambda items: convert_all(item, items)
    return lambda entries: {key: None if value is None else item(value) for key, value in entries.items()}


def _next_field_name(tokens: deque[str]) -> str:
    name, _colon = tokens.popleft(), tokens.popleft()
    return name[1:-1].replace("``", "`") if name.startswith("`") else name


def _convert_fields(fields: dict[str, Convert], struct: dict[str, Any]) -> dict[str, Any]:
    for name, convert in fields.items():
        if struct[name] is not None:
            struct[name] = convert(struct[name])
    return struct


def as_text(value: object) -> str:
    """The contract's spelling of a value that JSON has no type for."""
    if isinstance(value, datetime) and value.tzinfo:
        return str(value.astimezone(UTC).replace(tzinfo=None))
    if isinstance(value, date):
        return str(value)
    if isinstance(value, Decimal):
        return f"{value:f}"
    if isinstance(value, bytes | bytearray):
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


def to_json(values: Sequence[Any]) -> bytes:
    try:
        return json.dumps(values, default=_as_cell, allow_nan=False).encode()
    except ValueError:
        return json.dumps(_finite(values), default=_as_cell).encode()
