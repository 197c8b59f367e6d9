"""The SDK, natively. `js/sdk.test.js` has the same cases."""

from datetime import UTC, date, datetime
from decimal import Decimal

import pytest
from plugin import package
from stepwell import HostError, from_rows, sql

TYPES = """SELECT DATE '2024-02-29' AS day, to_timestamp('2024-01-01 00:00:00.000001Z') AS at, X'00ff' AS bytes,
    array(named_struct('a:`b`, >', map('k', DATE '0001-01-01'), 'd', 0.5D, 'm', 2BD)) AS nested"""


@package.kernel
def identity(rows):
    return rows


@package.kernel
def count_up(rows):
    row = {}
    for row["n"] in range(3):
        yield row


@package.kernel
class Hoard:
    def process(self, rows):
        pass

    def finish(self):
        return ({"n": n} for n in range(20_000))


@pytest.fixture(params=[False, True])
def native_types(request, monkeypatch):
    monkeypatch.setattr(package, "native_types", request.param)
    return request.param


def test_dates_are_text_unless_the_package_chooses(native_types):
    [row] = sql(TYPES).map_rows(identity).rows()
    if native_types:
        assert list(row.values())[:3] == [date(2024, 2, 29), datetime(2024, 1, 1, 0, 0, 0, 1, UTC), b"\0\xff"]
    else:
        assert (row["day"], row["at"][-7:], row["bytes"]) == ("2024-02-29", ".000001", "00ff")
    [nested] = row["nested"]
    assert nested["a:`b`, >"] == {"k": date.min if native_types else "0001-01-01"}
    assert (type(nested["d"]), type(nested["m"])) == (float, Decimal)


@pytest.mark.parametrize(
    "data_type, values",
    [
        ("string", ["\ufeffa", "", None, "😀"]),
        ("string", ["a\0b", "\0", None]),
        ("string", [""]),
        ("int", [-(2**31), None, 2**31 - 1]),
        ("bigint", [1, None, -(2**63), 2**53 + 1]),
        ("tinyint", [-128, None]),
        ("double", [0.1, None, float("-inf")]),
        ("float", [0.1, None, float("inf")]),
        ("boolean", [True, None]),
        ("decimal(38,9)", [Decimal("12345678901234567890.123456789"), None]),
    ],
)
def test_values_pass_through_unchanged(data_type, values):
    rows = [{"it's\n": value} for value in values]
    assert list(from_rows(f"`it's\n` {data_type}", rows).map_rows(identity).rows()) == rows


@pytest.mark.parametrize(
    "data_type, value", [("int", 2**31), ("int", 1.5), ("bigint", "1"), ("string", 1), ("double", "x")]
)
def test_a_value_of_another_type_is_refused(data_type, value):
    with pytest.raises(HostError, match=f"column `v` is {data_type}, which cannot hold"):
        from_rows(f"v {data_type}", [{"v": None}, {"v": value}])


def test_a_field_that_is_no_column_is_refused():
    with pytest.raises(ValueError, match="typo"):
        from_rows("a int, b int", [{"a": 1, "typo": 2}])


def test_a_row_is_taken_when_it_is_yielded():
    assert [row["n"] for row in sql("SELECT 1").map_rows(count_up, "n int").rows()] == [0, 1, 2]


def test_finish_gives_more_than_a_batch():
    assert sql("SELECT 1").map_rows(Hoard, "n int").distinct().count() == 20_000


def test_every_method_of_a_frame_works(tmp_path):
    left = from_rows("k int, v int", [{"k": 1, "v": 2}, {"k": 2, "v": 3}]).alias("l")
    joined = left.join(sql("SELECT 1 AS k").alias("r"), "l.k = r.k").select("l.*").join(left.drop("v"), ["k"])
    joined.union(joined).with_column("w", "v * 2").group_by(["k"], ["sum(w) AS w"]).create_view("sums")
    sql("SELECT * FROM sums").sort("k").limit(1).write("json", str(tmp_path / "out"))
    assert list(sql(f"SELECT * FROM json.`{tmp_path}/out`").rows()) == [{"k": 1, "w": 8}]
