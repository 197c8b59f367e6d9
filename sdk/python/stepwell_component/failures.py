"""An exception as the text that the user sees."""

import functools
import re
from collections.abc import Callable
from traceback import StackSummary, TracebackException
from typing import ParamSpec, TypeVar

from componentize_py_types import Err

from .bundle import PROJECT, SDK

P = ParamSpec("P")
T = TypeVar("T")

_HIDDEN = (f"{SDK}/", "/world/", "<frozen importlib", "<string>")
_MOUNT = re.compile(r"^/(\d+|python)/")


def explained(error: BaseException) -> str:
    """The error with the innermost line of the plugin's own code, and then the traceback."""
    report = TracebackException.from_exception(error)
    own = [frame for frame in report.stack if frame.filename.startswith(f"{PROJECT}/")]
    place = f" ({_MOUNT.sub('', own[-1].filename)}, line {own[-1].lineno})" if own else ""
    first_line, newline, rest = str(error).partition("\n")
    summary = f"{type(error).__name__}{': ' if first_line else ''}{first_line}{place}{newline}{rest}"
    _tidy(report)
    return f"{summary}\n{''.join(report.format()).rstrip()}" if report.stack else summary


def _tidy(report: TracebackException) -> None:
    """Leaves out the SDK's frames, and gives files the names that they have in the project."""
    shown = [frame for frame in report.stack if not frame.filename.startswith(_HIDDEN)]
    for frame in shown:
        frame.filename = _MOUNT.sub("", frame.filename)
    report.stack = StackSummary.from_list(shown)
    for other in (report.__cause__, report.__context__, *(report.exceptions or ())):
        if other:
            _tidy(other)


def reporting(export: Callable[P, T]) -> Callable[P, T]:
    """Makes whatever an export raises its error. Anything else that left it would end the instance."""

    @functools.wraps(export)
    def guarded(*arguments: P.args, **options: P.kwargs) -> T:
        try:
            return export(*arguments, **options)
        except BaseException as error:
            raise Err(explained(error)) from None

    return guarded
