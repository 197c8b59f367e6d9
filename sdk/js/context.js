// The running pipeline, as far as the package was granted it.

import { context } from "#host";

import { host } from "./handles.js";
import { ClassObject, decode } from "./values.js";

/**
 * @param {string} message
 * @param {import("stepwell:plugin/context@1.1.0").Level} level
 */
export function log(message, level = "info") {
  context.log(level, String(message));
}

/**
 * The global, or undefined if there is none. It takes a grant.
 * @param {string} name
 */
export function getGlobal(name) {
  const value = host(() => context.global(name));
  return value && decode(value);
}

/**
 * A credential's fields, or undefined if there is none. It takes a grant.
 * @param {string} name
 */
export function credential(name) {
  const value = host(() => context.credential(name));
  const found = value && decode(value);
  return /** @type {Record<string, string> | undefined} */ (found instanceof ClassObject ? found.fields : found);
}

/**
 * The text of a credential that must exist: its `value` or, for one with a user, its `password`.
 * @param {string} name
 */
export function secret(name) {
  const fields = credential(name);
  if (!fields) {
    const help = "give it in a STEPWELL_CREDENTIAL_ variable or with --credentials-file";
    throw new Error(`there is no credential \`${name}\`; ${help}`);
  }
  const text = fields.value ?? fields.password;
  if (text === undefined) throw new Error(`the credential \`${name}\` has neither a \`value\` nor a \`password\``);
  return String(text);
}

/**
 * A `spark.sql.*` or `spark.app.*` option of the session.
 * @param {string} name
 */
export function setting(name) {
  return context.setting(name);
}
