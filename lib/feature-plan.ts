// /plan: the model looks and proposes, and changes nothing.
import type { App } from "./ui-app.ts";

export function plan(_app: App): void {}
