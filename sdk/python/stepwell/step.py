"""A typed function as a step: its signature is the metadata."""

import inspect
import typing
from collections.abc import Callable
from dataclasses import dataclass, field
from types import NoneType, UnionType
from typing import Annotated, Any, Union

from . import values
from .frame import Frame


class Pause(Exception):
    """Ends the execution without failing it."""


class Skip(Exception):
    """Skips the execution, from an evaluation pipeline."""


@dataclass
class Response:
    """What a step returns when it has more to say than one value."""

    primary: object = None
    named: dict[str, object] = field(default_factory=dict)


@dataclass(frozen=True)
class Parameter:
    name: str
    type_name: str
    required: bool
    default_json: str | None
    doc: str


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


class Step:
    def __init__(self, function: Callable[..., object], is_branch: bool) -> None:
        self.function = function
        self.is_branch = is_branch
        self.doc = inspect.getdoc(function) or ""
        self._hints = typing.get_type_hints(function, include_extras=True)
        self._signature = inspect.signature(function).parameters
        self.parameters = [self._describe(parameter) for parameter in self._signature.values()]
        self.returns = _type_name(self._hints.get("return"))

    def _describe(self, parameter: inspect.Parameter) -> Parameter:
        hint = self._hints.get(parameter.name, Any)
        required = parameter.default is parameter.empty
        default = None if required or parameter.default is None else values.encode(parameter.default).json
        doc = str(typing.get_args(hint)[1]) if typing.get_origin(hint) is Annotated else ""
        return Parameter(_camel_case(parameter.name), _type_name(hint), required, default, doc)

    def run(self, arguments: dict[str, Any]) -> Response:
        given = {name: arguments[_camel_case(name)] for name in self._signature if _camel_case(name) in arguments}
        for name, value in given.items():
            bare = _bare(self._hints.get(name))
            kind = typing.get_origin(bare) or bare
            if kind is float and type(value) is int:
                given[name] = float(value)
            elif value is not None and kind in (*_TYPE_NAMES, list, dict) and not isinstance(value, kind):
                raise TypeError(f"parameter `{_camel_case(name)}` must be a {_type_name(bare)}, not {value!r}")
        result = self.function(**given)
        return result if isinstance(result, Response) else Response(result)
