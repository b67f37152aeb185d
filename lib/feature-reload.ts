// /reload: Pi's extensions, skills and templates afresh.
import type { App } from "./ui-app.ts";

export function reload(_app: App): void {}
