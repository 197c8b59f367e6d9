// The component's `formats` export.

import { askForColumns } from "../columns.js";
import { current } from "../current.js";
import { explained, reporting } from "../failures.js";
import { Options } from "../formats.js";
import { parse, stringify } from "../json.js";
import { BATCH_ROWS, RowEncoder, batchesOf, rowDecoder } from "../rows.js";
import { Skip } from "../step.js";

/** @import { Column } from "stepwell:plugin/frames@1.1.0" */
/** @import { Sink } from "../formats.js" */
/** @typedef {[string, string][]} OptionList */
/** @typedef {{ format: string, paths: string[], schema?: string, options: OptionList }} ReadRequest */
/**
 * @typedef {{ format: string, path?: string, mode: string, partitionBy: string[], options: OptionList,
 *   columns: Column[] }} WriteRequest
 */

const FIRST_BATCH_ROWS = 32;

/** @param {unknown} value */
const toBytes = (value) => new TextEncoder().encode(stringify(value ?? null));
/** @param {Uint8Array} bytes */
const fromBytes = (bytes) => parse(new TextDecoder().decode(bytes));
/** @param {ReadRequest} request */
const sourceFor = (request) => new current.sources[request.format](request);
/** @param {WriteRequest} request */
const sinkFor = (request) => new current.sinks[request.format](request);

class PartitionReader {
  /** @param {ReturnType<typeof batchesOf>} nextBatch */
  constructor(nextBatch) {
    this.nextBatch = nextBatch;
    this.batchRows = FIRST_BATCH_ROWS;
  }

  /** Batches start small and grow, so that a query with a limit reads little. */
  next() {
    const most = this.batchRows;
    this.batchRows = Math.min(2 * most, BATCH_ROWS);
    return reporting(() => this.nextBatch(most));
  }
}

class PartitionWriter {
  /**
   * @param {Sink} sink
   * @param {unknown} job
   * @param {string} attempt
   */
  constructor(sink, job, attempt) {
    askForColumns();
    this.decode = rowDecoder(sink.columns);
    this.sink = sink;
    this.job = job;
    this.attempt = attempt;
  }

  /** @param {Uint8Array} batch */
  async write(batch) {
    await reporting(() => this.sink.write(this.job, this.attempt, this.decode(batch)));
  }

  finish() {
    return reporting(async () => toBytes(await this.sink.finish(this.job, this.attempt)));
  }
}

function describe() {
  const { sources, sinks } = current;
  return Object.entries({ ...sinks, ...sources }).map(([name, { doc = "" }]) => ({
    name,
    doc,
    encoding: "json-rows",
    canRead: Object.hasOwn(sources, name),
    canWrite: Object.hasOwn(sinks, name),
  }));
}

/**
 * @param {string} format
 * @param {boolean} isWrite
 * @param {OptionList} options
 */
function check(format, isWrite, options) {
  try {
    return Array.from((isWrite ? current.sinks : current.sources)[format]?.check(new Options(options)) ?? [], String);
  } catch (error) {
    return [explained(error)];
  }
}

/** @param {ReadRequest} request */
async function planRead(request) {
  const source = sourceFor(request);
  const schema = request.schema ?? (await source.schema());
  if (typeof schema !== "string" && !(Object(schema) instanceof String)) {
    throw new TypeError(`a source's schema must be DDL text such as \`id bigint, name string\`, not ${schema}`);
  }
  /** @type {Uint8Array[]} */
  const partitions = [];
  for await (const partition of await source.partitions()) partitions.push(toBytes(partition));
  return { schema: String(schema), partitions };
}

/**
 * @param {ReadRequest} request
 * @param {Uint8Array} partition
 * @param {Column[]} columns
 */
async function openReader(request, partition, columns) {
  const names = Array.from(columns, ({ name }) => name);
  const rows = await sourceFor(request).read(fromBytes(partition), names);
  return new PartitionReader(batchesOf(rows, new RowEncoder(columns, { ignoreOtherFields: true })));
}

/** @param {WriteRequest} request */
async function beginWrite(request) {
  const { format, mode, partitionBy } = request;
  const { modes, canPartition } = current.sinks[format];
  if (!modes.includes(mode)) throw new Error(`the format ${format} has no mode ${mode}; use ${modes.join(" or ")}`);
  if (partitionBy.length > 0 && !canPartition) throw new Error(`the format ${format} cannot be partitioned by columns`);
  try {
    return toBytes(await sinkFor(request).begin());
  } catch (error) {
    if (error instanceof Skip) return undefined;
    throw error;
  }
}

/**
 * @param {WriteRequest} request
 * @param {Uint8Array} job
 * @param {string} attempt
 */
function openWriter(request, job, attempt) {
  return new PartitionWriter(sinkFor(request), fromBytes(job), attempt);
}

/**
 * @param {WriteRequest} request
 * @param {Uint8Array} job
 * @param {Uint8Array[]} receipts
 */
async function commit(request, job, receipts) {
  await sinkFor(request).commit(fromBytes(job), Array.from(receipts, fromBytes));
}

/**
 * @param {WriteRequest} request
 * @param {Uint8Array} job
 */
async function abort(request, job) {
  await sinkFor(request).abort(fromBytes(job));
}

/** @param {(...given: any[]) => unknown} work */
function reported(work) {
  return (/** @type {unknown[]} */ ...given) => reporting(() => work(...given));
}

export const formats = {
  PartitionReader,
  PartitionWriter,
  describe,
  check,
  planRead: reported(planRead),
  openReader: reported(openReader),
  beginWrite: reported(beginWrite),
  openWriter: reported(openWriter),
  commit: reported(commit),
  abort: reported(abort),
};
