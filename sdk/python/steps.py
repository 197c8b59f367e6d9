"""The component's exports. componentize-py looks for them in a module named after the interface."""

from collections.abc import Callable
from pathlib import PurePath

from componentize_py_types import Err
from plugin import package
from stepwell import Pause, Skip, values
from wit_world import exports
from wit_world.exports import steps
from wit_world.imports.batches import Column
from wit_world.imports.values import Value


def explained(error: Exception) -> str:
    """The error, with the innermost line of the plugin's own code."""
    place, trace = "", error.__traceback__
    while trace:
        if trace.tb_frame.f_globals["__name__"].partition(".")[0] not in (__name__, "stepwell", "wit_world"):
            place = f" ({PurePath(trace.tb_frame.f_code.co_filename).name}, line {trace.tb_lineno})"
        trace = trace.tb_next
    return f"{type(error).__name__}: {error}{place}"


class Kernel(steps.Kernel):
    def __init__(self, transform: Callable[[bytes], bytes]) -> None:
        self.transform = transform

    def process(self, input: bytes) -> bytes | None:
        try:
            return self.transform(input)
        except Exception as error:
            raise Err(explained(error)) from None

    def finish(self) -> bytes | None:
        return None


class Steps(exports.Steps):
    def describe(self) -> steps.Description:
        return package.description

    def check(self, step: str, arguments: Value) -> list[steps.Problem]:
        return []

    def run(self, step: str, arguments: Value) -> steps.Response:
        try:
            return package.run(step, values.decode(arguments))
        except Pause as pause:
            raise Err(steps.Stop_Pause(str(pause))) from None
        except Skip as skip:
            raise Err(steps.Stop_Skip(str(skip))) from None
        except Exception as error:
            raise Err(steps.Stop_Error(explained(error))) from None

    def open_kernel(self, name: str, config: bytes, input: list[Column], output: list[Column]) -> steps.Kernel:
        try:
            return Kernel(package.open(name, config, input, output))
        except Exception as error:
            raise Err(explained(error)) from None
