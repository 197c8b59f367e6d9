"""The contract's plain types."""

from dataclasses import dataclass
from enum import Enum
from typing import Any


@dataclass
class Err(Exception):
    value: str


@dataclass
class Column:
    name: str
    data_type: str
    nullable: bool


class Encoding(Enum):
    JSON_ROWS = 1


@dataclass
class KernelCall:
    name: str
    config: bytes
    encoding: Encoding


@dataclass
class Value:
    json: str
    frames: list[Any]
