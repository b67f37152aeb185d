// Commands that people type from habit.
import type { App } from "./ui-app.ts";

export function habits(_app: App): void {}
