"""Source as it was written for the released SDK."""

import json
from collections.abc import Iterator
from datetime import UTC, datetime

from plugin import package
from stepwell import Frame, HostError, Response, Row, from_rows, sql
from wit_world.imports.batches import Encoding


@package.sql_function(["int"], "timestamp")
def instant(seconds: int) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)


@package.kernel
def same(rows: list[Row]) -> Iterator[Row]:
    yield from rows


@package.step("MoreSteps.copy")
def copy(data_frame: Frame) -> Frame:
    return data_frame.map_rows(same)


@package.step("MoreSteps.total")
def total(numbers: list[int], at_least: int = 2) -> Response:
    if not numbers:
        raise ValueError("no numbers")
    kept = from_rows("n bigint", ({"n": n} for n in numbers)).filter(f"n >= {at_least}")
    try:
        kept.select("nope")
    except HostError as error:
        is_named = "nope" in str(error)
    return Response([*sql("SELECT sum(n) AS total FROM kept", kept=kept).rows(), kept.count(), is_named])


@package.step("MoreSteps.raw")
def raw(data_frame: Frame) -> object:
    return [list(data_frame.rows()), json.loads(data_frame.handle.rows(Encoding.JSON_ROWS).next() or "")]
