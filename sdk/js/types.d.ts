import type { Sink, Source } from "./formats.js";
import type { Frame } from "./frame.js";

/** A row's values, by column. */
export type Row = Record<string, unknown>;

/** An array or a generator, which may be async. */
export type Rows = Iterable<Row> | AsyncIterable<Row> | Promise<Iterable<Row> | AsyncIterable<Row>>;

/** What a kernel's class makes: one object for each partition. */
export interface KernelState {
  process(rows: Row[]): Rows | Promise<Row>[] | void | Promise<void>;
  /** Called after the last batch. */
  finish?(): Rows | void | Promise<void>;
}

/** A function that gets each batch of rows and the `config` that `mapRows` was given, or a class that gets `config`. */
export type Kernel<Config> =
  | ((rows: Row[], config: Config) => Rows | Promise<Row>[])
  | (new (config: Config) => KernelState);

/** What each type of Metalus's step metadata is in JavaScript. */
interface Types {
  Any: unknown;
  Boolean: boolean;
  DataFrame: Frame;
  Double: number;
  Int: number;
  "List[Any]": unknown[];
  "List[DataFrame]": Frame[];
  "List[String]": string[];
  "Map[String,Any]": Record<string, unknown>;
  "Map[String,String]": Record<string, string>;
  String: string;
}

export interface Parameter {
  type: keyof Types;
  doc?: string;
  default?: unknown;
  /** Without this or a default, the application must give a value. */
  optional?: boolean;
}

export interface Step<P extends Record<string, Parameter>> {
  doc?: string;
  parameters: P;
  returns?: keyof Types;
  branch?: boolean;
  run(given: {
    [Name in keyof P]: Types[P[Name]["type"]] | (P[Name] extends { optional: true } ? undefined : never);
  }): unknown;
}

export interface SqlFunction {
  doc?: string;
  /** Spark's types, as in `array<string>`. */
  parameters: string[];
  returns: string;
  run(...values: never[]): unknown;
}

export interface Package {
  name: string;
  /** As in `stepPackages`: `com.acme.steps`. */
  namespace: string;
  version?: string;
  /** By name, as in `CardSteps.mask`. */
  steps?: Record<string, Step<Record<string, Parameter>>>;
  kernels?: Kernel<never>[];
  functions?: Record<string, SqlFunction>;
  /** By the name of the format. */
  sources?: Record<string, typeof Source>;
  sinks?: Record<string, typeof Sink>;
  /** Gives a `Date` for a date or a timestamp, and a `Uint8Array` for binary, where rows would hold text. */
  nativeTypes?: boolean;
  /** The grants that the package would like, as in `views`. */
  wants?: string[];
}
