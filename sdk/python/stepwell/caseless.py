"""A mapping whose names ignore letter case, as options and HTTP headers do."""

from collections.abc import Iterable, Iterator, Mapping


class CaselessMap(Mapping[str, str]):
    def __init__(self, entries: Mapping[str, str] | Iterable[tuple[str, str]] = ()) -> None:
        self._entries = {name.lower(): (name, value) for name, value in dict(entries).items()}

    def __getitem__(self, name: str) -> str:
        if name.lower() not in self._entries:
            raise KeyError(f"`{name}` is not given")
        return self._entries[name.lower()][1]

    def __iter__(self) -> Iterator[str]:
        return (name for name, _ in self._entries.values())

    def __len__(self) -> int:
        return len(self._entries)

    def __repr__(self) -> str:
        return repr(dict(self))
