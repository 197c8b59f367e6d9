// Stand-ins for the contract's imports, in the shapes that jco gives them. See testing.js.

export * as columns from "./columns.js";
export * as context from "./context.js";
export * as files from "./files.js";
export * as frames from "./frames.js";
