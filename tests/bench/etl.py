"""Jobs that nobody tuned, against DuckDB. ETL_ROWS sets the size, and ETL_JOBS picks jobs by words in their names."""

import os
import re
import statistics
import sys
from pathlib import Path

import duckdb
from chart import draw_ratios
from etl_data import generate
from etl_jobs import JOBS, Job
from harness import Bench, Command, agree, execution, once, peer, race, step, verdict

ROWS = int(os.environ.get("ETL_ROWS", "4000000"))
CHOSEN = [job for job in JOBS if re.search(os.environ.get("ETL_JOBS", ""), job.name)]
READER_OPTIONS = {"csv": {"header": "true", "inferSchema": "true"}}


def inputs(bench: Bench) -> Path:
    return bench.generated(f"etl-{ROWS}", lambda path: generate(path, ROWS))


def commands(bench: Bench, job: Job, *flags: str) -> dict[str, Command]:
    files, steps = [inputs(bench) / table for table in job.tables], []
    for file in files:
        options = {"format": file.suffix[1:], "options": READER_OPTIONS.get(file.suffix[1:], {})}
        steps.append(step(file.stem, "HDFSSteps.readFromPath", path=str(file), options=options))
        view = step(
            f"{file.stem}_view", "QuerySteps.dataFrameToTempView", dataFrame=f"@{file.stem}", viewName=file.stem
        )
        steps.append(view)
    steps.append(step("QUERY", "QuerySteps.queryToDataFrame", query=job.spark))
    steps.append(step("WRITE", "HDFSSteps.writeToPath", dataFrame="@QUERY", path=str(bench.output("stepwell"))))
    return {
        "stepwell": bench.stepwell(bench.application("etl", execution("MAIN", steps)), *flags),
        "duckdb": peer("etl_duckdb", job.duckdb or job.spark, bench.output("duckdb"), *files),
    }


def digest(out: Path) -> object:
    """The count and a hash of the rows in any order. Engines add doubles in different orders, so those are summed."""
    rows = duckdb.read_parquet(f"{out}/*.parquet")
    doubles = [name for name, kind in zip(rows.columns, rows.types, strict=True) if kind == "DOUBLE"]
    texts = ", ".join(f'"{name}"::VARCHAR' for name in rows.columns if name not in doubles)
    weighted = [f"""printf('%.8e', sum("{name}" * (hash({texts}) % 100)))""" for name in doubles]
    return rows.columns, rows.aggregate(", ".join(["count(*)", f"sum(hash({texts}))", *weighted])).fetchall()


def check(bench: Bench, job: Job) -> None:
    agree({name: digest(bench.output(name)) for name in ("stepwell", "duckdb")})
    if job.order:
        keys = f"SELECT ({job.order}) AS key FROM '{bench.output('stepwell')}/*.parquet'"
        if duckdb.sql(f"FROM (SELECT key < lag(key) OVER () AS falls FROM ({keys})) WHERE falls").fetchall():
            sys.exit(f"the output of `{job.name}` is not sorted")


def etl(bench: Bench) -> None:
    """twenty everyday jobs from files to Parquet"""
    times, memories = {}, {}
    for job in CHOSEN:
        print(f" {job.name}")
        taken = race(commands(bench, job), before=bench.clear)
        check(bench, job)
        times[job.name] = taken["stepwell"].seconds / taken["duckdb"].seconds
        memories[job.name] = taken["stepwell"].peak_mib / taken["duckdb"].peak_mib
        print(f"  time {times[job.name]:.2f}, memory {memories[job.name]:.2f}")
    verdict("geometric mean of the time over DuckDB's", statistics.geometric_mean(times.values()), at_most=0.8)
    verdict("the highest time over DuckDB's", max(times.values()), at_most=1.25)
    verdict("the highest memory over DuckDB's", max(memories.values()), at_most=1.5)
    chart = bench.data / "etl.svg"
    chart.write_text(draw_ratios({"Time": times, "Peak memory": memories}, "DuckDB"))
    print(f"  the chart for docs/ is {chart}")


def etl_small_memory(bench: Bench) -> None:
    """the same jobs with --memory-limit 256MiB"""
    peaks = []
    for job in CHOSEN:
        taken = {}
        for name, command in commands(bench, job, "--memory-limit", "256MiB").items():
            bench.clear(name)
            taken[name] = once(command)
        check(bench, job)
        print(f"  {job.name}: {taken['stepwell']}", flush=True)
        peaks.append(taken["stepwell"].peak_mib)
    verdict("the highest peak in MiB", max(peaks), at_most=512)
