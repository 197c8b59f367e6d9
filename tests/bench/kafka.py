"""JSON messages into Parquet, from librdkafka's mock cluster. MESSAGES sets how many."""

import json
import os
import statistics
import subprocess
from pathlib import Path

from harness import HERE, ROOT, Bench, Command, Json, agree, execution, once, race, step, verdict

MESSAGES = int(os.environ.get("MESSAGES", "2000000"))
# The mock cluster keeps 5 MB of each partition.
PARTITIONS = 2 + MESSAGES // 40_000
SMALL_BATCHES = min(1000, MESSAGES // 100)
SCHEMA = "id long, customer string, units int, total double"
FILES = {"className": "com.acxiom.pipeline.connectors.HDFSDataConnector", "object": {"name": "files"}}


def order(number: int) -> Json:
    fields = {"id": number, "customer": f"customer-{number % 9973}", "units": number % 7, "total": number % 1000 / 4}
    return {"value": json.dumps(fields), "partition": number % PARTITIONS}


def loading(bench: Bench, name: str, options: Json) -> Command:
    """A stream that takes what has arrived, as the peer does, but also keeps a checkpoint."""
    reader = {"format": "kafka", "streaming": True, "options": {"startingOffsets": "earliest", **options}}
    query = f"select o.* from (select from_json(string(value), '{SCHEMA}') o from s)"
    checkpoint = {"checkpointLocation": str(bench.output(name) / "_checkpoint")}
    writer = {"options": checkpoint, "triggerOptions": {"availableNow": True}}
    target = {"connector": FILES, "destination": str(bench.output(name)), "writeOptions": writer}
    steps = [
        step("IN", "DataFrameSteps.loadDataFrame", dataFrameReaderOptions=reader),
        step("JSON", "QuerySteps.dataFrameQueryToDataFrame", dataFrame="@IN", inputViewName="s", query=query),
        step("OUT", "DataConnectorSteps.writeDataFrame", dataFrame="@JSON", **target),
    ]
    return bench.stepwell(bench.application(name, execution("MAIN", steps)))


def totals(folder: Path) -> object:
    import duckdb

    query = "SELECT count(*), count(DISTINCT id), count(DISTINCT customer), sum(units), sum(total) FROM read_parquet(?)"
    return duckdb.execute(query, [f"{folder}/*.parquet"]).fetchall()


def kafka(bench: Bench) -> None:
    """2,000,000 JSON messages into Parquet, beside confluent-kafka and PyArrow; and 1,000 small batches"""
    python = subprocess.check_output(["bash", ROOT / "scripts/tool.sh", "kafka-python"], text=True).strip()
    script = [python, "-B", str(ROOT / "tests/kafka/cluster.py")]
    with subprocess.Popen(script, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as cluster:
        assert cluster.stdin and cluster.stdout
        servers = json.loads(cluster.stdout.readline())

        def call(method: str, **arguments: Json) -> None:
            print(json.dumps([method, arguments]), file=cluster.stdin, flush=True)
            assert cluster.stdout and cluster.stdout.readline(), "cluster.py has failed"

        def fill(topic: str, count: int) -> Json:
            call("create", topic=topic, partitions=PARTITIONS)
            for start in range(0, count, 50_000):
                call("produce", topic=topic, messages=[order(n) for n in range(start, min(count, start + 50_000))])
            return {"kafka.bootstrap.servers": servers, "subscribe": topic}

        commands = {
            "stepwell": loading(bench, "stepwell", fill("orders", MESSAGES)),
            "pyarrow": [python, HERE / "peers.py", "kafka_pyarrow", servers, "orders", bench.output("pyarrow")],
        }
        times = race(commands, before=bench.clear)
        agree({name: totals(bench.output(name)) for name in commands})
        verdict("time over the script's", times["stepwell"].seconds / times["pyarrow"].seconds, at_most=1)

        bench.clear("trickle")
        report, options = bench.data / "trickle-report.json", fill("trickle", SMALL_BATCHES * PARTITIONS)
        once([*loading(bench, "trickle", {**options, "maxOffsetsPerTrigger": PARTITIONS}), "--report", report])
        (stream,) = json.loads(report.read_text())["streams"]
        agree({"expected": SMALL_BATCHES, "stepwell": stream["batchCount"]})
        milliseconds = statistics.median(batch["durationMs"] for batch in stream["batches"])
        verdict(f"milliseconds a batch of one message from each of {PARTITIONS} partitions", milliseconds, at_most=50)
