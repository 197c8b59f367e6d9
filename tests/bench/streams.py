"""A stream of many small batches, whose time is all overhead. BATCHES sets how many."""

import json
import os
import statistics
from pathlib import Path

from harness import Bench, Measure, agree, execution, once, step, verdict

BATCHES = int(os.environ.get("BATCHES", "10000"))
FILES = {"className": "com.acxiom.pipeline.connectors.HDFSDataConnector", "object": {"name": "files"}}


def write_files(folder: Path) -> None:
    folder.mkdir()
    for number in range(BATCHES):
        (folder / f"{number:06}.json").write_text(json.dumps({"id": number}))


def load(bench: Bench, source: Path, files_in_a_batch: int) -> tuple[Measure, list[float], int]:
    """Also gives the milliseconds of the last batches, and the bytes of the checkpoint."""
    bench.clear("streams")
    output, report = bench.output("streams"), bench.data / "streams-report.json"
    limit = {"maxFilesPerTrigger": files_in_a_batch}
    reader = {"format": "json", "schema": "id bigint", "streaming": True, "options": limit}
    writer = {"options": {"checkpointLocation": str(output / "checkpoint")}, "triggerOptions": {"availableNow": True}}
    target = {"connector": FILES, "destination": str(output / "rows"), "writeOptions": writer}
    steps = [
        step("IN", "DataConnectorSteps.loadDataFrame", connector=FILES, source=str(source), readOptions=reader),
        step("OUT", "DataConnectorSteps.writeDataFrame", dataFrame="@IN", **target),
    ]
    measure = once(bench.stepwell(bench.application("streams", execution("MAIN", steps)), "--report", report))
    (stream,) = json.loads(report.read_text())["streams"]
    counts = [stream["outputRows"], stream["batchCount"]]
    agree({"expected": [BATCHES, BATCHES // files_in_a_batch], "stepwell": counts})
    size = sum(file.stat().st_size for file in (output / "checkpoint").iterdir())
    print(f"  {stream['batchCount']} batches: {measure}, checkpoint {size} bytes", flush=True)
    return measure, [batch["durationMs"] for batch in stream["batches"]], size


def streams(bench: Bench) -> None:
    """10,000 one-row files into Parquet, in 1,000 batches and in 10,000"""
    source = bench.generated(f"streams-{BATCHES}", write_files)
    load(bench, source, BATCHES)
    few, _, _ = load(bench, source, 10)
    many, milliseconds, size = load(bench, source, 1)
    verdict("peak memory with ten times the batches", many.peak_mib / few.peak_mib, at_most=1.1)
    verdict("milliseconds a batch, over the whole run", 1000 * many.seconds / BATCHES, at_most=50)
    verdict("milliseconds a batch, median of the last", statistics.median(milliseconds), at_most=50)
    verdict("KiB in the checkpoint", size / 1024, at_most=32)
