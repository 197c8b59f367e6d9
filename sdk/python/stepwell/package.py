"""A plugin's contents, and the decorators that add to them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from . import current
from .columns import ColumnDecoder, ask_for_columns
from .formats import Sink, Source
from .host import Column
from .kernel import Kernel, OpenFunction, OpenKernel
from .rows import RowDecoder, RowEncoder
from .step import Step

F = TypeVar("F", bound=Callable[..., object])
SourceClass = TypeVar("SourceClass", bound=type[Source])
SinkClass = TypeVar("SinkClass", bound=type[Sink])


@dataclass(frozen=True)
class SqlFunction:
    function: Callable[..., object]
    parameters: list[str]
    returns: str


class Package:
    """`plugin.py` must hold one, as `package`.

    With `native_types`, rows hold `date`, `datetime` and `bytes` where they would hold text.
    """

    def __init__(
        self,
        name: str,
        *,
        namespace: str,
        version: str = "0.1.0",
        wants: Sequence[str] = (),
        native_types: bool = False,
    ) -> None:
        self.name = name
        self.namespace = namespace
        self.version = version
        self.wants = list(wants)
        self.native_types = native_types
        self.steps: dict[str, Step] = {}
        self.kernels: dict[str, Kernel] = {}
        self.functions: dict[str, SqlFunction] = {}
        self.sources: dict[str, type[Source]] = {}
        self.sinks: dict[str, type[Sink]] = {}
        current.package = self

    def step(self, name: str, *, branch: bool = False) -> Callable[[F], F]:
        """Makes a function the step `Object.function`. Its `data_frame` is `dataFrame` in applications."""

        def register(function: F) -> F:
            self.steps[name] = Step(function, branch)
            return function

        return register

    def kernel(self, function: Callable[..., Any]) -> Kernel:
        """Makes a kernel, for `Frame.map_rows` and `Frame.map_groups`.

        A function gets each batch of rows and the configuration, and gives rows. A class is made once a partition,
        with the configuration. Its `process` gets each batch, and both that and its `finish` may give rows.
        """
        name = function.__name__
        # Two modules may use the same name.
        if name in self.kernels:
            name += f"-{len(self.kernels)}"
        self.kernels[name] = Kernel(name, function)
        return self.kernels[name]

    def sql_function(self, parameters: Sequence[str], returns: str) -> Callable[[F], F]:
        """Lets any query call a function of one row's values. The types are Spark's."""

        def register(function: F) -> F:
            self.functions[function.__name__] = SqlFunction(function, list(parameters), returns)
            return function

        return register

    def source(self, format: str) -> Callable[[SourceClass], SourceClass]:
        """Makes a subclass of `Source` the reader of a format."""

        def register(source: SourceClass) -> SourceClass:
            _require_subclass(source, Source)
            self.sources[format] = source
            return source

        return register

    def sink(self, format: str) -> Callable[[SinkClass], SinkClass]:
        """Makes a subclass of `Sink` the writer of a format."""

        def register(sink: SinkClass) -> SinkClass:
            _require_subclass(sink, Sink)
            self.sinks[format] = sink
            return sink

        return register

    def open(self, name: str, config: bytes, taken: list[Column], given: list[Column]) -> OpenKernel | OpenFunction:
        ask_for_columns(self.native_types)
        # Only a SQL function has no configuration.
        if not config:
            return OpenFunction(self.functions[name].function, ColumnDecoder(taken, self.native_types), given)
        return OpenKernel(self.kernels[name], config, RowDecoder(taken, self.native_types), RowEncoder(given))


def _require_subclass(given: type, base: type) -> None:
    if not issubclass(given, base):
        raise TypeError(f"{given.__name__} must be a subclass of stepwell.{base.__name__}")
