"""Rust kernels in WebAssembly, against the same code compiled natively."""

import json
import math
import os
import statistics
import sys
from dataclasses import dataclass
from pathlib import Path

import duckdb
from harness import Bench, Command, execution, once, printing, race, step, verdict


@dataclass(frozen=True)
class Kernel:
    function: str
    plugin: str
    rows: int
    # DuckDB's expression for the input in row `i`.
    line: str
    argument: str = "value"
    # What the query computes without the kernel. It has the type of the kernel's result, and costs next to nothing.
    without: str = "value"


MASKING = Kernel("mask_card", "card_mask", 20_000_000, "lpad((hash(i) % 10000000000000000)::varchar, 16, '0')")
LOG_LINE = """printf('10.0.%d.%d - - [01/Mar/2024:10:%02d:00 +0000] "GET /page-%d HTTP/1.1" %d %d',
    i % 200, i % 251, i % 60, hash(i, 1) % 5000, if(hash(i, 2) % 10 = 0, 404, 200), hash(i, 3) % 90000)"""
ADDRESS = "'user.' || hash(i) % 3000000 || '@mail.example.org'"
KERNELS = [
    MASKING,
    Kernel("risk", "kernels", 20_000_000, "(hash(i) % 500000) / 100", "double(value)", "double(value)"),
    Kernel("bytes_served", "kernels", 10_000_000, LOG_LINE, without="octet_length(value)"),
    Kernel("pseudonym", "kernels", 20_000_000, ADDRESS, without="octet_length(value)"),
]


def inputs(bench: Bench, kernel: Kernel) -> Path:
    lines = f"SELECT {kernel.line} FROM range({kernel.rows}) AS numbers(i)"
    copy = f"COPY ({lines}) TO ? (HEADER false, QUOTE '')"
    return bench.generated(f"{kernel.function}.txt", lambda path: duckdb.execute(copy, [str(path)]))


def query(bench: Bench, kernel: Kernel, *, cores: int, calls_kernel: bool) -> Command:
    expression = f"{kernel.function}({kernel.argument})" if calls_kernel else kernel.without
    sql = f"SELECT max({expression}) FROM text.`{inputs(bench, kernel)}`"
    steps = [step("Q", "QuerySteps.queryToDataFrame", query=sql)]
    application = bench.application("with-kernel" if calls_kernel else "without-kernel", execution("MAIN", steps))
    plugin = bench.target / f"guests/wasm32-wasip2/release/{kernel.plugin}.wasm"
    allowed = ",".join(map(str, sorted(os.sched_getaffinity(0))[:cores]))
    return ["taskset", "-c", allowed, *bench.stepwell(application, "--plugins", plugin, *printing("Q"))]


def is_same(ours: object, native: str) -> bool:
    # The two builds have different maths libraries, which may differ in the last digit.
    return math.isclose(ours, float(native), rel_tol=1e-12) if isinstance(ours, float) else str(ours) == native


def speed_over_native(bench: Bench, kernel: Kernel) -> float:
    commands = {
        "one core": query(bench, kernel, cores=1, calls_kernel=True),
        "one core, without the kernel": query(bench, kernel, cores=1, calls_kernel=False),
    }
    native_command: Command = [bench.target / "guests/release/examples/native", kernel.function, inputs(bench, kernel)]
    natively: list[list[str]] = []

    def take_native_turn(following: str) -> None:
        if following == "one core":
            natively.append(once(native_command).stdout.split())

    once(commands["one core"])
    taken = race(commands, before=take_native_turn)
    [[greatest]] = json.loads(taken["one core"].stdout)["rows"]
    if not is_same(greatest, natively[0][1]):
        sys.exit(f"{kernel.function} gives {greatest}, but natively {natively[0][1]}")
    native = statistics.median(float(seconds) for seconds, _ in natively)
    in_kernel = taken["one core"].seconds - taken["one core, without the kernel"].seconds
    print(f"  the kernel with its boundary: {in_kernel:.3f} s; natively: {native:.3f} s")
    return native / in_kernel


def kernel(bench: Bench) -> None:
    """Rust kernels that mask, calculate, parse and hash"""
    speeds = []
    for each in KERNELS:
        print(f" {each.function}")
        speeds.append(speed_over_native(bench, each))
        verdict("speed over native", speeds[-1])
    verdict("geometric mean of the speed over native", statistics.geometric_mean(speeds), at_least=0.6)
    taken = race({f"masking on {n} cores": query(bench, MASKING, cores=n, calls_kernel=True) for n in (1, 2)})
    one, two = (measure.seconds for measure in taken.values())
    verdict("speed on two cores over one", one / two, at_least=1.7)
