"""Work that runs inside components: scripts and steps themselves."""

import json
import random
from pathlib import Path

import duckdb
from harness import HERE, ROOT, RUNS, TOOLS, Bench, Command, agree, execution, once, printing, race, step, verdict

LINES = 1_000_000
TRANSFORM = (
    "function transform(row) { var total = Number(row.cost) * Number(row.units);"
    " return total > 100 ? { product: row.product_name.toUpperCase(), total: Math.round(total) } : null; }"
)


def write_lines(path: Path) -> None:
    rng, words = random.Random(7), [f"word{number}" for number in range(50_000)]
    weights = [1 / rank for rank in range(1, len(words) + 1)]
    drawn = rng.choices(words, weights, k=10 * LINES)
    path.write_text("".join(" ".join(drawn[start : start + 10]) + "\n" for start in range(0, len(drawn), 10)))


def words(bench: Bench) -> None:
    """The Scala word count on 1,000,000 lines of ten words"""
    lines = bench.generated("lines.txt", write_lines)
    ours = bench.stepwell(ROOT / "mock_data/word-count/application.json", "--input_url", lines, *printing("RESULT"))
    shell = ["--master", "local[*]", "--conf", "spark.ui.enabled=false", "--conf", f"spark.driver.lines={lines}"]
    once(ours)
    taken = race({"stepwell": ours, "spark": [TOOLS / "spark-shell", *shell, "-I", HERE / "word_count.scala"]})
    counted = [line.split()[1:] for line in taken["spark"].stdout.splitlines() if line.startswith("count ")]
    agree({"stepwell": dict(json.loads(taken["stepwell"].stdout)["rows"]), "spark": {w: int(n) for w, n in counted}})
    verdict("time over spark-shell's", taken["stepwell"].seconds / taken["spark"].seconds, at_most=1)


def chain(bench: Bench) -> None:
    """A chain of trivial steps"""

    def job(length: int) -> Command:
        steps = [step(f"S{n}", "StringSteps.toUpperCase", value=f"@S{n - 1}" if n else "a") for n in range(length)]
        return bench.stepwell(
            bench.application(f"chain-{length}", execution("MAIN", steps)), *printing(f"S{length - 1}")
        )

    once(job(1))
    taken = race({f"{length} steps": job(length) for length in (1, 1_000, 10_000)}, 3 * RUNS)
    agree({"expected": "A", **{name: json.loads(measure.stdout) for name, measure in taken.items()}})
    start_up, thousand, ten_thousand = (measure.seconds for measure in taken.values())
    verdict("microseconds a step, loading and checks included", (thousand - start_up) * 1e6 / 999, at_most=100)
    verdict("ten times the steps, start-up left out", (ten_thousand - start_up) / (thousand - start_up), at_most=12)


def rows(bench: Bench) -> None:
    """JavaScript mapRows on 200,000 orders"""
    query = f"SELECT product_name, cost, units FROM read_csv('{bench.orders(200_000)}', all_varchar = true)"
    source = bench.generated("rows.json", lambda path: duckdb.execute(f"COPY ({query}) TO ?", [str(path)]))
    steps = [
        step("IN", "HDFSSteps.readFromPath", path=str(source), options={"format": "json"}),
        step(
            "MAP", "JavascriptSteps.mapRows", dataFrame="@IN", script=TRANSFORM, schema="product string, total bigint"
        ),
        step("SUM", "DataSteps.groupBy", dataFrame="@MAP", groupings=[], aggregations=["count(*)", "sum(total)"]),
    ]
    ours = bench.stepwell(bench.application("map-rows", execution("MAIN", steps)), *printing("SUM"))
    program = (
        f"{TRANSFORM} const lines = require('fs').readFileSync(process.argv[1], 'utf8').trim().split('\\n');"
        "const kept = lines.map((line) => transform(JSON.parse(line))).filter(Boolean);"
        "console.log(JSON.stringify([[kept.length, kept.reduce((sum, row) => sum + row.total, 0)]]));"
    )
    once(ours)
    taken = race({"stepwell": ours, "node": ["node", "-e", program, source]})
    agree({"stepwell": json.loads(taken["stepwell"].stdout)["rows"], "node": json.loads(taken["node"].stdout)})
    verdict("time over Node's", taken["stepwell"].seconds / taken["node"].seconds)
