// The contract's imports. In a native test, native/host.js takes this module's place.

export * as columns from "stepwell:plugin/columns@1.1.0";
export * as context from "stepwell:plugin/context@1.1.0";
export * as files from "stepwell:plugin/files@1.1.0";
export * as frames from "stepwell:plugin/frames@1.1.0";
