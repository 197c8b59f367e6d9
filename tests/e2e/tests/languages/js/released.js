// Source as it was written for the released SDK.

import { log } from "stepwell:plugin/context@1.0.0";

import { Response, fromRows, sql, step } from "./sdk/stepwell.js";

const same = (rows) => rows;

const total = step({
  parameters: { numbers: { type: "List[Any]" }, atLeast: { type: "Int", default: 2 } },
  run({ numbers, atLeast }) {
    if (numbers.length === 0) throw new Error("no numbers");
    const kept = fromRows(
      "n bigint",
      numbers.map((n) => ({ n })),
    ).filter(`n >= ${atLeast}`);
    let isNamed;
    try {
      kept.select("nope");
    } catch (error) {
      isNamed = error.message.includes("nope");
    }
    return new Response([...sql("SELECT sum(n) AS total FROM kept", { kept }).rows(), kept.count(), isNamed]);
  },
});

const raw = step({
  parameters: { dataFrame: { type: "DataFrame" } },
  run({ dataFrame }) {
    log("info", "reading through the contract");
    return [[...dataFrame.rows()], JSON.parse(new TextDecoder().decode(dataFrame.handle.rows("json-rows").next()))];
  },
});

export const contents = {
  steps: {
    "MoreSteps.copy": step({
      parameters: { dataFrame: { type: "DataFrame" } },
      run: ({ dataFrame }) => dataFrame.mapRows(same),
    }),
    "MoreSteps.raw": raw,
    "MoreSteps.total": total,
  },
  kernels: [same],
  functions: { instant: { parameters: ["int"], returns: "timestamp", run: (seconds) => new Date(seconds * 1000) } },
};
