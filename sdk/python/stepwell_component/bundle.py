"""Chooses the files that a plugin carries, and reads them while it is being built.

A component is a snapshot of the interpreter's memory after `plugin.py` was imported. With these files in that memory,
a module that is first imported at run time is found, and so are a package's data files.
"""

import os
import sys
import tempfile
import zlib
from collections.abc import Iterator

from .file_calls import files
from .memory_files import TEMPORARY, BundledFile

# Where componentize-py mounts the standard library, and the first `--python-path`.
STANDARD_LIBRARY = "/python"
PROJECT = "/0"
SDK = __file__.rsplit("/", 2)[0]

# componentize-py takes no snapshot of more than 128 MiB, and the interpreter needs some of that.
_MOST_MIB = 80
_COMPRESSION_LEVEL = 4

# These need a screen or other processes.
_UNUSABLE = {"ensurepip", "idlelib", "pydoc_data", "site-packages", "test", "tkinter", "turtledemo", "venv"}
_NOT_SOURCE = {"build", "node_modules", "plugins", "sdk", "wit"}


def bundle() -> None:
    # The path also has the machine's own `site-packages`, which lacks the mark that tools.sh leaves.
    libraries = [SDK, *(path for path in sys.path if os.path.exists(f"{path}/.bundled"))]
    paths = [*_files_below(STANDARD_LIBRARY, _UNUSABLE), *_project_files(PROJECT)]
    paths += [path for library in libraries for path in _files_below(library, {"bin", "template"})]
    # All are read first: once a folder is in memory, the real one is out of reach.
    bundled = {path: _compressed(path) for path in paths}
    if sum(len(file.compressed) for file in bundled.values()) > _MOST_MIB << 20:
        largest = max(bundled, key=lambda path: len(bundled[path].compressed)).split("/", 2)[2]
        raise ValueError(f"a plugin can carry {_MOST_MIB} MiB of files, compressed; the largest of these is {largest}")
    for path, file in bundled.items():
        files.bundle(path, file)
    tempfile.tempdir = TEMPORARY


def _compressed(path: str) -> BundledFile:
    """A piece at a time, since memory that was ever used stays in the snapshot."""
    compressor, pieces, size = zlib.compressobj(_COMPRESSION_LEVEL), [], 0
    with open(path, "rb", buffering=0) as file:
        while piece := file.read(1 << 16):
            pieces.append(compressor.compress(piece))
            size += len(piece)
    return BundledFile(size, b"".join([*pieces, compressor.flush()]))


def _entries(folder: str, left_out: set[str]) -> list[os.DirEntry[str]]:
    def is_wanted(name: str) -> bool:
        return not (name in left_out or name.startswith(".") or name.endswith((".so", ".pyc", "__pycache__")))

    with os.scandir(folder) as entries:
        return [entry for entry in entries if is_wanted(entry.name)]


def _files_below(folder: str, left_out: set[str]) -> Iterator[str]:
    for entry in _entries(folder, left_out):
        if entry.is_dir(follow_symlinks=False):
            yield from _files_below(entry.path, set())
        elif os.path.isfile(entry.path):
            yield entry.path


def _project_files(folder: str) -> Iterator[str]:
    """The project's modules, and all of its packages and of `resources/`. Its other files may be data or secrets."""
    for entry in _entries(folder, _NOT_SOURCE if folder == PROJECT else set()):
        if not entry.is_dir(follow_symlinks=False):
            if entry.name.endswith(".py") and os.path.isfile(entry.path):
                yield entry.path
        elif entry.name == "resources" or entry.name.endswith(".dist-info") or _has(entry, "__init__.py"):
            yield from _files_below(entry.path, set())
        elif entry.name.isidentifier() and not _has(entry, "pyvenv.cfg"):
            yield from _project_files(entry.path)


def _has(folder: os.DirEntry[str], name: str) -> bool:
    return os.path.exists(f"{folder.path}/{name}")
