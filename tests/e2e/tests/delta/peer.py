"""The other side of peer.rs: peer.py FUNCTION works on the table in the folder t."""

import os
import sys
from datetime import UTC, date, datetime
from decimal import Decimal
from pathlib import Path

import pyarrow as pa
from deltalake import CommitProperties, DeltaTable, QueryBuilder, Transaction, write_deltalake

NESTED = pa.struct([("list", pa.list_(pa.int64())), ("map", pa.map_(pa.string(), pa.string()))])
COLUMNS = {
    "text": ("a/b %c: é", pa.string()),
    "day": (date(2024, 2, 29), pa.date32()),
    "instant": (datetime(2024, 2, 29, 23, 59, 59, 123456, UTC), pa.timestamp("us", "UTC")),
    "local": (datetime.fromisoformat("1969-12-31 01:02:03.004"), pa.timestamp("us")),
    "amount": (Decimal("-12.50"), pa.decimal128(4, 2)),
    "ratio": (1.5, pa.float64()),
    "flag": (True, pa.bool_()),
    "raw": (b"\x00\xff", pa.binary()),
    "nested": ({"list": [1, None], "map": [("k", "v")]}, NESTED),
}
ROWS = pa.table(
    {"id": pa.array([0, 1], pa.int32())}
    | {name: pa.array([value, None], kind) for name, (value, kind) in COLUMNS.items()}
)


def query(text):
    return pa.table(QueryBuilder().register("t", DeltaTable("t")).execute(text).read_all()).to_pylist()


def write_rows():
    write_deltalake("t", ROWS)


def write_partitioned_rows():
    write_deltalake("t", ROWS, partition_by=["text", "day", "instant", "local", "ratio", "flag"])


def check_rows():
    table = DeltaTable("t")
    assert table.to_pyarrow_table().sort_by("id").to_pylist() == ROWS.to_pylist()
    assert query("select * from t order by id") == ROWS.to_pylist()
    # These go by the statistics in the log.
    for name, (value, _) in COLUMNS.items():
        if name != "nested":
            assert table.to_pyarrow_table(filters=[(name, "=", value)])["id"].to_pylist() == [0], name
        assert query(f'select id from t where "{name}" is null') == [{"id": 1}], name


def check_awkward_values():
    """Each value finds its row, whatever the statistics say of the column."""
    table = DeltaTable("t")
    rows = table.to_pyarrow_table()
    for name in rows.column_names:
        for value in rows[name]:
            if value.as_py() == value.as_py():
                assert table.to_pyarrow_table(filters=[(name, "=", value)]).num_rows > 0, (name, value)
    assert len(query("select 1 from t where number > 5")) == 2


def begin_a_log():
    """Versions 0 to 2, of which only a checkpoint and the last commit are left."""
    write_deltalake("t", pa.table({"n": [1, 2]}), configuration={"delta.checkpointInterval": "5"})
    once = CommitProperties(app_transactions=[Transaction("feed", 7)])
    write_deltalake("t", pa.table({"n": [3]}), mode="append", commit_properties=once)
    DeltaTable("t").alter.add_constraint({"positive": "n > 0"})
    DeltaTable("t").create_checkpoint()
    forget_versions_before(2)


def finish_the_log():
    assert [commit["operation"] for commit in DeltaTable("t").history(3)] == ["WRITE", "DELETE", "WRITE"]
    assert DeltaTable("t", version=3).to_pyarrow_table().num_rows == 4
    forget_versions_before(5)
    table = DeltaTable("t")
    assert next(iter(table.history(1)))["userMetadata"] == "by us"
    assert table.transaction_version("feed") == 8
    assert query("select n from t order by n") == [{"n": n} for n in (1, 3, 4, 9)]
    table.update({"n": "40"}, predicate="n = 4")


def forget_versions_before(version):
    for entry in Path("t/_delta_log").glob("0*"):
        if int(entry.name[:20]) < version:
            entry.unlink()


globals()[sys.argv[1]]()
# The threads of the two libraries can crash the interpreter's own way of ending.
os._exit(0)
