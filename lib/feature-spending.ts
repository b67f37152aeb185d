// /usage, and budgets.
import type { App } from "./ui-app.ts";

export function spending(_app: App): void {}
