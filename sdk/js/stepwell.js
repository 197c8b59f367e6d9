// Write Stepwell steps, kernels, SQL functions, sources and sinks in JavaScript.
//
// A step describes work on lazy frames, which the host runs. A kernel is the step's own code, through
// which the host streams rows. The `stepwell:plugin/*` modules are the raw contract.

export { credential, getGlobal, log, secret, setting } from "./context.js";
export * as files from "./files.js";
export { Options, Sink, Source } from "./formats.js";
export { Frame, fromRows, identifier, read, sql, string, view } from "./frame.js";
export { definePackage } from "./package.js";
export { Pause, Response, Skip, step } from "./step.js";
export { ClassObject, Schema } from "./values.js";

/** @typedef {import("./types.js").Row} Row */
