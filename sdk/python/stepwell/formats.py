"""Sources and sinks: formats that `readFromPath`, `spark.read` and `writeToPath` use like any other.

Their methods run in different instances, and on a cluster on different machines. So each gets a new object, and
what one must tell another travels as a partition, a job or a receipt, which can be anything that JSON holds.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar

from .caseless import CaselessMap
from .host import Column
from .rows import Row


class Format:
    def __init__(self, options: Mapping[str, str] | None = None) -> None:
        self.options: Mapping[str, str] = CaselessMap(options or {})

    @classmethod
    def check(cls, options: Mapping[str, str]) -> Iterable[str]:
        """What is certain to fail among the options, for `stepwell validate`. One that is absent may come later."""
        return ()


class Source(Format, ABC):
    """Stepwell calls `schema` and `partitions` once, and `read` for each partition whenever a plan runs."""

    def __init__(self, paths: Sequence[str] = (), options: Mapping[str, str] | None = None) -> None:
        super().__init__(options)
        self.paths = list(paths)

    @abstractmethod
    def schema(self) -> str:
        """The columns as a DDL list. It is not called when the user gives a schema."""

    def partitions(self) -> Iterable[Any]:
        """One value for each part that can be read apart from the others."""
        return [None]

    @abstractmethod
    def read(self, partition: Any, columns: list[str]) -> Iterable[Row]:
        """Yields the partition's rows. Fields other than `columns` are not needed, and are ignored."""


class Sink(Format, ABC):
    """Stepwell calls `begin`, then `write` and `finish` for each partition, then `commit` or `abort`."""

    modes: ClassVar[Sequence[str]] = ("append",)
    """Which of `append`, `overwrite`, `ignore` and `errorifexists` it honours. The others are refused."""
    can_partition: ClassVar[bool] = False
    """Whether it honours `partition_by`."""

    def __init__(
        self,
        path: str | None = None,
        options: Mapping[str, str] | None = None,
        mode: str = "append",
        columns: Sequence[Column] = (),
        partition_by: Sequence[str] = (),
    ) -> None:
        super().__init__(options)
        self.path = path
        self.mode = mode
        self.columns = list(columns)
        self.partition_by = list(partition_by)

    def begin(self) -> Any:
        """Gives the `job` that the other methods get. Raise `Skip` if the mode leaves the target alone."""
        return None

    @abstractmethod
    def write(self, job: Any, attempt: str, rows: list[Row]) -> None:
        """Stages a batch. A partition may be written twice, but no two writers get the same `attempt`."""

    def finish(self, job: Any, attempt: str) -> Any:
        """Gives the receipt of a partition. It is called on the object that wrote it."""
        return attempt

    @abstractmethod
    def commit(self, job: Any, receipts: list[Any]) -> None:
        """Makes the rows of these receipts visible, and no others."""

    @abstractmethod
    def abort(self, job: Any) -> None:
        """Removes what was staged."""
