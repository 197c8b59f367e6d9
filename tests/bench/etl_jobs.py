"""Everyday ETL jobs, each one query from files to Parquet."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Job:
    name: str
    tables: list[str]
    spark: str
    # Where DuckDB spells it otherwise.
    duckdb: str | None = None
    # The columns that the output must be sorted by.
    order: str | None = None


BY_USER = "PARTITION BY user_id ORDER BY seen_at, id"

JOBS = [
    Job(
        "nested JSON",
        ["orders.json"],
        "SELECT order_id, customer.id AS customer_id, customer.address.city, item.sku, item.units "
        "FROM orders LATERAL VIEW explode(items) AS item",
        "SELECT order_id, customer.id AS customer_id, customer.address.city, item.sku, item.units "
        "FROM (SELECT order_id, customer, unnest(items) AS item FROM orders)",
    ),
    Job(
        "JSON paths in a column",
        ["raw.parquet"],
        "SELECT id, get_json_object(payload, '$.device.os') AS os, int(get_json_object(payload, '$.clicks')) AS clicks "
        "FROM raw",
        "SELECT id, payload->>'$.device.os' AS os, (payload->>'$.clicks')::INT AS clicks FROM raw",
    ),
    Job(
        "from_json",
        ["raw.parquet"],
        "SELECT id, p.device.os, p.device.version, p.campaign FROM "
        "(SELECT id, from_json(payload, 'device struct<os: string, version: int>, campaign string') AS p FROM raw)",
        "SELECT id, p.device.os, p.device.version, p.campaign FROM (SELECT id, from_json(payload, "
        """'{"device": {"os": "VARCHAR", "version": "INTEGER"}, "campaign": "VARCHAR"}') AS p FROM raw)""",
    ),
    Job(
        "CSV with inference",
        ["events.csv"],
        "SELECT id, user_id, to_date(seen_at) AS day, kind, quantity * price AS total, score, page "
        "FROM events WHERE country <> 'MX'",
        "SELECT id, user_id, seen_at::DATE AS day, kind, quantity * price AS total, score, page "
        "FROM events WHERE country <> 'MX'",
    ),
    Job(
        "parsing dates",
        ["raw.parquet"],
        "SELECT id, date_format(to_timestamp(created, 'dd/MM/yyyy HH:mm:ss'), 'yyyy-MM-dd HH:00') AS hour, "
        "to_date(born, 'yyyyMMdd') AS born FROM raw",
        "SELECT id, strftime(strptime(created, '%d/%m/%Y %H:%M:%S'), '%Y-%m-%d %H:00') AS hour, "
        "strptime(born, '%Y%m%d')::DATE AS born FROM raw",
    ),
    Job(
        "date arithmetic",
        ["events.parquet"],
        "SELECT id, year(seen_at) AS y, weekofyear(seen_at) AS week, last_day(seen_at) AS month_end, "
        "datediff(DATE '2025-01-01', seen_at) AS age FROM events",
        "SELECT id, year(seen_at) AS y, weekofyear(seen_at) AS week, last_day(seen_at) AS month_end, "
        "DATE '2025-01-01' - seen_at::DATE AS age FROM events",
    ),
    Job(
        "cleaning text",
        ["raw.parquet"],
        "SELECT id, upper(regexp_replace(trim(name), ' +', ' ')) AS name, split(lower(email), '@')[1] AS domain, "
        "regexp_replace(phone, '[^0-9]', '') AS phone FROM raw",
        "SELECT id, upper(regexp_replace(trim(name), ' +', ' ', 'g')) AS name, split(lower(email), '@')[2] AS domain, "
        "regexp_replace(phone, '[^0-9]', '', 'g') AS phone FROM raw",
    ),
    Job(
        "hashing",
        ["raw.parquet"],
        "SELECT id, sha2(lower(email), 256) AS email, md5(concat_ws('|', name, phone)) AS person FROM raw",
        "SELECT id, sha256(lower(email)) AS email, md5(concat_ws('|', name, phone)) AS person FROM raw",
    ),
    Job(
        "decimals",
        ["events.parquet"],
        "SELECT id, price * quantity AS net, round(price * quantity * 1.19, 2) AS gross, "
        "cast(price * 0.035 AS decimal(12, 3)) AS fee FROM events",
    ),
    Job(
        "totals for many keys",
        ["events.parquet"],
        "SELECT user_id, count(*) AS n, sum(price) AS spent, max(quantity) AS most, avg(score) AS score "
        "FROM events GROUP BY user_id",
    ),
    Job(
        "count distinct",
        ["events.parquet"],
        "SELECT user_id, count(*) AS n, count(DISTINCT page) AS pages FROM events GROUP BY user_id",
    ),
    Job(
        "collect_set",
        ["events.parquet"],
        "SELECT user_id, sort_array(collect_set(kind)) AS kinds FROM events GROUP BY user_id",
        "SELECT user_id, list_sort(list(DISTINCT kind)) AS kinds FROM events GROUP BY user_id",
    ),
    Job(
        "collect_list",
        ["events.parquet"],
        "SELECT user_id, sort_array(collect_list(product_id)) AS products FROM events GROUP BY user_id",
        "SELECT user_id, list_sort(list(product_id)) AS products FROM events GROUP BY user_id",
    ),
    Job(
        "percentiles",
        ["events.parquet"],
        "SELECT product_id, median(score) AS half, percentile(score, 0.95) AS high FROM events GROUP BY product_id",
        "SELECT product_id, median(score) AS half, quantile_cont(score, 0.95) AS high FROM events GROUP BY product_id",
    ),
    Job(
        "latest row for each key",
        ["events.parquet"],
        "SELECT id, user_id, kind, price, page FROM (SELECT *, row_number() OVER "
        "(PARTITION BY user_id ORDER BY seen_at DESC, id DESC) AS place FROM events) WHERE place = 1",
    ),
    Job(
        "running sum and lag",
        ["events.parquet"],
        f"SELECT id, user_id, sum(price) OVER ({BY_USER}) AS so_far, lag(kind) OVER ({BY_USER}) AS earlier FROM events",
    ),
    Job(
        "sliding window",
        ["events.parquet"],
        "SELECT id, avg(score) OVER w AS score, max(price) OVER w AS peak FROM events "
        "WINDOW w AS (PARTITION BY product_id ORDER BY seen_at, id ROWS BETWEEN 6 PRECEDING AND CURRENT ROW)",
    ),
    Job(
        "joining two tables",
        ["events.parquet", "users.parquet", "products.parquet"],
        "SELECT id, login, plan, title, category, price FROM events "
        "JOIN users USING (user_id) LEFT JOIN products USING (product_id)",
    ),
    Job(
        "joining large tables",
        ["events.parquet", "raw.parquet"],
        "SELECT id, email, kind, price FROM events JOIN raw USING (id) WHERE kind <> 'search'",
    ),
    Job("sorting by text", ["raw.parquet"], "SELECT id, email, name FROM raw ORDER BY email, id", order="email, id"),
]
