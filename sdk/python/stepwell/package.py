"""Turns typed functions into a package's steps, kernels and SQL functions."""

import inspect
import json
import typing
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, TypeVar, Union

from wit_world.exports import steps
from wit_world.imports import context
from wit_world.imports.batches import Column, Encoding, KernelCall, ScalarFunction

from . import values
from .frame import Frame, host
from .rows import Kernel, Row, decode_lists, decode_rows, encode_lists, encode_rows

F = TypeVar("F", bound=Callable[..., object])


class Pause(Exception):
    """Ends the execution without failing it."""


class Skip(Exception):
    """Skips the execution, from an evaluation pipeline."""


@dataclass
class Response:
    """What a step returns when it has more to say than one value."""

    primary: object = None
    named: dict[str, object] = field(default_factory=dict)


def log(message: str, level: Literal["trace", "debug", "info", "warn", "error"] = "info") -> None:
    context.log(context.Level[level.upper()], message)


def get_global(name: str) -> Any:
    """The global, or None if there is none. It takes a grant."""
    value = host(context.global_, name)
    return None if value is None else values.decode(value)


_TYPE_NAMES: dict[object, str] = {
    Frame: "DataFrame",
    NoneType: "Unit",
    bool: "Boolean",
    float: "Double",
    int: "Long",
    str: "String",
}


def _bare(hint: Any) -> Any:
    """The type without its doc and its `| None`."""
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if origin is Annotated:
        return _bare(arguments[0])
    others = [argument for argument in arguments if argument is not NoneType]
    return _bare(others[0]) if origin in (Union, UnionType) and len(others) == 1 else hint


def _type_name(hint: Any) -> str:
    bare = _bare(hint)
    origin, arguments = typing.get_origin(bare) or bare, typing.get_args(bare) or (Any,)
    if origin is list:
        return f"List[{_type_name(arguments[0])}]"
    if origin is dict:
        return f"Map[String,{_type_name(arguments[-1])}]"
    return _TYPE_NAMES.get(bare, "Any")


def _camel_case(name: str) -> str:
    first, *others = name.split("_")
    return first + "".join(word.capitalize() for word in others)


class _Step:
    def __init__(self, function: Callable[..., object], name: str, namespace: str, is_branch: bool) -> None:
        self.function = function
        self.hints = typing.get_type_hints(function, include_extras=True)
        self.parameters = inspect.signature(function).parameters
        described = [self._describe(parameter) for parameter in self.parameters.values()]
        returns = _type_name(self.hints.get("return"))
        self.description = steps.Step(name, namespace, inspect.getdoc(function) or "", described, returns, is_branch)

    def _describe(self, parameter: inspect.Parameter) -> steps.Parameter:
        hint = self.hints.get(parameter.name, Any)
        required = parameter.default is parameter.empty
        default = None if required or parameter.default is None else values.encode(parameter.default).json
        doc = str(typing.get_args(hint)[1]) if typing.get_origin(hint) is Annotated else ""
        return steps.Parameter(_camel_case(parameter.name), _type_name(hint), required, default, doc)

    def run(self, arguments: dict[str, Any]) -> object:
        given = {name: arguments[_camel_case(name)] for name in self.parameters if _camel_case(name) in arguments}
        for name, value in given.items():
            bare = _bare(self.hints.get(name))
            kind = typing.get_origin(bare) or bare
            if kind is float and type(value) is int:
                given[name] = float(value)
            elif value is not None and kind in (*_TYPE_NAMES, list, dict) and not isinstance(value, kind):
                raise TypeError(f"parameter `{_camel_case(name)}` must be a {_type_name(bare)}, not {value!r}")
        return self.function(**given)


class Package:
    """A plugin's contents. `plugin.py` must hold one, as `package`."""

    def __init__(self, name: str, *, namespace: str, version: str = "0.1.0", wants: Sequence[str] = ()) -> None:
        self.namespace = namespace
        self.description = steps.Description(name, version, [], [], list(wants))
        self._steps: dict[str, _Step] = {}
        self._kernels: dict[str, Kernel] = {}
        self._functions: dict[str, Callable[..., object]] = {}

    def step(self, name: str, *, branch: bool = False) -> Callable[[F], F]:
        """Makes a function the step `Object.function`. Its `data_frame` is `dataFrame` in applications."""

        def register(function: F) -> F:
            self._steps[name] = _Step(function, name, self.namespace, branch)
            self.description.steps.append(self._steps[name].description)
            return function

        return register

    def kernel(self, function: Callable[..., Iterable[Row]]) -> Kernel:
        """Makes a function from a batch of rows to rows a kernel, for `Frame.map_rows`."""
        self._kernels[function.__name__] = Kernel(function.__name__, function)
        return self._kernels[function.__name__]

    def sql_function(self, parameters: Sequence[str], returns: str) -> Callable[[F], F]:
        """Lets any query call a function of one row's values. The types are Spark's."""

        def register(function: F) -> F:
            name = function.__name__
            self._functions[name] = function
            scalar = ScalarFunction(KernelCall(name, b"", Encoding.JSON_ROWS), list(parameters), returns)
            self.description.functions.append(steps.SqlFunction(name, inspect.getdoc(function) or "", scalar))
            return function

        return register

    def run(self, step: str, arguments: dict[str, Any]) -> steps.Response:
        result = self._steps[step].run(arguments)
        response = result if isinstance(result, Response) else Response(result)
        primary = None if response.primary is None else values.encode(response.primary)
        return steps.Response(primary, values.encode(response.named) if response.named else None)

    def open(self, name: str, config: bytes, taken: list[Column], given: list[Column]) -> Callable[[bytes], bytes]:
        if function := self._functions.get(name):
            return lambda batch: encode_lists([[function(*row)] for row in decode_lists(batch, taken)])
        kernel, settings = self._kernels[name].function, json.loads(config)
        return lambda batch: encode_rows(kernel(decode_rows(batch, taken), **settings), given)
