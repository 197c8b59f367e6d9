"""Arguments and results, to and from the contract's tagged JSON."""

import json
import math
from collections.abc import Callable
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from .cells import as_text
from .frame import Frame
from .host import Value, frames


class Object(dict[str, Any]):
    """A `className` object or a case class."""

    def __init__(self, class_name: str, fields: dict[str, Any]) -> None:
        super().__init__(fields)
        self.class_name = class_name


class Schema(str):
    """A DDL list of columns, as other steps take a schema."""


_READERS: dict[str, Callable[[Any], Any]] = {
    "$binary": bytes.fromhex,
    "$date": date.fromisoformat,
    "$decimal": Decimal,
    "$double": float,
    "$long": int,
    "$map": dict,
    "$option": lambda content: content[0] if content else None,
    "$schema": Schema,
    "$set": set,
    "$timestamp": datetime.fromisoformat,
    "$tuple": tuple,
}
_TEXT_TAGS = ((datetime, "$timestamp"), (date, "$date"), (Decimal, "$decimal"), (bytes | bytearray, "$binary"))


def decode(value: Value) -> Any:
    def read(item: Any) -> Any:
        if isinstance(item, list):
            return [read(element) for element in item]
        if not isinstance(item, dict):
            return item
        match list(item.items()):
            case [("$frame", index)]:
                return Frame(value.frames[index])
            case [("$object", [name, fields])]:
                return Object(name, {field: read(content) for field, content in fields.items()})
            case [(tag, content)] if tag in _READERS:
                return _READERS[tag](read(content))
        return {key: read(content) for key, content in item.items()}

    return read(json.loads(value.json))


def encode(value: object) -> Value:
    handles: list[frames.Frame] = []

    def write(item: object) -> object:
        match item:
            case Frame():
                handles.append(item.handle.duplicate())
                return {"$frame": len(handles) - 1}
            case Schema():
                return {"$schema": item}
            case Object():
                return {"$object": [item.class_name, {name: write(field) for name, field in item.items()}]}
            case float() if not math.isfinite(item):
                return {"$double": json.dumps(item)}
            case None | int() | float() | str():
                return item
            case list():
                return [write(element) for element in item]
            case tuple() | set():
                return {"$tuple" if isinstance(item, tuple) else "$set": [write(element) for element in item]}
            case dict() if all(isinstance(key, str) and not key.startswith("$") for key in item):
                return {key: write(content) for key, content in item.items()}
            case dict():
                return {"$map": [[write(key), write(content)] for key, content in item.items()]}
        text = as_text(item)
        return {next(tag for kind, tag in _TEXT_TAGS if isinstance(item, kind)): text}

    return Value(json.dumps(write(value)), handles)
