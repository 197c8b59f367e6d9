// The SDK, natively. python/test_sdk.py has the same cases.

import assert from "node:assert/strict";
import { test } from "node:test";

import { definePackage, fromRows, sql, step } from "./sdk/stepwell.js";
import { runStep } from "./sdk/testing.js";

const TYPES = `SELECT DATE '2024-02-29' AS day, to_timestamp('2024-01-01 00:00:00.000001Z') AS at, X'00ff' AS bytes,
  array(named_struct('a:\`b\`, >', map('k', DATE '0001-01-01'), 'd', double('NaN'))) AS nested`;

const identity = (rows) => rows;
const later = (rows) => rows.map(async (row) => row);

function* countUp() {
  const row = {};
  for (row.n = 0; row.n < 3; row.n++) yield row;
}

class Hoard {
  process() {}

  async *finish() {
    for (let n = 0; n < 20_000; n++) yield { n };
  }
}

const choose = (nativeTypes) =>
  definePackage({ name: "test", namespace: "test", kernels: [identity, later, countUp, Hoard], nativeTypes });
const rowsOf = async (make) => [...(await runStep(step({ parameters: {}, run: make }), {})).rows()];

test("dates are text unless the package chooses", () => {
  choose(true);
  const copied = sql(TYPES).mapRows(identity);
  assert.deepEqual(copied.rows().next().value, {
    day: new Date("2024-02-29"),
    at: new Date("2024-01-01"),
    bytes: Uint8Array.of(0, 255),
    nested: [{ "a:`b`, >": { k: new Date("0001-01-01") }, d: NaN }],
  });
  choose(false);
  const [{ day, at, bytes, nested }] = copied.rows();
  assert.deepEqual([day, at.slice(-7), bytes], ["2024-02-29", ".000001", "00ff"]);
  assert.deepEqual(nested, [{ "a:`b`, >": { k: "0001-01-01" }, d: NaN }]);
});

test("values pass through unchanged", () => {
  const cases = [
    ["string", ["\ufeffa", "", null, "😀"]],
    ["string", ["a\0b", "\0", null]],
    ["string", [""]],
    ["int", [-(2 ** 31), null, 2 ** 31 - 1]],
    ["bigint", [1, null, 2 ** 40, -(2n ** 63n), 2n ** 53n + 1n]],
    ["double", [0.1, null, -Infinity, NaN]],
    ["float", [0.1, null, Infinity]],
    ["boolean", [true, null]],
    ["decimal(38,9)", ["12345678901234567890.123456789", 1.5, null]],
  ];
  for (const [type, values] of cases) {
    const rows = values.map((value) => ({ ["__proto__"]: value, '"\n': 1 }));
    assert.deepEqual([...fromRows(`__proto__ ${type}, \`"\n\` int`, rows).mapRows(identity).rows()], rows);
  }
});

test("a value of another type is refused", () => {
  for (const [type, v] of Object.entries({ int: NaN, smallint: 1.5, bigint: "1", string: 1, double: "x" })) {
    assert.throws(() => fromRows(`v ${type}`, [{ v }]), new RegExp(`column \`v\` is ${type}, which cannot hold`));
  }
});

test("what is no row is refused", () => {
  assert.throws(() => fromRows("a int, b int", [{ a: 1, typo: 2 }]), /typo/);
  for (const row of [null, [], new Map(), Promise.resolve({})]) {
    assert.throws(() => fromRows("a int", [row]), /a row must be an object/);
  }
});

test("a row is taken when it is yielded", () => {
  assert.deepEqual([...sql("SELECT 1").mapRows(countUp, "n int").rows()], [{ n: 0 }, { n: 1 }, { n: 2 }]);
});

test("finish gives more than a batch, and async kernels follow each other", async () => {
  const counted = () => sql("SELECT 1").mapRows(Hoard, "n int").mapRows(later).distinct().select("count(*) AS n");
  assert.deepEqual(await rowsOf(counted), [{ n: 20_000 }]);
});

test("every method of a frame works", () => {
  const left = sql("SELECT * FROM VALUES (1, 2), (2, 3) AS t(k, v)").alias("l");
  const joined = left.join(sql("SELECT 1 AS k").alias("r"), "l.k = r.k").select("l.*").join(left.drop("v"), ["k"]);
  joined.union(joined).withColumn("w", "v * 2").groupBy(["k"], ["sum(w) AS w"]).createView("sums");
  sql("SELECT * FROM sums").sort("k").limit(1).write("json", "sums", { mode: "overwrite" });
  assert.deepEqual([...sql("SELECT * FROM json.`sums`").rows()], [{ k: 1, w: 8 }]);
});
