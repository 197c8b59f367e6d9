"""Files and objects, by path or URL, as far as the package was granted them. For steps, sources and sinks."""

import io
from typing import Any

from .host import HostError, files, host

Entry = files.Entry

_CHUNK_BYTES = 1 << 20


def stat(path: str) -> Entry | None:
    """The `path`, `size` and `is_directory` of what is there, or None."""
    return host(files.stat, path)


def entries(directory: str) -> list[Entry]:
    return host(files.entries, directory)


def open(path: str) -> io.BufferedReader:
    """A binary file that can seek, and is fetched as it is read. `io.TextIOWrapper` makes text of it."""
    entry = stat(path)
    if entry is None or entry.is_directory:
        raise HostError(f"there is no file {path}")
    return io.BufferedReader(_Reader(path, entry.size), _CHUNK_BYTES)


def read_bytes(path: str) -> bytes:
    with open(path) as file:
        return file.read()


def write_bytes(path: str, data: bytes, append: bool = False) -> None:
    """Nothing shows at the path until all is written."""
    with host(files.create, path, append) as writer:
        for start in range(0, len(data), _CHUNK_BYTES):
            host(writer.write, bytes(data[start : start + _CHUNK_BYTES]))
        host(writer.commit)


def rename(source: str, target: str) -> None:
    host(files.rename, source, target)


def delete(path: str) -> bool:
    """Removes a file or a whole directory, and tells whether there was one."""
    return host(files.delete, path)


class _Reader(io.RawIOBase):
    def __init__(self, path: str, size: int) -> None:
        self.name = path
        self._size = size
        self._position = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        position = offset + {io.SEEK_SET: 0, io.SEEK_CUR: self._position, io.SEEK_END: self._size}[whence]
        if position < 0:
            raise OSError(f"cannot seek to before the start of {self.name}")
        self._position = position
        return position

    def readinto(self, buffer: Any) -> int:
        data = self._next(len(buffer))
        buffer[: len(data)] = data
        return len(data)

    def readall(self) -> bytes:
        """The inherited one would ask for a few kilobytes at a time."""
        return b"".join(iter(lambda: self._next(8 * _CHUNK_BYTES), b""))

    def _next(self, length: int) -> bytes:
        data = host(files.read, self.name, self._position, length)
        self._position += len(data)
        return data
