"""Long chains of frame steps over a few rows, whose time is all planning."""

import json
from collections.abc import Callable

from harness import Bench, Command, Json, agree, execution, once, printing, race, step, verdict

ROWS = 100
START = step("S0", "QuerySteps.queryToDataFrame", query=f"SELECT id AS C0 FROM range({ROWS})")


def add_columns(length: int, name: Callable[[int], str], value: Callable[[int], str]) -> list[Json]:
    return [
        step(f"S{n}", "TransformationSteps.addColumn", dataFrame=f"@S{n - 1}", columnName=name(n), expression=value(n))
        for n in range(1, length + 1)
    ]


def independent(length: int) -> list[Json]:
    return add_columns(length, lambda n: f"C{n}", lambda n: f"C0 + {n}")


def dependent(length: int) -> list[Json]:
    return add_columns(length, lambda n: f"C{n}", lambda n: f"C{n - 1} + 1")


def recoded(length: int) -> list[Json]:
    return add_columns(length, lambda n: "C0", lambda n: f"CASE WHEN C0 = {n} THEN {ROWS + n} ELSE C0 END")


def renamed(length: int) -> list[Json]:
    function = "DataSteps.renameColumn"
    names = [f"C{n % length}" for n in range(length + 1)]
    return [
        step(f"S{n}", function, dataFrame=f"@S{n - 1}", oldColumnName=names[n - 1], newColumnName=names[n])
        for n in range(1, length + 1)
    ]


def planning(bench: Bench) -> None:
    """Chains of 100 and 1,000 frame steps, then a filter"""

    def job(chain: Callable[[int], list[Json]], length: int) -> Command:
        last = step("LAST", "DataSteps.applyFilter", dataFrame=f"@S{length}", expression="C0 = 0")
        steps = [dict(START), *chain(length), last]
        application = bench.application(f"planning-{chain.__name__}-{length}", execution("MAIN", steps))
        return bench.stepwell(application, *printing("LAST"))

    once(job(independent, 1))
    for chain in (independent, dependent, recoded, renamed):
        taken = race({f"{chain.__name__}, {length} steps": job(chain, length) for length in (100, 1_000)})
        firsts = {name: [row[0] for row in json.loads(measure.stdout)["rows"]] for name, measure in taken.items()}
        agree({"expected": [0], **firsts})
        hundred, thousand = (measure.seconds for measure in taken.values())
        verdict("ten times the steps", thousand / hundred, at_most=15)
        verdict("seconds for 1,000 steps", thousand, at_most=1)
