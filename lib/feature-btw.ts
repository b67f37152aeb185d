// /btw: a side question.
import type { App } from "./ui-app.ts";

export function btw(_app: App): void {}
