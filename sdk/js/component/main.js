// What the build makes a component of.

import "./fetch.js";
import "./timeouts.js";

export { steps } from "../../plugin.js";
export { formats } from "./formats.js";
