"""The package's own code inside a plan."""

import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

from . import columns
from .host import Column, Encoding, KernelCall
from .rows import BATCH_ROWS, Row, RowDecoder, RowEncoder


@dataclass(frozen=True)
class Kernel:
    """What `Package.kernel` makes of a function or a class. Calling it calls that, as a test does."""

    name: str
    function: Callable[..., Any]

    def __call__(self, /, *arguments: Any, **config: Any) -> Any:
        return self.function(*arguments, **config)

    def call(self, config: dict[str, Any]) -> KernelCall:
        return KernelCall(self.name, json.dumps(config).encode(), Encoding.JSON_ROWS)


class _Stateless:
    """Gives a function the shape of a kernel's class."""

    def __init__(self, kernel: Kernel, config: dict[str, Any]) -> None:
        self._kernel = kernel
        self._config = config

    def process(self, rows: list[Row]) -> Iterable[Row]:
        result: Iterable[Row] | None = self._kernel.function(rows, **self._config)
        if result is None:
            raise TypeError(f"the kernel `{self._kernel.name}` must return or yield rows, but it returned None")
        return result


class OpenKernel:
    """A kernel at work on one partition."""

    def __init__(self, kernel: Kernel, config: bytes, decoder: RowDecoder, encoder: RowEncoder) -> None:
        settings = json.loads(config)
        has_state = hasattr(kernel.function, "process")
        self._state = kernel.function(**settings) if has_state else _Stateless(kernel, settings)
        self._decoder = decoder
        self._encoder = encoder
        self._last_rows: Iterator[Row] | None = None

    def process(self, batch: bytes) -> bytes | None:
        return self._encoder.encode(self._state.process(self._decoder.decode(batch)) or ())

    def finish(self) -> bytes | None:
        """Gives a batch at a time, so that a large result streams."""
        if self._last_rows is None:
            finish = getattr(self._state, "finish", lambda: None)
            self._last_rows = iter(finish() or ())
        return self._encoder.encode(islice(self._last_rows, BATCH_ROWS))


class OpenFunction:
    """A SQL function at work. It gets its arguments straight from the columns, so no row is ever made."""

    def __init__(self, function: Callable[..., object], decoder: columns.ColumnDecoder, result: Sequence[Column]):
        self._function = function
        self._decoder = decoder
        self._result = result

    def process(self, batch: bytes) -> bytes | None:
        count, arguments = self._decoder.decode(batch)
        results = list(map(self._function, *arguments)) if arguments else [self._function() for _ in range(count)]
        if len(results) < count:
            # `map` takes it for the end of the arguments.
            raise RuntimeError(f"{self._function.__name__} raised StopIteration")
        return columns.encode(count, [results], self._result)

    def finish(self) -> bytes | None:
        return None
