"""Runs Stepwell beside its peers and prints median ratios: run.py TARGET_FOLDER [BENCHMARK]...

It fails when outputs differ, never for a time. RUNS and SLOW_RUNS set how many runs a median has.
"""

import sys
from pathlib import Path

from databases import database
from etl import etl, etl_small_memory
from guests import chain, rows, words
from harness import Bench
from kafka import kafka
from kernels import kernel
from memory import aggregates, operators
from orders import mongo, parquet, small, spill
from planning import planning
from row_plugins import js_plugin, python_plugin
from streams import streams
from tpch import tpch

ENGINE = [parquet, small, spill, etl, etl_small_memory, tpch, aggregates, operators, planning, chain]
CONNECTORS = [mongo, database, streams, kafka]
GUESTS = [kernel, words, rows, python_plugin, js_plugin]
BENCHMARKS = {function.__name__: function for function in ENGINE + CONNECTORS + GUESTS}


def main(target: str, *names: str) -> None:
    if unknown := set(names) - BENCHMARKS.keys():
        sys.exit(f"no benchmark {', '.join(unknown)}; there are {', '.join(BENCHMARKS)}")
    bench = Bench(Path(target).resolve())
    for name in names or BENCHMARKS:
        print(f"{name}: {BENCHMARKS[name].__doc__}", flush=True)
        BENCHMARKS[name](bench)


if __name__ == "__main__":
    main(*sys.argv[1:])
