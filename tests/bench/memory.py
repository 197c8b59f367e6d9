"""Whether aggregates, windows, joins and generators keep to the memory limit.

MEMORY_ROWS and MEMORY_LIMIT_MIB set the size, MEMORY_SECONDS the time that a query gets, and MEMORY_ONLY picks the
queries that hold a text.
"""

import os
import sys
from collections.abc import Iterator, Mapping

from harness import HERE, Bench, attempt, execution, printing, step, verdict

ROWS = int(os.environ.get("MEMORY_ROWS", "4000000"))
LIMIT_MIB = int(os.environ.get("MEMORY_LIMIT_MIB", "256"))
ONLY = os.environ.get("MEMORY_ONLY", "")
SECONDS = os.environ.get("MEMORY_SECONDS", "120")
CLEAR_MESSAGE = "raise --memory-limit"
STOPPED_MESSAGE = "the run was cancelled"

# The number of keys in each shape. The rows of a key lie far apart.
SHAPES = {"many small groups": ROWS // 6, "one huge group": 1}

WINDOWS = [
    "sum(x) OVER p, count(*) OVER p, max(s) OVER p",
    "median(x) OVER p, size(collect_set(few) OVER p)",
    "row_number() OVER o, rank() OVER o, lag(s) OVER o, lead(x, 2) OVER o",
    "sum(x) OVER o, last(s, true) OVER o",
    "sum(n) OVER (PARTITION BY k ORDER BY few)",
    "avg(n) OVER (PARTITION BY k ORDER BY n ROWS BETWEEN 3 PRECEDING AND 3 FOLLOWING)",
    "ntile(4) OVER o, percent_rank() OVER o, cume_dist() OVER o, row_number() OVER o",
    "last(s) OVER (PARTITION BY k ORDER BY n ROWS BETWEEN UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING)",
    "sum(n) OVER (PARTITION BY k ORDER BY n ROWS BETWEEN CURRENT ROW AND UNBOUNDED FOLLOWING)",
]
FIRST_OF_EACH_KEY = "(SELECT k, min(s) least FROM t GROUP BY k)"
JOINS_AND_GENERATORS = [
    f"SELECT s, least FROM t JOIN {FIRST_OF_EACH_KEY} USING (k)",
    f"SELECT s, least FROM {FIRST_OF_EACH_KEY} FULL JOIN t USING (k)",
    "SELECT a.s, b.s FROM t a JOIN t b ON a.k = b.k AND a.id = b.id",
    "SELECT s FROM t a WHERE EXISTS (SELECT 1 FROM t b WHERE b.k = a.k AND b.b)",
    "SELECT s FROM t WHERE s NOT IN (SELECT s FROM t WHERE b)",
    "SELECT k, s FROM t EXCEPT SELECT k, s FROM t WHERE b",
    "SELECT s, u.id FROM t JOIN range(3) u ON t.few < u.id",
    "SELECT s, u.id FROM t CROSS JOIN range(2) u",
    "SELECT explode(sequence(1, count)) FROM (SELECT k, count(*) count FROM t GROUP BY k)",
    f"SELECT explode(sequence(id, id + 5000)) FROM range({ROWS // 400})",
]


def table(keys: int) -> str:
    return f"""WITH t AS (
        SELECT id, id % {keys} k, n, n / 4 x, cast(n / 4 AS decimal(12, 2)) d, concat('customer-number-', n) s,
            int(n % 7) few, n % 3 = 0 b
        FROM (SELECT id, id * 7919 % 100000007 n FROM range({ROWS})))"""


def sweep(bench: Bench, queries: Mapping[str, str]) -> None:
    """Prints each query's time and peak in each shape. Only a failure without a clear message is fatal."""
    peaks, refusals, too_slow = [], 0, 0
    for name, shape, query in in_each_shape(queries):
        steps = [step("RESULT", "QuerySteps.queryToDataFrame", query=query)]
        application = bench.application("memory", execution("MAIN", steps))
        command = bench.stepwell(application, "--memory-limit", f"{LIMIT_MIB}MiB", *printing("RESULT"))
        measure, error = attempt(["timeout", SECONDS, *command])
        if error is None:
            peaks.append(measure.peak_mib)
            outcome = ""
        elif CLEAR_MESSAGE in error:
            refusals += 1
            outcome = ", refused"
        elif STOPPED_MESSAGE in error:
            too_slow += 1
            outcome = ", out of time"
        else:
            sys.exit(f"{name} in {shape} failed:\n{error}")
        print(f"  {measure}{outcome}: {name}, in {shape}", flush=True)
    verdict("the highest peak of those that finished, over the limit", max(peaks, default=0) / LIMIT_MIB, at_most=2)
    verdict("refused with a clear message", refusals)
    verdict("out of time", too_slow, at_most=0)


def in_each_shape(queries: Mapping[str, str]) -> Iterator[tuple[str, str, str]]:
    for name, query in queries.items():
        if ONLY in name:
            for shape, keys in SHAPES.items():
                yield name, shape, f"{table(keys)} SELECT count(*), max(hash(*)) FROM ({query})"


def aggregates(bench: Bench) -> None:
    """Every aggregate under a memory limit, in many small groups and in one huge group."""
    lines = [line for line in (HERE / "aggregates.txt").read_text().splitlines() if not line.startswith("#")]
    sweep(bench, {calls: f"SELECT k, {calls} FROM t GROUP BY k" for calls in lines})


def operators(bench: Bench) -> None:
    """Windows, joins and generators under a memory limit, with many small keys and with one huge key."""
    windows = "WINDOW p AS (PARTITION BY k), o AS (PARTITION BY k ORDER BY n)"
    queries = {calls: f"SELECT id, s, {calls} FROM t {windows}" for calls in WINDOWS}
    sweep(bench, queries | {query: query for query in JOINS_AND_GENERATORS})
