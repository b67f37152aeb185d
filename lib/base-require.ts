// Loads CommonJS modules without `import`, for which Node first parses each one's source, at 2 MB of memory.
import { createRequire } from "node:module";

/** Name a package's entry file in full: the older Pi, compiled with Bun, reads no package.json. */
export const requireModule = createRequire(import.meta.url);
