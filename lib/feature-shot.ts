// /shot: a picture of a web page.
import type { App } from "./ui-app.ts";

export function shot(_app: App): void {}
