// The parts of wit/plugin.wit that the SDK uses, as jco binds them. A failed call throws.

declare module "stepwell:plugin/frames@1.1.0" {
  export type Encoding = "arrow" | "json-rows";
  export type Options = [string, string][];
  export type JoinCondition = { tag: "always" } | { tag: "on"; val: string } | { tag: "using"; val: string[] };

  export interface Column {
    name: string;
    dataType: string;
    nullable: boolean;
  }

  export interface KernelCall {
    name: string;
    config: Uint8Array;
    encoding: Encoding;
  }

  export interface Destination {
    format: string;
    path?: string;
    mode: string;
    partitionBy: string[];
    options: Options;
  }

  export class Cursor {
    next(): Uint8Array | undefined;
  }

  export class Frame {
    duplicate(): Frame;
    columns(): Column[];
    select(expressions: string[]): Frame;
    withColumns(columns: [string, string][]): Frame;
    without(columns: string[]): Frame;
    alias(name: string): Frame;
    filter(condition: string): Frame;
    join(other: Frame, kind: string, condition: JoinCondition): Frame;
    aggregate(keys: string[], aggregates: string[], grouping: "plain" | "rollup" | "cube", pivot: undefined): Frame;
    combine(other: Frame, operation: string): Frame;
    distinct(columns: string[]): Frame;
    sort(orders: string[], withinPartitions: boolean): Frame;
    limit(offset: bigint, count: bigint | undefined): Frame;
    mapBatches(kernel: KernelCall, schema: string, partitionBy: string[], sortBy: string[]): Frame;
    createView(name: string): void;
    count(): bigint;
    rows(encoding: Encoding): Cursor;
    write(destination: Destination): void;
  }

  export function read(format: string, paths: string[], schema: string | undefined, options: Options): Frame;
  export function fromBatches(schema: string, encoding: Encoding, batches: Uint8Array[]): Frame;
  export function sql(query: string, tables: [string, Frame][]): Frame;
  export function view(name: string): Frame;
}

declare module "stepwell:plugin/context@1.1.0" {
  export type Level = "trace" | "debug" | "info" | "warn" | "error";

  export interface Value {
    json: string;
    frames: import("stepwell:plugin/frames@1.1.0").Frame[];
  }

  export function log(level: Level, message: string): void;
  export function global(name: string): Value | undefined;
  export function credential(name: string): Value | undefined;
  export function setting(name: string): string | undefined;
}

declare module "stepwell:plugin/columns@1.1.0" {
  export function setLayout(layout: "by-row" | "by-column" | "by-column-in-utc"): void;
}

declare module "stepwell:plugin/files@1.1.0" {
  export interface Entry {
    path: string;
    size: bigint;
    isDirectory: boolean;
  }

  export class Writer {
    write(bytes: Uint8Array): void;
    commit(): void;
  }

  export function stat(path: string): Entry | undefined;
  export function entries(directory: string): Entry[];
  export function read(path: string, offset: bigint, length: number): Uint8Array;
  export function create(path: string, append: boolean): Writer;
  export function rename(source: string, target: string): void;
  function remove(path: string): boolean;
  export { remove as delete };
}

declare module "stepwell:plugin/http-failures@1.1.0" {
  export function lastFailure(): string | undefined;
}

// Only component/wasi-http.js uses these.
declare module "wasi:*";
