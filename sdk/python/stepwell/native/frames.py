"""Frames that live in the `stepwell` program."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

from .. import current
from . import columns as layouts
from .engine import call
from .types import Column, Encoding, KernelCall

Options = list[tuple[str, str]]


class Grouping(StrEnum):
    PLAIN = "plain"


class SetOperation(StrEnum):
    UNION_ALL = "union-all"


@dataclass
class JoinCondition_On:
    val: str
    tag: str = "on"


@dataclass
class JoinCondition_Using:
    val: list[str]
    tag: str = "using"


@dataclass
class Destination:
    format: str
    path: str | None
    mode: str
    partition_by: list[str]
    options: Options


class Cursor:
    def __init__(self, number: int) -> None:
        self._number = number

    def next(self) -> bytes | None:
        batch = call("next", self._number, layouts.layout)
        return None if batch is None else bytes.fromhex(batch)

    def __enter__(self) -> "Cursor":
        return self

    def __exit__(self, *_: object) -> None:
        pass


class Frame:
    def __init__(self, number: int) -> None:
        self.frame = number

    def __getattr__(self, method: str) -> Callable[..., "Frame"]:
        """Any method that is not spelt out below gives a new frame."""
        if method.startswith("_"):
            raise AttributeError(method)
        return lambda *arguments: Frame(call(method.replace("_", "-"), self, *arguments))

    def duplicate(self) -> "Frame":
        return self

    def columns(self) -> list[Column]:
        return [Column(*column) for column in call("columns", self)]

    def count(self) -> Any:
        return call("count", self)

    def rows(self, _: Encoding) -> Cursor:
        return Cursor(call("rows", self))

    def create_view(self, name: str) -> None:
        call("create-view", self, name)

    def write(self, to: Destination) -> None:
        call("write", self, to.format, to.path, to.mode, to.partition_by, to.options)

    def map_batches(self, kernel: KernelCall, schema: str, _keys: list[str], orders: list[str]) -> "Frame":
        """Runs the kernel at once, with all rows in one partition."""
        assert current.package
        given: Any = self.columns()
        returned: Any = from_batches(schema, kernel.encoding, []).columns()
        opened = current.package.open(kernel.name, kernel.config, given, returned)
        cursor = (self.sort(orders, False) if orders else self).rows(kernel.encoding)
        batches = []
        while (batch := cursor.next()) is not None:
            batches.append(opened.process(batch))
        batches.extend(iter(opened.finish, None))
        return from_batches(schema, kernel.encoding, [batch for batch in batches if batch])


def read(format: str, paths: list[str], schema: str | None, options: Options) -> Frame:
    return Frame(call("read", format, paths, schema, options))


def from_batches(schema: str, _: Encoding, batches: list[bytes]) -> Frame:
    return Frame(call("from-batches", schema, [batch.hex() for batch in batches]))


def sql(query: str, tables: list[tuple[str, Frame]]) -> Frame:
    return Frame(call("sql", query, tables))


def view(name: str) -> Frame:
    return Frame(call("view", name))
