"""A file system in memory: the files that were bundled, which cannot change, and a folder for temporary ones."""

import errno
import io
import os
import stat
import zlib
from typing import Any, NamedTuple

# Not /tmp, where a plugin that means to write a real file would lose it without an error.
TEMPORARY = "/in-memory"
# Zip files cannot hold a time before 1980.
_FIXED_TIME = 946_684_800
_ACCESS = os.O_RDONLY | os.O_WRONLY | os.O_RDWR


def failure(code: int, path: str) -> OSError:
    return OSError(code, os.strerror(code), path)


# Not a dataclass, whose module would import `tokenize` before `open` is redirected.
class BundledFile(NamedTuple):
    size: int
    compressed: bytes


Folder = dict[str, "Node"]
Node = Folder | BundledFile | bytearray


class OpenFile(io.RawIOBase):
    def __init__(self, name: str, content: bytearray, flags: int) -> None:
        self.name = name
        self._content = content
        self._access = flags & _ACCESS
        self._is_appending = bool(flags & os.O_APPEND)
        self._position = len(content) if self._is_appending else 0
        self.mode = {os.O_RDONLY: "rb", os.O_WRONLY: "wb"}.get(self._access, "rb+")

    def readable(self) -> bool:
        return self._access != os.O_WRONLY

    def writable(self) -> bool:
        return self._access != os.O_RDONLY

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        position = offset + {io.SEEK_SET: 0, io.SEEK_CUR: self._position, io.SEEK_END: len(self._content)}[whence]
        if position < 0:
            raise failure(errno.EINVAL, self.name)
        self._position = position
        return position

    def readinto(self, buffer: Any) -> int:
        data = self._content[self._position : self._position + len(buffer)]
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)

    def write(self, data: Any) -> int:
        if not self.writable():
            raise failure(errno.EBADF, self.name)
        data = bytes(data)
        start = len(self._content) if self._is_appending else self._position
        self._content.extend(bytes(max(0, start - len(self._content))))
        self._position = start + len(data)
        self._content[start : self._position] = data
        return len(data)

    def truncate(self, size: int | None = None) -> int:
        size = self._position if size is None else size
        self._content[size:] = bytes(max(0, size - len(self._content)))
        return size


class MemoryFiles:
    """Paths are absolute and normalised."""

    def __init__(self) -> None:
        self._root: Folder = {TEMPORARY[1:]: {}}

    def holds(self, path: str) -> bool:
        """Whether the path is this file system's business, even if nothing is there."""
        return path.split("/")[1] in self._root

    def bundle(self, path: str, file: BundledFile) -> None:
        *folders, name = path.split("/")[1:]
        folder: Any = self._root
        for part in folders:
            folder = folder.setdefault(part, {})
        folder[name] = file

    def stat(self, path: str) -> os.stat_result:
        node = self._find(path)
        if isinstance(node, dict):
            mode, size = stat.S_IFDIR | 0o755, 0
        else:
            mode, size = stat.S_IFREG | 0o644, node.size if isinstance(node, BundledFile) else len(node)
        times = {f"st_{letter}time_ns": _FIXED_TIME * 10**9 for letter in "amc"}
        return os.stat_result((mode, id(node), 0, 1, 0, 0, size, _FIXED_TIME, _FIXED_TIME, _FIXED_TIME), times)

    def names_in(self, path: str) -> list[str]:
        return list(self._folder(path))

    def open(self, path: str, flags: int) -> OpenFile:
        if flags & (os.O_CREAT | os.O_TRUNC) or flags & _ACCESS != os.O_RDONLY:
            folder, name = self._place_to_change(path)
            if name in folder and flags & os.O_EXCL:
                raise failure(errno.EEXIST, path)
            if flags & os.O_CREAT:
                folder.setdefault(name, bytearray())
        node = self._find(path)
        if isinstance(node, dict):
            raise failure(errno.EISDIR, path)
        content = bytearray(zlib.decompress(node.compressed)) if isinstance(node, BundledFile) else node
        if flags & os.O_TRUNC:
            content.clear()
        return OpenFile(path, content, flags)

    def make_folder(self, path: str) -> None:
        if path == TEMPORARY:
            raise failure(errno.EEXIST, path)
        folder, name = self._place_to_change(path)
        if name in folder:
            raise failure(errno.EEXIST, path)
        folder[name] = {}

    def remove_file(self, path: str) -> None:
        if isinstance(self._find(path), dict):
            raise failure(errno.EISDIR, path)
        folder, name = self._place_to_change(path)
        del folder[name]

    def remove_folder(self, path: str) -> None:
        if self._folder(path):
            raise failure(errno.ENOTEMPTY, path)
        folder, name = self._place_to_change(path)
        del folder[name]

    def rename(self, source: str, target: str) -> None:
        node = self._find(source)
        (old_folder, old_name), (new_folder, new_name) = self._place_to_change(source), self._place_to_change(target)
        del old_folder[old_name]
        new_folder[new_name] = node

    def _find(self, path: str) -> Node:
        node: Node = self._root
        for part in path.split("/")[1:]:
            if not isinstance(node, dict) or part not in node:
                raise failure(errno.ENOENT, path)
            node = node[part]
        return node

    def _folder(self, path: str) -> Folder:
        node = self._find(path)
        if not isinstance(node, dict):
            raise failure(errno.ENOTDIR, path)
        return node

    def _place_to_change(self, path: str) -> tuple[Folder, str]:
        if not path.startswith(TEMPORARY + "/"):
            raise failure(errno.EROFS, path)
        folder, _, name = path.rpartition("/")
        return self._folder(folder), name
