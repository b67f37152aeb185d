// Helpers to create another extension's terminal component without a terminal, and to render one as plain text.
import type { OverlayHandle, TUI } from "@mariozechner/pi-tui";
import { stripEscapes } from "./base-escapes.ts";

/** Wide enough that a component neither cuts nor wraps a sentence or a secret. */
export const UNWRAPPED_WIDTH = 500;
export const PHONE_WIDTH = 38;
// biome-ignore lint/suspicious/noControlCharactersInRegex: links, pictures and Pi's cursor mark
export const ESCAPE_PAYLOAD = /\x1b[\]_P][^\x07\x1b]*(?:\x07|\x1b\\)/g;

export interface Component {
  render(width: number): string[];
  invalidate?(): void;
  handleInput?(data: string): unknown;
  dispose?(): void;
  focused?: boolean;
}

/** An object with these members. Any other is a function that does nothing, except `then`, which would hang an `await`. */
function withIdleMethods(members: object): object {
  const idle = (): void => {};
  return new Proxy(members, {
    get: (target, name) => Reflect.get(target, name) ?? (name === "then" ? undefined : idle),
  });
}

/** Stands in for the handle that hides or focuses an overlay. Using a missing one in a timer would end Pi. */
export function offscreenHandle(): OverlayHandle {
  return withIdleMethods({}) as OverlayHandle;
}

/** Stands in for Pi's terminal UI. It never writes, since in RPC mode stdout is the protocol. */
export function offscreenTui(requestRender: () => void = () => {}): TUI {
  const terminal = withIdleMethods({ columns: 100, rows: 40 });
  return withIdleMethods({ requestRender, terminal, showOverlay: offscreenHandle }) as TUI;
}

/** Terminal output without its colours, links and other control codes. */
export function unstyled(text: string): string {
  return stripEscapes(String(text).replace(ESCAPE_PAYLOAD, ""));
}

/** Shortens the rules and the padding of a line that was drawn wider than a phone. */
export function narrowed(line: string): string {
  return line.replace(/ {38,}/g, "  ").replace(/([^\p{L}\p{N}])\1{38,}/gu, (_, char) => char.repeat(PHONE_WIDTH - 2));
}

/** All that a component says. Undefined when it says nothing, or when making or drawing it fails. */
export function componentText(create: () => Component | undefined): string | undefined {
  try {
    const component = create();
    const lines = component?.render(UNWRAPPED_WIDTH).map((line) => narrowed(unstyled(line)).trimEnd()) ?? [];
    // The terminal may show this component too, so the lines that it cached for our width are dropped.
    component?.invalidate?.();
    const indent = lines.reduce((least, line) => (line ? Math.min(least, line.search(/\S/)) : least), UNWRAPPED_WIDTH);
    const text = lines.map((line) => line.slice(indent)).join("\n");
    return text.replace(/^\n+/, "").trimEnd() || undefined;
  } catch {
    return undefined;
  }
}
