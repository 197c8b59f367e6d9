"""Records, in place, what Spark 3.5 does with each case of reads.jsonl and writes.jsonl.

Usage: record.py CLASS_PATH DATABASE=JDBC_URL...

The class path holds the JDBC drivers. A database is postgresql, mysql or sqlite, and its table `recorded` is replaced.
A case's `instead` is kept as it is: it says what Stepwell does where Spark fails or garbles the data, and why.
"""

import json
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from py4j.protocol import Py4JJavaError
from pyspark.errors import PySparkException
from pyspark.sql import DataFrame, SparkSession

HERE = Path(__file__).resolve().parent
COLUMN_TYPE = {
    "postgresql": "select format_type(atttypid, atttypmod) from pg_attribute "
    "where attrelid = 'recorded'::regclass and attname = 'c'",
    "mysql": "select cast(column_type as char) from information_schema.columns "
    "where table_name = 'recorded' and column_name = 'c'",
    "sqlite": "select type from pragma_table_info('recorded') where name = 'c'",
}

Case = dict[str, Any]


def start_spark(class_path: str) -> SparkSession:
    os.environ.update(SPARK_LOCAL_IP="127.0.0.1", TZ="UTC")
    spark = (
        SparkSession.builder.master("local[1]")
        .config("spark.ui.enabled", "false")
        .config("spark.ui.showConsoleProgress", "false")
        .config("spark.driver.extraClassPath", class_path)
        .config("spark.sql.codegen.wholeStage", "false")
        .getOrCreate()
    )
    spark.sparkContext.setLogLevel("OFF")
    return spark


def execute(spark: SparkSession, url: str, sql: str) -> str | None:
    """Gives the first value of a query."""
    connection = spark._jvm.java.sql.DriverManager.getConnection(url)
    try:
        statement = connection.createStatement()
        if not statement.execute(sql):
            return None
        rows = statement.getResultSet()
        rows.next()
        return rows.getString(1)
    finally:
        connection.close()


def describe(frame: DataFrame, found: Case) -> None:
    """Notes the type of the column `c`, and its values as text."""
    found["type"] = frame.schema["c"].dataType.simpleString()
    shown = "hex(c)" if found["type"] == "binary" else "string(c)"
    found["rows"] = [row[1] for row in sorted(frame.selectExpr("id", shown).collect())]


def read(spark: SparkSession, url: str, case: Case, found: Case) -> None:
    for statement in case.get("before", []):
        execute(spark, url, statement)
    execute(spark, url, f"create table recorded (id integer, c {case['column']})")
    rows = ", ".join(f"({number}, {value})" for number, value in enumerate([*case["values"], "null"]))
    execute(spark, url, f"insert into recorded values {rows}")
    table = f"(select id, {case['select']} as c from recorded) q" if "select" in case else "recorded"
    describe(spark.read.jdbc(url, table, properties=case.get("options", {})), found)


def write(spark: SparkSession, url: str, case: Case, found: Case) -> None:
    frame = spark.sql(f"select int(id) as id, if(id = 0, {case['value']}, null) as c from range(2)")
    frame.write.jdbc(url, "recorded", properties=case.get("options", {}))
    found["column"] = execute(spark, url, COLUMN_TYPE[case["database"]])
    describe(spark.read.jdbc(url, "recorded"), found)


def record(spark: SparkSession, urls: dict[str, str], name: str, run: Callable[..., None]) -> None:
    cases = [json.loads(line) for line in (HERE / name).read_text().splitlines()]
    for case in cases:
        if url := urls.get(case["database"]):
            execute(spark, url, "drop table if exists recorded")
            case["spark"] = {}
            try:
                run(spark, url, case, case["spark"])
            except (Py4JJavaError, PySparkException) as error:
                print(case, str(error)[:300], file=sys.stderr)
                case["spark"]["fails"] = True
    (HERE / name).write_text("".join(json.dumps(case, ensure_ascii=False) + "\n" for case in cases))


def main(class_path: str, *databases: str) -> None:
    spark, urls = start_spark(class_path), dict(database.split("=", 1) for database in databases)
    record(spark, urls, "reads.jsonl", read)
    record(spark, urls, "writes.jsonl", write)


if __name__ == "__main__":
    main(*sys.argv[1:])
