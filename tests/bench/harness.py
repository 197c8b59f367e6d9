"""Times whole processes, and builds Stepwell's side of each benchmark."""

import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent.parent
TOOLS = Path(sys.executable).parent
RUNS = int(os.environ.get("RUNS", "5"))
# A JVM run or a 20,000,000-row run takes as long as all the others together.
SLOW_RUNS = int(os.environ.get("SLOW_RUNS", "3"))

Json = Any
Command = Sequence[str | Path]


@dataclass(frozen=True)
class Measure:
    seconds: float
    peak_mib: float
    stdout: str

    def __str__(self) -> str:
        return f"{self.seconds:.3f} s, {self.peak_mib:.0f} MiB"


def attempt(command: Command) -> tuple[Measure, str | None]:
    """Also gives the end of standard error, if the command failed."""
    environment = {**os.environ, "SPARK_LOCAL_IP": "127.0.0.1", "PYSPARK_PYTHON": sys.executable}
    environment["PATH"] = f"{TOOLS}:{environment['PATH']}"
    with tempfile.NamedTemporaryFile("r") as result:
        timed: Command = [sys.executable, "-S", HERE / "timed.py", result.name, *command]
        done = subprocess.run(timed, stdin=subprocess.DEVNULL, capture_output=True, text=True, env=environment)
        # Nothing is written for a command that could not start.
        seconds, peak_kib = map(float, result.read().split() or ["0", "0"])
        return Measure(seconds, peak_kib / 1024, done.stdout), done.stderr[-3000:] if done.returncode else None


def once(command: Command) -> Measure:
    measure, error = attempt(command)
    if error is not None:
        sys.exit(f"{' '.join(map(str, command))} failed:\n{error}")
    return measure


def median(measures: Sequence[Measure]) -> Measure:
    seconds, peaks = [m.seconds for m in measures], [m.peak_mib for m in measures]
    return Measure(statistics.median(seconds), statistics.median(peaks), measures[-1].stdout)


def race(
    commands: Mapping[str, Command], runs: int = RUNS, before: Callable[[str], object] = lambda name: None
) -> dict[str, Measure]:
    """Medians of runs that take turns, so that a change in the machine's speed falls on all alike."""
    measures: dict[str, list[Measure]] = {name: [] for name in commands}
    for turn in range(runs):
        for name, command in commands.items():
            if name != "spark" or turn < SLOW_RUNS:
                before(name)
                measures[name].append(once(command))
    medians = {name: median(taken) for name, taken in measures.items()}
    for name, measure in medians.items():
        print(f"  {name}: {measure}", flush=True)
    return medians


def verdict(what: str, value: float, *, at_most: float | None = None, at_least: float | None = None) -> None:
    if at_most is not None:
        target = f" (at most {at_most:g}: {'met' if value <= at_most else 'MISSED'})"
    elif at_least is not None:
        target = f" (at least {at_least:g}: {'met' if value >= at_least else 'MISSED'})"
    else:
        target = ""
    print(f"  => {what}: {value:.4g}{target}", flush=True)


def agree(answers: Mapping[str, object]) -> None:
    first, *others = answers.values()
    if any(answer != first for answer in others):
        sys.exit(f"the outputs differ: {str(answers)[:3000]}")


def peer(function: str, *arguments: str | Path) -> Command:
    return [sys.executable, HERE / "peers.py", function, *arguments]


def step(step_id: str, function: str, **parameters: Json) -> Json:
    def parameter(name: str, value: Json) -> Json:
        kinds = {list: "list", dict: "object"}
        kind = "script" if name in ("query", "script") else kinds.get(type(value), "text")
        return {"name": name, "type": kind, "value": value}

    params = [parameter(*item) for item in parameters.items()]
    return {"id": step_id, "type": "Pipeline", "engineMeta": {"spark": function}, "params": params}


def execution(name: str, steps: Sequence[Json], parents: Sequence[str] = ()) -> Json:
    for this, following in zip(steps, steps[1:], strict=False):
        this["nextStepId"] = following["id"]
    return {"id": name, "parents": list(parents), "pipelines": [{"id": "P", "steps": steps}]}


def printing(step_id: str) -> list[str]:
    return ["--json", "--print", f"!MAIN.pipelineParameters.P.{step_id}.primaryReturn"]


class Bench:
    """`target` is Cargo's target folder. Generated data stays in its `bench/`."""

    def __init__(self, target: Path) -> None:
        self.target = target
        self.data = target / "bench"
        self.data.mkdir(exist_ok=True)

    def stepwell(self, application: Path, *flags: str | Path) -> Command:
        return [self.target / "release/stepwell", "run", application, *flags]

    def application(self, name: str, *executions: Json) -> Path:
        path = self.data / f"{name}.json"
        path.write_text(json.dumps({"executions": executions}))
        return path

    def generated(self, name: str, make: Callable[[Path], object]) -> Path:
        path, partial = self.data / name, self.data / f"partial-{name}"
        if not path.exists():
            print(f"  generating {name}", flush=True)
            make(partial)
            partial.rename(path)
        return path

    def orders(self, rows: int) -> Path:
        script = ROOT / "scripts/make_orders.py"
        return self.generated(f"orders-{rows}.csv", lambda path: once([sys.executable, script, str(rows), path]))

    def output(self, name: str) -> Path:
        return self.data / f"out-{name}"

    def clear(self, name: str) -> None:
        shutil.rmtree(self.output(name), ignore_errors=True)
