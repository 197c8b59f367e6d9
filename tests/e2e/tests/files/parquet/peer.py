"""Runs the Python code in its argument, with helpers that make Parquet files as other programs do."""

import sys
import textwrap
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq


def write(path, columns, marks=None, rows_in_group=None, **options):
    """Writes `columns` without Arrow's own schema, and with `marks` in the footer."""
    table = pa.table(columns)
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    with pq.ParquetWriter(path, table.schema, **{"store_schema": False, **options}) as writer:
        writer.write_table(table, rows_in_group)
        writer.add_key_value_metadata(marks or {})


def patch(path, old, new, count=1):
    """Replaces bytes of the footer, for what pyarrow has no option for."""
    content = Path(path).read_bytes()
    start = len(content) - 8 - int.from_bytes(content[-8:-4], "little")
    footer = content[start:-8]
    assert footer.count(old) == count, footer.hex(" ")
    footer = footer.replace(old, new)
    Path(path).write_bytes(content[:start] + footer + len(footer).to_bytes(4, "little") + b"PAR1")


def sign(path, writer):
    """Names another program as the file's writer."""
    old, new = (name.encode() for name in (pq.read_metadata(path).created_by, writer))
    patch(path, bytes([len(old)]) + old, bytes([len(new)]) + new)


def damage(path, group):
    """Flips a bit at the end of each column of a row group."""
    content, metadata = bytearray(Path(path).read_bytes()), pq.read_metadata(path).row_group(group)
    for column in map(metadata.column, range(metadata.num_columns)):
        start = column.dictionary_page_offset or column.data_page_offset
        content[start + column.total_compressed_size - 1] ^= 1
    Path(path).write_bytes(content)


exec(textwrap.dedent(sys.argv[1]))
