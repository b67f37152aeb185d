// /worktree: a second task in a worktree of its own.
import type { App } from "./ui-app.ts";

export function worktree(_app: App): void {}
