// The benchmark puts label.js, which `JavascriptSteps.mapRows` also runs, in front of this.

import { definePackage, step } from "./sdk/stepwell.js";

const addLabels = (rows) => rows.map(transform);

export const steps = definePackage({
  name: "rows",
  namespace: "bench",
  steps: {
    "RowSteps.label": step({
      parameters: { dataFrame: { type: "DataFrame" } },
      run: ({ dataFrame }) => dataFrame.mapRows(addLabels, "label string"),
    }),
  },
  kernels: [addLabels],
  functions: { label: { parameters: ["bigint", "string", "string", "double", "int"], returns: "string", run: label } },
});
