"""Runs the Python code in its argument, with helpers that write and read Avro files through fastavro."""

import sys
import textwrap
from pathlib import Path

import fastavro


def record(name, /, **fields):
    return {"type": "record", "name": name, "fields": [{"name": key, "type": kind} for key, kind in fields.items()]}


def logical(kind, name, /, **more):
    return {"type": kind, "logicalType": name, **more}


def write(path, schema, rows, **options):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    with open(path, "wb") as file:
        fastavro.writer(file, schema, rows, **options)


def read(folder):
    """The reader of the folder's only file."""
    [path] = Path(folder).glob("part-*.avro")
    return fastavro.reader(path.open("rb"))


exec(textwrap.dedent(sys.argv[1]))
