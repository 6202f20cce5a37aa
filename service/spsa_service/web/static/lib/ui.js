// Pages are built only with `html`, which puts every value in as text or as a property, never as markup.
// It drops a line break beside a value or a tag, so words that need a space between them share a line.

import htm from "../vendor/htm/htm.module.js";
import { h } from "../vendor/preact/preact.module.js";

export { createContext, render } from "../vendor/preact/preact.module.js";
export * from "../vendor/preact/hooks.module.js";

export const html = htm.bind(h);
