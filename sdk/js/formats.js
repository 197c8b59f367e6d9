// Sources and sinks: formats that `readFromPath`, `spark.read` and `writeToPath` use like any other.
//
// Their methods run in different instances, and on a cluster on different machines. So each gets a new object, and
// what one must tell another travels as a partition, a job or a receipt, which can be anything that JSON holds.
// Every method but `check` may be async.

/** @import { Column } from "stepwell:plugin/frames@1.1.0" */
/** @import { Row, Rows } from "./types.js" */
/** @typedef {Record<string, string> | [string, string][]} GivenOptions */

/** A reader's or a writer's options, whose names ignore letter case. */
export class Options {
  /** @param {GivenOptions} given */
  constructor(given = {}) {
    /** As the user gave them. */
    this.entries = Array.isArray(given) ? given : Object.entries(given);
  }

  /** @param {string} name */
  get(name) {
    return this.entries.filter(([other]) => other.toLowerCase() === name.toLowerCase()).at(-1)?.[1];
  }

  /** @param {string} name */
  require(name) {
    const value = this.get(name);
    if (value === undefined) throw new Error(`the option \`${name}\` is not given`);
    return value;
  }
}

class Format {
  static doc = "";

  /**
   * What is certain to fail among the options, for `stepwell validate`. One that is absent may come later.
   * @param {Options} _options
   * @returns {Iterable<string>}
   */
  static check(_options) {
    return [];
  }

  /** @param {GivenOptions} [options] */
  constructor(options) {
    this.options = new Options(options);
  }
}

/**
 * @param {Format} format
 * @param {string} method
 */
const missing = (format, method) => new TypeError(`${format.constructor.name} must have the method \`${method}\``);

/** Stepwell calls `schema` and `partitions` once, and `read` for each partition whenever a plan runs. */
export class Source extends Format {
  /** @param {{ paths?: string[], options?: GivenOptions }} request */
  constructor({ paths = [], options } = {}) {
    super(options);
    this.paths = paths;
  }

  /**
   * The columns as a DDL list. It is not called when the user gives a schema.
   * @returns {string | Promise<string>}
   */
  schema() {
    throw missing(this, "schema");
  }

  /**
   * One value for each part that can be read apart from the others.
   * @returns {Iterable<unknown> | Promise<Iterable<unknown>>}
   */
  partitions() {
    return [null];
  }

  /**
   * Yields the partition's rows. Fields other than `columns` are not needed, and are ignored.
   * @param {any} _partition
   * @param {string[]} _columns
   * @returns {Rows}
   */
  read(_partition, _columns) {
    throw missing(this, "read");
  }
}

/** Stepwell calls `begin`, then `write` and `finish` for each partition, then `commit` or `abort`. */
export class Sink extends Format {
  /** Which of `append`, `overwrite`, `ignore` and `errorifexists` it honours. The others are refused. */
  static modes = ["append"];
  /** Whether it honours `partitionBy`. */
  static canPartition = false;

  /** @param {{ path?: string, options?: GivenOptions, mode?: string, columns?: Column[], partitionBy?: string[] }} request */
  constructor({ path, options, mode = "append", columns = [], partitionBy = [] } = {}) {
    super(options);
    this.path = path;
    this.mode = mode;
    this.columns = columns;
    this.partitionBy = partitionBy;
  }

  /**
   * Gives the `job` that the other methods get. Throw `Skip` if the mode leaves the target alone.
   * @returns {unknown}
   */
  begin() {
    return null;
  }

  /**
   * Stages a batch. A partition may be written twice, but no two writers get the same `attempt`.
   * @param {any} _job
   * @param {string} _attempt
   * @param {Row[]} _rows
   * @returns {unknown}
   */
  write(_job, _attempt, _rows) {
    throw missing(this, "write");
  }

  /**
   * Gives the receipt of a partition. It is called on the object that wrote it.
   * @param {any} _job
   * @param {string} attempt
   * @returns {unknown}
   */
  finish(_job, attempt) {
    return attempt;
  }

  /**
   * Makes the rows of these receipts visible, and no others.
   * @param {any} _job
   * @param {any[]} _receipts
   * @returns {unknown}
   */
  commit(_job, _receipts) {
    throw missing(this, "commit");
  }

  /**
   * Removes what was staged.
   * @param {any} _job
   * @returns {unknown}
   */
  abort(_job) {
    throw missing(this, "abort");
  }
}
