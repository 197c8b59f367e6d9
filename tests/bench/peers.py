"""The peers' side of each benchmark: peers.py FUNCTION ARGUMENT...

Each function imports only its own engine, since start-up is part of the time.
"""

import json
import os
import sys
import time
from typing import Any

EXTRACTS = {
    "products": ["product_id", "product_name", "cost"],
    "customers": ["customer_id", "first_name", "last_name", "email", "gender", "ein", "postal_code"],
    "creditCards": ["customer_id", "cc_num", "cc_type"],
    "orders": ["order_num", "product_id", "units", "customer_id"],
}
TPCH_TABLES = ["customer", "lineitem", "nation", "orders", "part", "partsupp", "region", "supplier"]


def start_spark() -> Any:
    from pyspark.sql import SparkSession

    builder = SparkSession.builder.master("local[*]").config("spark.ui.enabled", "false")
    partitions = 2 * (os.cpu_count() or 1)
    return builder.config("spark.sql.shuffle.partitions", partitions).config("spark.driver.memory", "4g").getOrCreate()


def extract_duckdb(source: str, out: str) -> None:
    import duckdb

    os.makedirs(out)
    duckdb.execute("SET preserve_insertion_order = false")
    duckdb.execute("CREATE TEMP TABLE rows AS FROM read_csv(?, header = true, all_varchar = true)", [source])
    for name, columns in EXTRACTS.items():
        query = f"SELECT DISTINCT {', '.join(columns)} FROM rows"
        duckdb.execute(f"COPY ({query}) TO ? (FORMAT parquet, PER_THREAD_OUTPUT)", [f"{out}/{name}"])


def extract_polars(source: str, out: str) -> None:
    import polars

    rows = polars.scan_csv(source, infer_schema=False)
    polars.collect_all(
        rows.select(columns)
        .unique()
        .sink_parquet(f"{out}/{name}/0.parquet", compression="snappy", mkdir=True, maintain_order=False, lazy=True)
        for name, columns in EXTRACTS.items()
    )


def extract_spark(source: str, out: str) -> None:
    rows = start_spark().read.csv(source, header=True, escape='"')
    for name, columns in EXTRACTS.items():
        rows.select(*columns).distinct().write.parquet(f"{out}/{name}")


def etl_duckdb(query: str, out: str, *files: str) -> None:
    import duckdb

    os.makedirs(out)
    for file in files:
        duckdb.execute(f"CREATE VIEW {os.path.splitext(os.path.basename(file))[0]} AS FROM '{file}'")
    duckdb.execute(f"COPY ({query}) TO ? (FORMAT parquet)", [f"{out}/0.parquet"])


def answer_queries(queries: str, answer: Any) -> None:
    with open(queries) as file:
        json.dump([answer(query) for query in json.load(file)], sys.stdout, default=str)


def tpch_datafusion(folder: str, queries: str) -> None:
    import datafusion

    session = datafusion.SessionContext()
    for table in TPCH_TABLES:
        session.register_parquet(table, f"{folder}/{table}.parquet")
    answer_queries(queries, lambda query: list(zip(*session.sql(query).to_pydict().values(), strict=True)))


def tpch_duckdb(folder: str, queries: str) -> None:
    import duckdb

    for table in TPCH_TABLES:
        duckdb.read_parquet(f"{folder}/{table}.parquet").create_view(table)
    answer_queries(queries, lambda query: duckdb.sql(query).fetchall())


def tpch_spark(folder: str, queries: str) -> None:
    spark = start_spark()
    for table in TPCH_TABLES:
        spark.read.parquet(f"{folder}/{table}.parquet").createTempView(table)
    answer_queries(queries, lambda query: spark.sql(query).collect())


def udf_spark(source: str, module: str, call: str, *totals: str) -> None:
    """Times the second of two runs, when the JVM is warm and its Python workers are up."""
    spark = start_spark()
    spark.sparkContext.addPyFile(module)
    spark.udf.register("label", __import__("label").label, "string")
    labelled = spark.read.parquet(source).selectExpr(f"{call} AS label")
    labelled.selectExpr(*totals).collect()
    start = time.perf_counter()
    rows = labelled.selectExpr(*totals).collect()
    json.dump({"seconds": time.perf_counter() - start, "rows": rows}, sys.stdout)


def kafka_pyarrow(servers: str, topic: str, out: str) -> None:
    import io

    import pyarrow
    from confluent_kafka import OFFSET_BEGINNING, Consumer, TopicPartition
    from pyarrow import json as arrow_json
    from pyarrow import parquet

    settings = {"group.id": "bench", "enable.auto.commit": False, "check.crcs": True, "fetch.queue.backoff.ms": 2}
    consumer = Consumer({"bootstrap.servers": servers, "fetch.wait.max.ms": 5, **settings})
    numbers = consumer.list_topics(topic).topics[topic].partitions
    partitions = [TopicPartition(topic, number, OFFSET_BEGINNING) for number in numbers]
    left = sum(high - low for low, high in map(consumer.get_watermark_offsets, partitions))
    consumer.assign(partitions)
    schema = pyarrow.schema({"id": "int64", "customer": "string", "units": "int32", "total": "double"})
    os.makedirs(out)
    with parquet.ParquetWriter(f"{out}/part.parquet", schema) as writer:
        while left:
            values = [message.value() for message in consumer.consume(min(left, 100_000))]
            options = arrow_json.ParseOptions(explicit_schema=schema)
            writer.write_table(arrow_json.read_json(io.BytesIO(b"\n".join(values)), parse_options=options))
            left -= len(values)


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
