// Runs that show no sign of life.
import type { App } from "./ui-app.ts";

export function stalls(_app: App): void {}
