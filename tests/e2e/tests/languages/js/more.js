// What the guide's examples leave untried. python/more.py has the same steps.

import { steps as guide } from "./guide.js";
import { contents as released } from "./released.js";
import { definePackage, files, step } from "./sdk/stepwell.js";

function check(row) {
  if (row.n === 2) {
    throw new Error("two is too many"); // fails here
  }
  return row;
}

function fussy(rows) {
  console.log("looking at", rows.length, "rows");
  return rows.map(check);
}

const send = step({
  parameters: { url: { type: "String" }, size: { type: "Int", default: 0 }, seconds: { type: "Double", default: 60 } },
  async run({ url, size, seconds }) {
    const signal = AbortSignal.timeout(seconds * 1000);
    const body = "x".repeat(size);
    return (await fetch(url, { method: "POST", body, headers: { Authorization: "key" }, signal })).json();
  },
});

const copyFile = step({
  parameters: { source: { type: "String" }, target: { type: "String" } },
  run({ source, target }) {
    files.writeBytes(target, files.readBytes(source));
    return files.stat(target).size;
  },
});

const more = {
  steps: {
    "MoreSteps.fuss": step({
      parameters: { dataFrame: { type: "DataFrame" } },
      run: ({ dataFrame }) => dataFrame.mapRows(fussy),
    }),
    "MoreSteps.send": send,
    "MoreSteps.copyFile": copyFile,
  },
  kernels: [fussy],
  functions: {
    status_of: {
      parameters: ["string"],
      returns: "int",
      run: async (url) => (await fetch(url, { signal: AbortSignal.timeout(600_000) })).status,
    },
  },
};

/** The template's package, with all the other steps in it. */
export function withMore(template) {
  const all = [template, guide, released, more];
  const named = (kind) => Object.assign({}, ...all.map((contents) => contents[kind]));
  return definePackage({
    ...template,
    ...Object.fromEntries(["steps", "functions", "sources", "sinks"].map((kind) => [kind, named(kind)])),
    kernels: all.flatMap(({ kernels = [] }) => kernels),
    nativeTypes: true,
  });
}
