"""The inputs of the `etl` jobs. Every value is a hash of the row's number, so each run makes the same files."""

from pathlib import Path

import duckdb

MACROS = """
CREATE MACRO draw(i, salt, count) AS (hash(i, salt) % count::UBIGINT)::BIGINT;
CREATE MACRO pick(i, salt, choices) AS choices[1 + draw(i, salt, len(choices))];
"""

EVENTS = """
SELECT i AS id,
  draw(i, 1, {users}) AS user_id,
  draw(i, 2, 20000)::INT AS product_id,
  TIMESTAMP '2024-01-01' + to_seconds(draw(i, 3, 31536000)) AS seen_at,
  pick(i, 4, ['view', 'view', 'view', 'search', 'cart', 'purchase', 'refund']) AS kind,
  pick(i, 5, ['US', 'US', 'DE', 'FR', 'GB', 'IN', 'BR', 'JP', 'CA', 'MX']) AS country,
  (1 + draw(i, 6, 9))::INT AS quantity,
  (draw(i, 7, 50000) / 100)::DECIMAL(12, 2) AS price,
  if(draw(i, 8, 20) = 0, NULL, draw(i, 9, 100000) / 1000) AS score,
  '/' || pick(i, 10, ['shop', 'help', 'blog', 'account']) || '/page-' || draw(i, 11, 5000) AS page
FROM range({rows}) AS numbers(i)
"""

# What a form or an export gives: everything as text, and untidy.
RAW = """
SELECT i AS id,
  pick(i, 1, ['  ', '', ' ']) || pick(i, 2, ['Ana', 'BO', 'chen', 'Dana', 'émile', 'Farid']) || '  '
    || pick(i, 3, ['Ito', 'jones', 'KHAN', 'Lopez', 'Müller']) || draw(i, 4, 1000) AS name,
  'User.' || draw(i, 5, 3000000) || '@' || pick(i, 6, ['Example.com', 'mail.example.org', 'SHOP.example']) AS email,
  printf('(%03d) %03d-%04d', draw(i, 7, 1000), draw(i, 8, 1000), draw(i, 9, 10000)) AS phone,
  strftime(TIMESTAMP '2015-01-01' + to_seconds(draw(i, 10, 300000000)), '%d/%m/%Y %H:%M:%S') AS created,
  strftime(DATE '1950-01-01' + draw(i, 11, 20000)::INT, '%Y%m%d') AS born,
  json_object('device', json_object('os', pick(i, 12, ['ios', 'android', 'linux']), 'version', draw(i, 13, 20)),
    'campaign', 'spring-' || draw(i, 14, 300), 'clicks', draw(i, 15, 50), 'tags', ['a', 'bc'])::VARCHAR AS payload
FROM range({rows}) AS numbers(i)
"""

USERS = """
SELECT i AS user_id, 'user-' || md5(i::VARCHAR)[:12] AS login, pick(i, 1, ['free', 'plus', 'team']) AS plan
FROM range({users}) AS numbers(i)
"""

PRODUCTS = """
SELECT i::INT AS product_id, 'Product ' || i AS title, 'category-' || draw(i, 1, 40) AS category
FROM range(20000) AS numbers(i)
"""

# Half as many orders as rows, with two items each on average.
ORDERS = """
SELECT i AS order_id,
  {{'id': draw(i, 1, {users}), 'address': {{'city': 'city-' || draw(i, 2, 900), 'zip': 'Z' || draw(i, 3, 99999)}}}}
    AS customer,
  [{{'sku': 'sku-' || draw(i * 4 + n, 4, 20000), 'units': 1 + draw(i * 4 + n, 5, 5)}}
    FOR n IN range(1 + draw(i, 6, 3))] AS items
FROM range({rows} // 2) AS numbers(i)
"""

FILES = {
    "events.parquet": EVENTS,
    "events.csv": EVENTS,
    "raw.parquet": RAW,
    "users.parquet": USERS,
    "products.parquet": PRODUCTS,
    "orders.json": ORDERS,
}


def generate(folder: Path, rows: int) -> None:
    folder.mkdir(exist_ok=True)
    with duckdb.connect() as connection:
        connection.execute(MACROS)
        for name, query in FILES.items():
            connection.execute(f"COPY ({query.format(rows=rows, users=rows * 7 // 40)}) TO ?", [str(folder / name)])
