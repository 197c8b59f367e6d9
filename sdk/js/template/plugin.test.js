// Run these with `node --test`. They need no build.

import assert from "node:assert/strict";
import { test } from "node:test";

import { addGreetings, greet } from "./plugin.js";
import { fromRows } from "./sdk/stepwell.js";
import { hasEngine, runStep } from "./sdk/testing.js";

const needsEngine = { skip: !hasEngine() && "frames need `stepwell` on the PATH" };

test("the kernel greets each row", () => {
  const rows = addGreetings([{ name: "Ada" }], { column: "name", salutation: "Hi" });
  assert.deepEqual(rows, [{ name: "Ada", greeting: "Hi, Ada!" }]);
});

test("the step leaves out rows without a name", needsEngine, async () => {
  const people = fromRows("name string", [{ name: "Ada" }, { name: null }]);
  const greeted = await runStep(greet, { dataFrame: people });
  assert.deepEqual([...greeted.rows()], [{ name: "Ada", greeting: "Hello, Ada!" }]);
});
