"""The contract's imports: the real ones in a component, and stand-ins for them in a native test."""

import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, ParamSpec, TypeVar

if TYPE_CHECKING or sys.platform == "wasi":
    from componentize_py_types import Err
    from wit_world.imports import columns, context, files, frames
    from wit_world.imports.batches import Column, Encoding, KernelCall
    from wit_world.imports.values import Value
else:
    from .native import columns, context, files, frames
    from .native.types import Column, Encoding, Err, KernelCall, Value

__all__ = ["Column", "Encoding", "HostError", "KernelCall", "Value", "columns", "context", "files", "frames", "host"]

P = ParamSpec("P")
T = TypeVar("T")


class HostError(Exception):
    """The host refused or failed a call."""


def host(function: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
    try:
        return function(*args, **kwargs)
    except Err as error:
        raise HostError(error.value) from None
