"""A row function on five columns, in a Python plugin and in a JavaScript one. ROWS sets how many rows it gets."""

import json
import os
import shutil
import statistics
from pathlib import Path

import duckdb
from harness import HERE, SLOW_RUNS, Bench, Command, Json, agree, execution, once, peer, printing, race, step, verdict

ROWS = int(os.environ.get("ROWS", "2000000"))
SOURCES = HERE / "row_functions"
CALL = "label(id, product, city, cost, units)"
TOTALS = ["count(label)", "sum(crc32(label))"]


def orders(bench: Bench) -> Path:
    query = f"""SELECT range AS id, 'product ' || range % 997 AS product, 'city ' || range % 89 AS city,
                (range % 4999) / 100 AS cost, (range % 7)::int AS units FROM range({ROWS})"""
    copy = f"COPY ({query}) TO ? (FORMAT parquet)"
    return bench.generated(f"five-columns-{ROWS}.parquet", lambda path: duckdb.execute(copy, [str(path)]))


def build(bench: Bench, language: str, files: dict[str, str]) -> Path:
    project, stepwell = bench.data / f"rows-{language}", bench.target / "release/stepwell"
    shutil.rmtree(project, ignore_errors=True)
    once([stepwell, "new", project, "--lang", language])
    for name, text in files.items():
        (project / name).write_text(text)
    once([stepwell, "build", project])
    return project / "plugins"


def job(bench: Bench, name: str, plugins: Path, labelling: Json) -> Command:
    steps = [
        step("IN", "HDFSSteps.readFromPath", path=str(orders(bench)), options={"format": "parquet"}),
        labelling,
        step("SUM", "DataSteps.groupBy", dataFrame="@LABEL", groupings=[], aggregations=TOTALS),
    ]
    command = bench.stepwell(bench.application(name, execution("MAIN", steps)), "--plugins", plugins, *printing("SUM"))
    once(command)
    return command


def plugin_jobs(bench: Bench, plugins: Path) -> dict[str, Command]:
    call = step("LABEL", "TransformationSteps.addColumn", dataFrame="@IN", columnName="label", expression=CALL)
    return {
        "SQL function": job(bench, "row-function", plugins, call),
        "kernel": job(bench, "row-kernel", plugins, step("LABEL", "RowSteps.label", dataFrame="@IN")),
    }


def python_plugin(bench: Bench) -> None:
    """A Python plugin beside a PySpark UDF, whose time leaves out Spark's start-up"""
    plugins = build(bench, "python", {name: (SOURCES / name).read_text() for name in ("plugin.py", "label.py")})
    taken = race(plugin_jobs(bench, plugins))
    udf = peer("udf_spark", orders(bench), SOURCES / "label.py", CALL, *TOTALS)
    spark = [json.loads(once(udf).stdout) for _ in range(SLOW_RUNS)]
    agree({"spark": spark[0]["rows"], **{name: json.loads(it.stdout)["rows"] for name, it in taken.items()}})
    seconds = statistics.median(run["seconds"] for run in spark)
    print(f"  spark: {seconds:.3f} s")
    for name, measure in taken.items():
        verdict(f"the {name}'s time over the UDF's", measure.seconds / seconds, at_most=1)


def js_plugin(bench: Bench) -> None:
    """A JavaScript plugin beside JavascriptSteps.mapRows"""
    script = (SOURCES / "label.js").read_text()
    plugins = build(bench, "js", {"plugin.js": script + (SOURCES / "plugin.js").read_text()})
    ours = plugin_jobs(bench, plugins)
    map_rows = step("LABEL", "JavascriptSteps.mapRows", dataFrame="@IN", script=script, schema="label string")
    taken = race({**ours, "mapRows": job(bench, "row-script", plugins, map_rows)}, SLOW_RUNS)
    agree({name: json.loads(measure.stdout)["rows"] for name, measure in taken.items()})
    for name in ours:
        verdict(f"the {name}'s time over mapRows'", taken[name].seconds / taken["mapRows"].seconds, at_most=1)
