"""PostgreSQL in both directions, beside the fastest ways that its users have."""

import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import duckdb
from harness import ROOT, Bench, Command, agree, execution, once, race, step, verdict

ROWS = int(os.environ.get("DATABASE_ROWS", "2000000"))
COLUMNS = "id bigint, customer int, name text, price numeric(10,2), weight double precision, day date, placed timestamp"
ORDERS = f"""
    SELECT n AS id, (n * 7919 % 100000)::int AS customer, md5(n::text) AS name,
           (n % 99999 / 100)::decimal(10,2) AS price, n / 7 AS weight, date '2020-01-01' + (n % 1500)::int AS day,
           timestamp '2020-01-01' + to_seconds(n) AS placed
    FROM range({ROWS}) numbers(n)"""
TOTALS = "SELECT count(*), sum(customer), max(name), sum(price::decimal(10,2)), max(day) FROM"
CONNECTORX = """
import sys, connectorx, pyarrow.parquet
table = connectorx.read_sql(sys.argv[1], "SELECT * FROM orders", return_type="arrow")
pyarrow.parquet.write_table(table, sys.argv[2])
"""


@contextmanager
def postgres() -> Iterator[tuple[str, Command]]:
    """Gives the address of a new server, and the start of a command that runs SQL on it."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = str(probe.getsockname()[1])
    programs = Path(once(["bash", ROOT / "scripts/tool.sh", "postgres"]).stdout.strip()).parent
    # PostgreSQL refuses to run as root.
    user = "nobody" if os.getuid() == 0 else None
    with tempfile.TemporaryDirectory() as data:
        if user:
            shutil.chown(data, user)
        create: Command = [programs / "initdb", "-D", data, "-U", "etl", "-A", "trust", "-E", "UTF8", "--no-sync"]
        subprocess.run(create, user=user, cwd=data, stdout=subprocess.DEVNULL, check=True)
        serve: Command = [programs / "postgres", "-D", data, "-h", "127.0.0.1", "-p", port, "-k", ""]
        with open(Path(data) / "log", "w") as log, subprocess.Popen(serve, user=user, cwd=data, stderr=log) as server:
            try:
                while subprocess.run([programs / "pg_isready", "-q", "-h", "127.0.0.1", "-p", port]).returncode:
                    if server.poll() is not None:
                        sys.exit(Path(log.name).read_text())
                address = f"127.0.0.1:{port}/postgres"
                yield address, [programs / "psql", f"postgresql://etl@{address}", "-XAtq", "-c"]
            finally:
                server.send_signal(signal.SIGQUIT)


def database(bench: Bench) -> None:
    """2,000,000 rows into PostgreSQL from CSV, and out of it into Parquet"""
    source = bench.generated(f"database-{ROWS}.csv", lambda path: duckdb.sql(ORDERS).write_csv(str(path), header=True))
    schema = COLUMNS.replace("text", "string").replace("double precision", "double")
    with postgres() as (address, psql):
        table = {"url": f"jdbc:postgresql://{address}?user=etl", "table": "orders"}
        reader = {"format": "csv", "schema": schema, "options": {"header": "true"}}
        load = step("LOAD", "HDFSSteps.readFromPath", path=str(source), options=reader)
        save = step("SAVE", "JDBCSteps.writeWithProperties", dataFrame="@LOAD", saveMode="Append", **table)
        writers: dict[str, Command] = {
            "stepwell": bench.stepwell(bench.application("database-write", execution("MAIN", [load, save]))),
            "copy": [*psql, rf"\copy orders FROM '{source}' CSV HEADER"],
        }

        def empty_table(_writer: str) -> None:
            once([*psql, f"DROP TABLE IF EXISTS orders; CREATE TABLE orders ({COLUMNS}); CHECKPOINT"])

        times = race(writers, before=empty_table)
        written = {}
        for name, command in writers.items():
            empty_table(name)
            once(command)
            written[name] = once([*psql, "SELECT count(*), sum(hashtext(orders::text)) FROM orders"]).stdout
        agree(written)
        verdict("write time over \\copy's", times["stepwell"].seconds / times["copy"].seconds, at_most=1.25)

        once([*psql, "VACUUM FREEZE orders"])
        ours, theirs = bench.output("stepwell"), bench.data / "out-connectorx.parquet"
        load = step("LOAD", "JDBCSteps.readWithProperties", **table)
        save = step("SAVE", "HDFSSteps.writeToPath", dataFrame="@LOAD", path=str(ours))
        readers: dict[str, Command] = {
            "stepwell": bench.stepwell(bench.application("database-read", execution("MAIN", [load, save]))),
            "connectorx": [sys.executable, "-c", CONNECTORX, f"postgresql://etl@{address}", theirs],
        }
        times = race(readers)
        files = {"stepwell": ours / "*.parquet", "connectorx": theirs}
        agree({name: duckdb.execute(f"{TOTALS} '{path}'").fetchall() for name, path in files.items()})
        verdict("read time over ConnectorX's", times["stepwell"].seconds / times["connectorx"].seconds, at_most=1)
