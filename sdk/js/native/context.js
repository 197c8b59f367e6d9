// A pipeline that holds what the test gave it.

export const pipeline = { globals: new Map(), credentials: new Map(), settings: new Map() };

/** @type {(level: string, message: string) => void} */
export const log = (level, message) => console.error(level.toUpperCase(), message);

/** @param {string} name */
export const global = (name) => pipeline.globals.get(name);

/** @param {string} name */
export const credential = (name) => pipeline.credentials.get(name);

/** @param {string} name */
export const setting = (name) => pipeline.settings.get(name);
