// How jco bundles a plugin into the one module that a component holds.

import { basename, dirname, relative, resolve } from "node:path";

import { placeInSources } from "./failures.js";

const CONTRACT_MODULE = /^(stepwell:plugin\/[\w-]+)@1\.[01]\.0$/;
const BASE64 = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";

/** The host provides the contract's modules. Version 1.1 has all that 1.0 had. */
const contract = {
  name: "stepwell-contract",
  /** @param {string} id */
  resolveId: (id) =>
    CONTRACT_MODULE.test(id) ? { id: id.replace(CONTRACT_MODULE, "$1@1.1.0"), external: true } : null,
};

/** Puts into the bundle what failures.js needs to name the author's files and lines. */
const sources = {
  name: "stepwell-sources",
  /**
   * jco rewrites some regular expressions without a source map, which would lose their files'. It moves no line.
   * @param {{ plugins: any[] }} options
   */
  options({ plugins }) {
    const rewriter = plugins.flat().find((plugin) => plugin?.name === "jco-engine-compat");
    const rewrite = rewriter?.transform;
    if (!rewrite) return;
    rewriter.transform = (/** @type {string} */ source, /** @type {string} */ id) => {
      const code = rewrite(source, id);
      return code && { code, map: null };
    };
  },
  /**
   * @param {unknown} _options
   * @param {Record<string, any>} output
   */
  generateBundle(_options, output) {
    for (const [name, part] of Object.entries(output)) {
      if (name.endsWith(".map")) delete output[name];
      if (!part.isEntry) continue;
      const table = { bundle: basename(part.facadeModuleId), files: part.map.sources, lines: lines(part.map.mappings) };
      part.code += `\nglobalThis.stepwellSources = ${JSON.stringify(JSON.stringify(table))};\n`;
      nameSourcesInErrors(table);
    }
  },
};

/**
 * jco goes on to run the plugin's top level, and prints a failure there with the bundle's lines.
 * @param {import("./failures.js").Sources} table
 */
function nameSourcesInErrors(table) {
  const print = console.error;
  /** @type {(whole: string, script: string, line: string, column: string) => string} */
  const rename = (whole, script, line, column) => {
    const place = script === table.bundle && placeInSources(table, Number(line), Number(column));
    return place ? `${place.file}:${place.line}` : whole;
  };
  console.error = (...parts) =>
    print(parts.map((part) => String(part?.message ?? part).replace(/([\w.-]+):(\d+):(\d+)/g, rename)).join(" "));
}

/**
 * Reads a source map's mappings, each of which is given as its difference from the one before.
 * @param {string} mappings
 */
function lines(mappings) {
  let [file, line] = [0, 1];
  return mappings.split(";").map((segments) => {
    /** @type {[number, number, number][]} */
    const spans = [];
    let column = 0;
    for (const [columnStep = 0, fileStep, lineStep] of segments.split(",").map(numbers)) {
      column += columnStep;
      if (fileStep === undefined) continue;
      [file, line] = [file + fileStep, line + lineStep];
      if (spans.length === 0 || fileStep !== 0 || lineStep !== 0) spans.push([column, file, line]);
    }
    return spans;
  });
}

/**
 * Each digit has five bits, lowest first, and a sixth that says that more follow. A number's lowest bit is its sign.
 * @param {string} segment
 */
function numbers(segment) {
  const found = [];
  let [value, shift] = [0, 0];
  for (const letter of segment) {
    const digit = BASE64.indexOf(letter);
    value += (digit & 31) << shift;
    shift += 5;
    if (digit & 32) continue;
    found.push(value & 1 ? -(value >> 1) : value >> 1);
    [value, shift] = [0, 0];
  }
  return found;
}

export default {
  plugins: [contract, sources],
  // For an older target, which is jco's default, `{ ...row }` and `async` become slow helper functions.
  transform: { target: "es2022" },
  output: {
    sourcemap: "hidden",
    sourcemapPathTransform: (/** @type {string} */ path, /** @type {string} */ map) =>
      relative(process.cwd(), resolve(dirname(map), path)),
  },
};
