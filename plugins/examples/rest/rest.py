"""Reads the pages of a REST collection in parallel, and writes one so that all of its rows show or none."""

import itertools
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any

from stepwell import Row, Sink, Source, http, identifier, secret

COUNTS = {"pageSize": 100, "partitions": 4}
TYPES = {bool: "boolean", int: "bigint", float: "double", str: "string"}


def count_problems(options: Mapping[str, str]) -> list[str]:
    wrong = [name for name in COUNTS if name in options and not (options[name].isdecimal() and int(options[name]))]
    return [f"the option `{name}` must be a whole number above 0, not `{options[name]}`" for name in wrong]


def count(options: Mapping[str, str], name: str) -> int:
    if problems := count_problems(options):
        raise ValueError(problems[0])
    return int(options.get(name, COUNTS[name]))


def call(options: Mapping[str, str], method: str, url: str, **request: Any) -> http.Response:
    name = options.get("credentialName")
    headers = {"Authorization": f"Bearer {secret(name)}"} if name else {}
    return http.request(method, url, headers=headers, **request).raise_for_status()


def type_of(name: str, values: list[Any]) -> str:
    """The type that holds all of a field's values."""
    values = [value for value in values if value is not None]
    kinds = {type(value) for value in values} or {str}
    if kinds == {list}:
        return f"array<{type_of(name, [item for items in values for item in items])}>"
    if kinds == {dict}:
        return f"map<string, {type_of(name, [item for entries in values for item in entries.values()])}>"
    if kinds == {int, float}:
        return "double"
    if len(kinds) > 1:
        raise ValueError(f"the field `{name}` has values of several types; give a schema")
    return TYPES[kinds.pop()]


class RestSource(Source):
    """A collection that answers `GET URL?page=1&per_page=100` with `{"items": [...], "pages": 7}`."""

    inferred_names: list[str] | None = None

    @classmethod
    def check(cls, options: Mapping[str, str]) -> Iterable[str]:
        return count_problems(options)

    def page(self, number: int) -> Any:
        if len(self.paths) != 1:
            raise ValueError(f"the format rest reads one URL, not {len(self.paths)}")
        params = {"page": number, "per_page": count(self.options, "pageSize")}
        return call(self.options, "GET", self.paths[0], params=params).json()

    def records(self, page: Any) -> list[Row]:
        field = self.options.get("recordsField", "items")
        records = page.get(field) if isinstance(page, dict) else page
        if not isinstance(records, list):
            raise ValueError(f"a page has no list `{field}`; name the right one with the option recordsField")
        return records

    @cached_property
    def first_page(self) -> Any:
        return self.page(1)

    def schema(self) -> str:
        records = self.records(self.first_page)
        self.inferred_names = list(dict.fromkeys(name for record in records for name in record))
        if not self.inferred_names:
            raise ValueError("the first page has no records to infer columns from; give a schema")
        types = {name: type_of(name, [record.get(name) for record in records]) for name in self.inferred_names}
        return ", ".join(f"{identifier(name)} {data_type}" for name, data_type in types.items())

    def partitions(self) -> Iterator[dict[str, Any]]:
        """Runs of pages. Without a count of pages there is one, which ends at the first empty page."""
        page = self.first_page
        pages = page.get(self.options.get("pagesField", "pages")) if isinstance(page, dict) else None
        if pages is None:
            yield {"first": 1, "last": None, "names": self.inferred_names}
            return
        parts = min(pages, count(self.options, "partitions"))
        for part in range(parts):
            first, last = part * pages // parts + 1, (part + 1) * pages // parts
            yield {"first": first, "last": last, "names": self.inferred_names}

    def read(self, partition: dict[str, Any], columns: list[str]) -> Iterator[Row]:
        first, last, names = partition["first"], partition["last"], partition["names"]
        previous = None
        for number in itertools.count(first) if last is None else range(first, last + 1):
            records = self.records(self.page(number))
            if last is None and not records:
                return
            if last is None and records == previous:
                raise ValueError(f"pages {number - 1} and {number} are the same, so the server ignores `page`")
            # Leaving such a field out would lose data without a word.
            if names and (others := {name for record in records for name in record}.difference(names)):
                raise ValueError(f"page {number} has the fields {sorted(others)}, which page 1 lacks; give a schema")
            yield from records
            previous = records


class RestSink(Sink):
    """A collection that takes rows through an upload, which shows nothing until it is committed."""

    modes = ("append", "overwrite")

    @classmethod
    def check(cls, options: Mapping[str, str]) -> Iterable[str]:
        return count_problems(options)

    def begin(self) -> str:
        """The job is the upload's URL."""
        if not self.path:
            raise ValueError("the format rest needs a URL as its path")
        uploads = f"{self.path.rstrip('/')}/uploads"
        return f"{uploads}/{call(self.options, 'POST', uploads).json()['id']}"

    def write(self, job: str, attempt: str, rows: list[Row]) -> None:
        size = count(self.options, "pageSize")
        for start in range(0, len(rows), size):
            call(self.options, "POST", f"{job}/parts/{attempt}", json=rows[start : start + size])

    def commit(self, job: str, receipts: list[str]) -> None:
        call(self.options, "POST", f"{job}/commit", json={"parts": receipts, "replace": self.mode == "overwrite"})

    def abort(self, job: str) -> None:
        call(self.options, "DELETE", job)
