"""Orders from CSV, split four ways, into Parquet and into MongoDB."""

import socket
import subprocess
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import bson
import duckdb
import pymongo
from bson.raw_bson import RawBSONDocument
from harness import (
    ROOT,
    RUNS,
    SLOW_RUNS,
    Bench,
    Command,
    Measure,
    agree,
    execution,
    median,
    once,
    peer,
    race,
    step,
    verdict,
)
from peers import EXTRACTS

ROWS = 2_000_000
INSERT_BATCH = 20_000


def to_parquet(bench: Bench, source: Path, *flags: str) -> Command:
    options = {"format": "csv", "options": {"header": "true", "escape": '"'}}
    load = execution("LOAD", [step("READ", "HDFSSteps.readFromPath", path="!input_url", options=options)])
    rows = "!LOAD.pipelineParameters.P.READ.primaryReturn"
    extracts = [
        execution(
            name,
            [
                step("SELECT", "TransformationSteps.selectExpressions", dataFrame=rows, expressions=columns),
                step("DISTINCT", "DataSteps.dropDuplicateRecords", dataFrame="@SELECT", columnNames=columns),
                step("WRITE", "HDFSSteps.writeToPath", dataFrame="@DISTINCT", path=f"!{{output_dir}}/{name}"),
            ],
            ["LOAD"],
        )
        for name, columns in EXTRACTS.items()
    ]
    application = bench.application("to-parquet", load, *extracts)
    return bench.stepwell(application, "--input_url", source, "--output_dir", bench.output("stepwell"), *flags)


def digest(out: Path) -> list[Any]:
    """Each extract's row count, and a hash of its rows in any order."""
    query = "SELECT count(*), sum(hash(t)) FROM read_parquet(?) AS t"
    return [duckdb.execute(query, [f"{out}/{name}/*.parquet"]).fetchone() for name in EXTRACTS]


def race_to_parquet(bench: Bench, rows: int, peers: list[str]) -> dict[str, Measure]:
    source = bench.orders(rows)
    commands = {"stepwell": to_parquet(bench, source)}
    once(commands["stepwell"])  # Warms the compile cache and the page cache.
    commands |= {name: peer(f"extract_{name}", source, bench.output(name)) for name in peers}
    taken = race(commands, before=bench.clear)
    agree({name: digest(bench.output(name)) for name in commands})
    return taken


def parquet(bench: Bench) -> None:
    """2,000,000 orders into Parquet"""
    taken = race_to_parquet(bench, ROWS, ["duckdb", "polars", "spark"])
    ours, fastest = taken["stepwell"], min(taken["duckdb"].seconds, taken["polars"].seconds)
    verdict("time over the faster of DuckDB and Polars", ours.seconds / fastest, at_most=0.55)
    verdict("time over Spark's", ours.seconds / taken["spark"].seconds, at_most=0.1)
    verdict("peak memory over DuckDB's", ours.peak_mib / taken["duckdb"].peak_mib, at_most=1)


def small(bench: Bench) -> None:
    """2,000 orders into Parquet"""
    taken = race_to_parquet(bench, 2_000, ["spark"])
    verdict("time over Spark's", taken["stepwell"].seconds / taken["spark"].seconds, at_most=0.02)


def spill(bench: Bench) -> None:
    """20,000,000 orders into Parquet with --memory-limit 1GiB"""
    source = bench.orders(10 * ROWS)
    usual = race({"2,000,000 rows": to_parquet(bench, bench.orders(ROWS))})["2,000,000 rows"]
    large = race({"stepwell": to_parquet(bench, source, "--memory-limit", "1GiB")}, SLOW_RUNS)["stepwell"]
    bench.clear("duckdb")
    once(peer("extract_duckdb", source, bench.output("duckdb")))
    agree({name: digest(bench.output(name)) for name in ("stepwell", "duckdb")})
    verdict("peak memory in GiB", large.peak_mib / 1024, at_most=1.5)
    verdict("time over that of 2,000,000 rows", large.seconds / usual.seconds, at_most=15)


@contextmanager
def mongod() -> Iterator[str]:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    program = once(["bash", ROOT / "scripts/tool.sh", "mongod"]).stdout.strip()
    with tempfile.TemporaryDirectory() as data:
        command = [program, "--bind_ip", "127.0.0.1", "--port", str(port), "--nounixsocket", "--dbpath", data]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as server:
            try:
                yield f"mongodb://127.0.0.1:{port}/orders"
            finally:
                server.kill()


def mongo(bench: Bench) -> None:
    """2,000,000 orders into MongoDB"""
    source = bench.orders(ROWS)
    batches = []
    for name, columns in EXTRACTS.items():
        rows = duckdb.execute(
            f"SELECT DISTINCT {', '.join(columns)} FROM read_csv(?, all_varchar = true)", [str(source)]
        )
        while chunk := rows.fetchmany(INSERT_BATCH):
            fields = ({key: value for key, value in zip(columns, row, strict=True) if value} for row in chunk)
            batches.append((name, [RawBSONDocument(bson.encode({"_id": bson.ObjectId(), **f})) for f in fields]))

    with mongod() as uri:
        client: Any = pymongo.MongoClient(uri)

        def counts_then_drop() -> list[int]:
            counts = [client.orders[name].estimated_document_count() for name in EXTRACTS]
            client.drop_database("orders")
            return counts

        def insert(batch: tuple[str, list[RawBSONDocument]]) -> None:
            client.orders.command({"insert": batch[0], "documents": batch[1], "ordered": False})

        client.admin.command("ping")
        command = bench.stepwell(ROOT / "mock_data/orders/application.json", "--input_url", source, "--mongoURI", uri)
        ours, server = [], []
        for _ in range(min(RUNS, SLOW_RUNS)):
            ours.append(once(command))
            written = counts_then_drop()
            start = time.perf_counter()
            with ThreadPoolExecutor(4) as pool:
                list(pool.map(insert, batches))
            server.append(Measure(time.perf_counter() - start, 0, ""))
            agree({"stepwell": written, "server": counts_then_drop()})
    print(f"  stepwell: {median(ours)}; documents: {written}\n  the server alone: {median(server).seconds:.3f} s")
    verdict("time over the server's", median(ours).seconds / median(server).seconds, at_most=1.25)
