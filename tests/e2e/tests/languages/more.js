// Adds to the template's package, to try the rest of the SDK.

import { Response, definePackage, fromRows, sql, step } from "./sdk/stepwell.js";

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

export const withMore = (template) =>
  definePackage({
    ...template,
    steps: {
      ...template.steps,
      "MoreSteps.copy": step({
        parameters: { dataFrame: { type: "DataFrame" } },
        run: ({ dataFrame }) => dataFrame.mapRows(same),
      }),
      "MoreSteps.total": total,
    },
    kernels: [...template.kernels, same],
    functions: {
      instant: { parameters: ["int"], returns: "timestamp", run: (seconds) => new Date(seconds * 1000) },
      vowels: { parameters: ["string"], returns: "int", run: (text) => text?.replace(/[^aeiou]/g, "").length },
    },
  });
