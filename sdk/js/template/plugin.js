// The steps of __NAME__.

import { definePackage, identifier, step } from "./sdk/stepwell.js";

/**
 * A kernel: it runs inside the plan, on each batch of each partition.
 * @param {import("./sdk/stepwell.js").Row[]} rows
 * @param {{ column: string, salutation: string }} config
 */
export function addGreetings(rows, { column, salutation }) {
  return rows.map((row) => ({ ...row, greeting: `${salutation}, ${row[column]}!` }));
}

export const greet = step({
  doc: "Adds a greeting to each row that has a name.",
  parameters: {
    dataFrame: { type: "DataFrame", doc: "The rows to greet." },
    column: { type: "String", default: "name", doc: "The column that holds the names." },
    salutation: { type: "String", default: "Hello", doc: "What comes before each name." },
  },
  returns: "DataFrame",
  run({ dataFrame, column, salutation }) {
    const named = dataFrame.filter(`${identifier(column)} IS NOT NULL`);
    return named.mapRows(addGreetings, `${named.schema}, greeting string`, { column, salutation });
  },
});

export const steps = definePackage({
  name: "__NAME__",
  namespace: "com.example.__SNAKE__",
  steps: { "__PASCAL__Steps.greet": greet },
  kernels: [addGreetings],
});
