"""TPC-H at scale 1. The queries' text comes from the tpchgen crate, which Cargo fetches."""

import json
import math
import re
import sys
import tempfile
from pathlib import Path

from harness import TOOLS, Bench, Json, execution, once, peer, race, step, verdict
from peers import TPCH_TABLES

# The specification's validation values for each query's placeholders.
PARAMETERS = [
    "90",
    "15,BRASS,EUROPE",
    "BUILDING,1995-03-15",
    "1993-07-01",
    "ASIA,1994-01-01",
    "1994-01-01,0.06,24",
    "FRANCE,GERMANY",
    "BRAZIL,AMERICA,ECONOMY ANODIZED STEEL",
    "green",
    "1993-10-01",
    "GERMANY,0.0001",
    "MAIL,SHIP,1994-01-01",
    "special,requests",
    "1995-09-01",
    "1996-01-01",
    "Brand#45,MEDIUM POLISHED,49,14,23,45,19,3,36,9",
    "Brand#23,MED BOX",
    "300",
    "Brand#12,Brand#23,Brand#34,1,10,20",
    "forest,1994-01-01,CANADA",
    "SAUDI ARABIA",
    "13,31,23,29,30,18,17",
]
LIMITS = {2: 100, 3: 10, 10: 20, 18: 100, 21: 100}
MANIFEST = '[package]\nname = "q"\nedition = "2024"\n[lib]\npath = "q.rs"\n[dependencies]\ntpchgen = "=4.0.0"\n'


def templates() -> list[str]:
    with tempfile.TemporaryDirectory() as folder:
        manifest = Path(folder, "Cargo.toml")
        manifest.write_text(MANIFEST)
        metadata = json.loads(once(["cargo", "metadata", "--format-version=1", "--manifest-path", manifest]).stdout)
    crate = next(Path(p["manifest_path"]).parent for p in metadata["packages"] if p["name"] == "tpchgen")
    return re.findall(r'const Q\d+: &str = r#"(.*?)"#', (crate / "src/q_and_a/queries.rs").read_text(), re.S)


def filled(number: int, template: str) -> str:
    values = PARAMETERS[number - 1].split(",")
    query = (
        re.sub(r":(\d+)", lambda match: values[int(match[1]) - 1], template).replace(":s", "").replace("day (3)", "day")
    )
    query = re.sub(r"create view (.*?) as(.*?);(.*?;).*", r"with \1 as (\2)\3", query, flags=re.S)
    return query.strip().rstrip(";") + (f" limit {LIMITS[number]}" if number in LIMITS else "")


def same(ours: Json, theirs: Json) -> bool:
    """Engines round the last digits of decimal averages and quotients differently."""
    if isinstance(ours, list):
        return len(ours) == len(theirs) and all(map(same, ours, theirs))
    if isinstance(ours, float):
        return math.isclose(ours, float(theirs), rel_tol=1e-12, abs_tol=2e-6)
    return bool(ours == theirs)


def tpch(bench: Bench) -> None:
    """TPC-H at scale 1, all 22 queries"""
    folder = bench.generated(
        "tpch", lambda path: once([TOOLS / "tpchgen-cli", "parquet", "-s", "1", "--output-dir", path])
    )
    texts = [filled(number, template) for number, template in enumerate(templates(), 1)]
    queries = bench.data / "tpch-queries.json"
    queries.write_text(json.dumps(texts))

    views = []
    for table in TPCH_TABLES:
        views.append(step(table, "HDFSSteps.readFromPath", path=f"{folder}/{table}.parquet"))
        views.append(step(f"view_{table}", "QuerySteps.dataFrameToTempView", dataFrame=f"@{table}", viewName=table))
    steps = [step(f"Q{number}", "QuerySteps.queryToDataFrame", query=text) for number, text in enumerate(texts, 1)]
    application = bench.application("tpch", execution("VIEWS", views), execution("MAIN", steps, ["VIEWS"]))
    # Frames are lazy, and printing them is what computes them.
    commands = {"stepwell": bench.stepwell(application, "--json", "--print", "!MAIN.pipelineParameters.P")}
    commands |= {name: peer(f"tpch_{name}", folder, queries) for name in ("datafusion", "duckdb", "spark")}
    taken = race(commands)

    printed = json.loads(taken["stepwell"].stdout)
    for name in ("datafusion", "duckdb", "spark"):
        for number, theirs in enumerate(json.loads(taken[name].stdout), 1):
            if not same(ours := printed[f"Q{number}"]["primaryReturn"]["rows"], theirs):
                sys.exit(f"Q{number} differs from {name}'s: {ours[:2]} against {theirs[:2]}")
        ratio = taken["stepwell"].seconds / taken[name].seconds
        verdict(f"time over {name}'s", ratio, at_most={"datafusion": 1.1, "duckdb": 1.3}.get(name))
