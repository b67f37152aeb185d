// /git: branches, commits, pushes and merges.
import type { App } from "./ui-app.ts";

export function git(_app: App): void {}
