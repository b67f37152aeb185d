// Buttons for the options that an answer ends with.
import type { App } from "./ui-app.ts";

export function choices(_app: App): void {}
