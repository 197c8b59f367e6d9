"""The component's `steps` export, and its start. componentize-py looks for a module named after the interface."""

import stepwell_component.file_calls  # noqa: F401

# isort: split

import gc
import importlib
import inspect

from componentize_py_types import Err
from plugin import package
from stepwell import Pause, Skip, current, values
from stepwell.kernel import OpenFunction, OpenKernel
from stepwell.package import SqlFunction
from stepwell.step import Step
from stepwell_component.bundle import bundle
from stepwell_component.failures import explained, reporting
from stepwell_component.replies import reply
from wit_world import exports
from wit_world.exports import steps
from wit_world.imports.batches import Column, Encoding, KernelCall, ScalarFunction
from wit_world.imports.values import Value

# They are often imported late. Each instance would then compile them.
_PRELOADED = ("_strptime", "ast", "encodings.cp1252", "importlib.resources", "unicodedata", "zoneinfo")


class Kernel(steps.Kernel):
    def __init__(self, opened: OpenKernel | OpenFunction) -> None:
        self.opened = opened

    @reporting
    def process(self, input: bytes) -> bytes | None:
        return reply(self.opened.process(input))

    @reporting
    def finish(self) -> bytes | None:
        return reply(self.opened.finish())


class Steps(exports.Steps):
    def describe(self) -> steps.Description:
        return steps.Description(
            package.name,
            package.version,
            [_describe_step(name, step) for name, step in package.steps.items()],
            [_describe_function(name, function) for name, function in package.functions.items()],
            package.wants,
        )

    def check(self, step: str, arguments: Value) -> list[steps.Problem]:
        return []

    def run(self, step: str, arguments: Value) -> steps.Response:
        try:
            response = package.steps[step].run(values.decode(arguments))
            primary = None if response.primary is None else values.encode(response.primary)
            return steps.Response(primary, values.encode(response.named) if response.named else None)
        except Pause as pause:
            raise Err(steps.Stop_Pause(str(pause))) from None
        except Skip as skip:
            raise Err(steps.Stop_Skip(str(skip))) from None
        except BaseException as error:
            raise Err(steps.Stop_Error(explained(error))) from None

    @reporting
    def open_kernel(self, name: str, config: bytes, input: list[Column], output: list[Column]) -> steps.Kernel:
        return Kernel(package.open(name, config, input, output))


def _describe_step(name: str, step: Step) -> steps.Step:
    parameters = [steps.Parameter(**vars(parameter)) for parameter in step.parameters]
    return steps.Step(name, package.namespace, step.doc, parameters, step.returns, step.is_branch)


def _describe_function(name: str, declared: SqlFunction) -> steps.SqlFunction:
    scalar = ScalarFunction(KernelCall(name, b"", Encoding.JSON_ROWS), declared.parameters, declared.returns)
    return steps.SqlFunction(name, inspect.getdoc(declared.function) or "", scalar)


current.package = package
# A project may also be built for the bare `plugin` world.
if hasattr(exports, "StepwellFormats"):
    import stepwell_component.wasi_http  # noqa: F401
    from stepwell_formats import StepwellFormats  # noqa: F401
for _module in _PRELOADED:
    importlib.import_module(_module)
bundle()

# A batch makes thousands of objects that its end frees, so looking for cycles among them is wasted, as it is among
# the modules that are loaded by now.
gc.collect()
gc.freeze()
gc.set_threshold(100_000)
