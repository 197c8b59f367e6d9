"""The test's own file system."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from .types import Err


@dataclass
class Entry:
    path: str
    size: int
    is_directory: bool


@contextmanager
def _as_the_host_fails() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise Err(str(error)) from None


class Writer:
    def __init__(self, path: str, append: bool) -> None:
        self._path = Path(path)
        self._mode = "ab" if append else "wb"
        self._pieces: list[bytes] = []

    def write(self, data: bytes) -> None:
        self._pieces.append(data)

    def commit(self) -> None:
        with _as_the_host_fails():
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with self._path.open(self._mode) as file:
                file.writelines(self._pieces)

    def __enter__(self) -> "Writer":
        return self

    def __exit__(self, *_: object) -> None:
        pass


create = Writer


def _entry(path: str) -> Entry:
    is_directory = os.path.isdir(path)
    return Entry(path, 0 if is_directory else os.path.getsize(path), is_directory)


def stat(path: str) -> Entry | None:
    return _entry(path) if os.path.exists(path) else None


def entries(directory: str) -> list[Entry]:
    with _as_the_host_fails():
        return [_entry(os.path.join(directory, name)) for name in sorted(os.listdir(directory))]


def read(path: str, offset: int, length: int) -> bytes:
    with _as_the_host_fails(), open(path, "rb") as file:
        file.seek(offset)
        return file.read(length)


def rename(source: str, target: str) -> None:
    with _as_the_host_fails():
        Path(target).parent.mkdir(parents=True, exist_ok=True)
        os.rename(source, target)


def delete(path: str) -> bool:
    if not os.path.exists(path):
        return False
    with _as_the_host_fails():
        if os.path.isdir(path):
            shutil.rmtree(path)
        else:
            os.remove(path)
    return True
