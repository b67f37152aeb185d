// /login: Pi's ways of signing in.
import type { App } from "./ui-app.ts";

export function login(_app: App): void {}
