"""The component's `formats` export, under a name that none of the project's modules is likely to have."""

import inspect
import json
from collections.abc import Iterable
from itertools import islice

from plugin import package
from stepwell import Row, Sink, Skip, Source
from stepwell.caseless import CaselessMap
from stepwell.columns import ask_for_columns
from stepwell.rows import BATCH_ROWS, RowDecoder, RowEncoder
from stepwell_component.failures import explained, reporting
from stepwell_component.replies import reply
from wit_world import exports
from wit_world.exports import stepwell_formats as formats
from wit_world.imports.batches import Column, Encoding

_FIRST_BATCH_ROWS = 32


class PartitionReader(formats.PartitionReader):
    def __init__(self, rows: Iterable[Row], columns: list[Column]) -> None:
        self._rows = iter(rows)
        self._encoder = RowEncoder(columns, ignore_other_fields=True)
        self._batch_rows = _FIRST_BATCH_ROWS

    @reporting
    def next(self) -> bytes | None:
        """Batches start small and grow, so that a query with a limit reads little."""
        batch = self._encoder.encode(islice(self._rows, self._batch_rows))
        self._batch_rows = min(2 * self._batch_rows, BATCH_ROWS)
        return reply(batch)


class PartitionWriter(formats.PartitionWriter):
    def __init__(self, sink: Sink, job: object, attempt: str) -> None:
        ask_for_columns(package.native_types)
        self._decoder = RowDecoder(sink.columns, package.native_types)
        self._sink = sink
        self._job = job
        self._attempt = attempt

    @reporting
    def write(self, rows: bytes) -> None:
        self._sink.write(self._job, self._attempt, self._decoder.decode(rows))

    @reporting
    def finish(self) -> bytes:
        return json.dumps(self._sink.finish(self._job, self._attempt)).encode()


class StepwellFormats(exports.StepwellFormats):
    def describe(self) -> list[formats.Format]:
        described = []
        for name, implementation in {**package.sinks, **package.sources}.items():
            doc = inspect.cleandoc(implementation.__doc__ or "")
            can_read, can_write = name in package.sources, name in package.sinks
            described.append(formats.Format(name, doc, Encoding.JSON_ROWS, can_read, can_write))
        return described

    def check(self, format: str, is_write: bool, options: list[tuple[str, str]]) -> list[str]:
        implementation = package.sinks.get(format) if is_write else package.sources.get(format)
        try:
            problems = implementation.check(CaselessMap(options)) if implementation else ()
            return [str(problem) for problem in problems]
        except BaseException as error:
            return [explained(error)]

    @reporting
    def plan_read(self, request: formats.ReadRequest) -> formats.Source:
        source = _source(request)
        schema = request.schema or source.schema()
        if not isinstance(schema, str):
            raise TypeError(f"a source's schema must be DDL text such as `id bigint, name string`, not {schema!r:.60}")
        return formats.Source(schema, [json.dumps(partition).encode() for partition in source.partitions()])

    @reporting
    def open_reader(self, request: formats.ReadRequest, partition: bytes, columns: list[Column]) -> PartitionReader:
        rows = _source(request).read(json.loads(partition), [column.name for column in columns])
        return PartitionReader(rows, columns)

    @reporting
    def begin_write(self, request: formats.WriteRequest) -> bytes | None:
        sink = _sink(request)
        if request.mode not in sink.modes:
            raise ValueError(f"the format {request.format} has no mode {request.mode}; use {' or '.join(sink.modes)}")
        if request.partition_by and not sink.can_partition:
            raise ValueError(f"the format {request.format} cannot be partitioned by columns")
        try:
            return json.dumps(sink.begin()).encode()
        except Skip:
            return None

    @reporting
    def open_writer(self, request: formats.WriteRequest, job: bytes, attempt: str) -> PartitionWriter:
        return PartitionWriter(_sink(request), json.loads(job), attempt)

    @reporting
    def commit(self, request: formats.WriteRequest, job: bytes, receipts: list[bytes]) -> None:
        _sink(request).commit(json.loads(job), [json.loads(receipt) for receipt in receipts])

    @reporting
    def abort(self, request: formats.WriteRequest, job: bytes) -> None:
        _sink(request).abort(json.loads(job))


def _source(request: formats.ReadRequest) -> Source:
    return package.sources[request.format](paths=request.paths, options=dict(request.options))


def _sink(request: formats.WriteRequest) -> Sink:
    return package.sinks[request.format](
        path=request.path,
        options=dict(request.options),
        mode=request.mode,
        columns=request.columns,
        partition_by=request.partition_by,
    )
