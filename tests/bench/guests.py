"""Work that runs inside components: kernels, scripts and steps themselves."""

import json
import os
import random
import statistics
from pathlib import Path

import duckdb
from harness import HERE, ROOT, RUNS, TOOLS, Bench, Command, agree, execution, once, printing, race, step, verdict

CARDS = 20_000_000
LINES = 1_000_000
TRANSFORM = (
    "function transform(row) { var total = Number(row.cost) * Number(row.units);"
    " return total > 100 ? { product: row.product_name.toUpperCase(), total: Math.round(total) } : null; }"
)


def kernel(bench: Bench) -> None:
    """The card-masking kernel on 20,000,000 numbers"""
    cards = f"SELECT lpad((hash(range) % 10000000000000000)::varchar, 16, '0') AS cc FROM range({CARDS})"
    text = bench.generated("cards.txt", lambda path: duckdb.execute(f"COPY ({cards}) TO ? (HEADER false)", [str(path)]))
    plugin = bench.target / "guests/wasm32-wasip2/release/card_mask.wasm"

    def job(name: str, expression: str, cores: int) -> Command:
        query = step("Q", "QuerySteps.queryToDataFrame", query=f"SELECT max({expression}) FROM text.`{text}`")
        application = bench.application(name, execution("MAIN", [query]))
        allowed = ",".join(map(str, sorted(os.sched_getaffinity(0))[:cores]))
        return ["taskset", "-c", allowed, *bench.stepwell(application, "--plugins", plugin, *printing("Q"))]

    commands = {
        "one core": job("masked", "mask_card(value)", 1),
        "two cores": job("masked", "mask_card(value)", 2),
        "one core, without the kernel": job("unmasked", "value", 1),
    }
    once(commands["two cores"])
    natively: list[list[str]] = []

    def take_native_turn(following: str) -> None:
        if following == "one core":
            natively.append(once([bench.target / "guests/release/examples/native", text]).stdout.split())

    taken = race(commands, before=take_native_turn)
    native = statistics.median(float(seconds) for seconds, _ in natively)
    agree({"native": [[natively[0][1]]], **{n: json.loads(taken[n].stdout)["rows"] for n in ("one core", "two cores")}})
    in_kernel = taken["one core"].seconds - taken["one core, without the kernel"].seconds
    print(f"  the kernel with its boundary: {in_kernel:.3f} s; natively: {native:.3f} s")
    verdict("speed over native", native / in_kernel, at_least=0.6)
    verdict("speed on two cores over one", taken["one core"].seconds / taken["two cores"].seconds, at_least=1.7)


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
