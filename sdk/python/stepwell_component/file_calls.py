"""Points Python's file functions at `MemoryFiles`, since a plugin has no file system.

Imports, `importlib.resources`, `pathlib`, `tempfile` and tracebacks all stand on these few functions, so they work
as they are. Importing this module makes the change, which must come before any other module keeps one of them.
"""

import builtins
import errno
import io
import itertools
import os
import posix
import stat
import sys
from collections.abc import Callable, Iterator
from typing import Any

from .memory_files import MemoryFiles, OpenFile, failure

files = MemoryFiles()

_NO_FILES = "a plugin has no file system; use `stepwell.files` for data, and `__file__` to find a bundled file"
_OPEN_FLAGS = {
    "r": 0,
    "w": os.O_CREAT | os.O_TRUNC,
    "a": os.O_CREAT | os.O_APPEND,
    "x": os.O_CREAT | os.O_EXCL,
}
_descriptors: dict[int, OpenFile] = {}
# Far above any real one.
_unused_descriptors = itertools.count(1 << 20)


def _in_memory(target: object) -> str | int | None:
    """The normalised path or the descriptor, if it is one of ours."""
    if isinstance(target, int):
        return target if target in _descriptors else None
    if not isinstance(target, str | bytes | os.PathLike):
        return None
    path = os.fsdecode(target)
    if not path.startswith("/"):
        return None
    path = "/" + os.path.normpath(path).lstrip("/")
    return path if files.holds(path) else None


class _Redirected:
    """An object, because a function would become a method in a class that keeps it, as a built-in one does not."""

    def __init__(self, real: Callable[..., Any], ours: Callable[..., Any]) -> None:
        self._real = real
        self._ours = ours
        self.__name__ = real.__name__
        self.__doc__ = real.__doc__

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        if not arguments:
            arguments = tuple(options.pop(name) for name in ("file", "path") if name in options)
        target = _in_memory(arguments[0]) if arguments else None
        if target is not None:
            return self._ours(target, *arguments[1:], **options)
        try:
            return self._real(*arguments, **options)
        except FileNotFoundError as error:
            error.add_note(_NO_FILES)
            raise


def _open(
    target: str | int,
    mode: str = "r",
    buffering: int = -1,
    encoding: str | None = None,
    errors: str | None = None,
    newline: str | None = None,
    closefd: bool = True,
    opener: Callable[[str, int], int] | None = None,
) -> Any:
    if isinstance(target, str):
        access = os.O_RDWR if "+" in mode else os.O_RDONLY if "r" in mode else os.O_WRONLY
        target = (opener or _open_descriptor)(target, access | _OPEN_FLAGS[mode.strip("bt+")])
    raw = _descriptors.pop(target) if closefd else _descriptors[target]
    if buffering == 0:
        return raw
    buffered: Any = io.BufferedRandom if raw.readable() and raw.writable() else None
    buffered = buffered or (io.BufferedReader if raw.readable() else io.BufferedWriter)
    return buffered(raw) if "b" in mode else io.TextIOWrapper(buffered(raw), encoding or "utf-8", errors, newline)


def _open_descriptor(path: str, flags: int, *_: object, **__: object) -> int:
    descriptor = next(_unused_descriptors)
    _descriptors[descriptor] = files.open(path, flags)
    return descriptor


class _Entry:
    """What `os.scandir` yields."""

    def __init__(self, folder: str, name: str) -> None:
        self.name = name
        self.path = f"{folder}/{name}"

    def __fspath__(self) -> str:
        return self.path

    def stat(self, **_: object) -> os.stat_result:
        return files.stat(self.path)

    def is_dir(self, **_: object) -> bool:
        return stat.S_ISDIR(self.stat().st_mode)

    def is_file(self, **_: object) -> bool:
        return not self.is_dir()

    def is_symlink(self) -> bool:
        return False

    is_junction = is_symlink


class _Listing(Iterator[_Entry]):
    def __init__(self, folder: str) -> None:
        self._entries = iter([_Entry(folder, name) for name in files.names_in(folder)])

    def __next__(self) -> _Entry:
        return next(self._entries)

    def __enter__(self) -> "_Listing":
        return self

    def __exit__(self, *_: object) -> None:
        pass

    close = __exit__


def _rename(source: str, target: object, **_: object) -> None:
    inside = _in_memory(target)
    if not isinstance(inside, str):
        raise failure(errno.EXDEV, str(target))
    files.rename(source, inside)


def _stat(target: str | int, **_: object) -> os.stat_result:
    return files.stat(target if isinstance(target, str) else _descriptors[target].name)


_OS_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "access": lambda path, *_, **__: os.path.exists(path),
    "close": lambda descriptor: _descriptors.pop(descriptor).close(),
    "fstat": _stat,
    "listdir": files.names_in,
    "lstat": _stat,
    "mkdir": lambda path, *_, **__: files.make_folder(path),
    "open": _open_descriptor,
    "read": lambda descriptor, size: _descriptors[descriptor].read(size),
    "remove": lambda path, **_: files.remove_file(path),
    "rename": _rename,
    "replace": _rename,
    "rmdir": lambda path, **_: files.remove_folder(path),
    "scandir": _Listing,
    "stat": _stat,
    "unlink": lambda path, **_: files.remove_file(path),
    "write": lambda descriptor, data: _descriptors[descriptor].write(data),
}


def _redirect() -> None:
    # The import system calls `posix` and `_io`, not `os` and `io`.
    for name, ours in _OS_FUNCTIONS.items():
        redirected = _Redirected(getattr(os, name), ours)
        for module in (os, posix):
            setattr(module, name, redirected)
    redirected = _Redirected(open, _open)
    for module in (builtins, io, sys.modules["_io"]):
        vars(module)["open"] = redirected
    sys.dont_write_bytecode = True


_redirect()
