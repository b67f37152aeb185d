// What the terminal shows of other extensions' work, as text: their messages, errors, tool results, statuses and widgets.

import * as pi from "@mariozechner/pi-coding-agent";
import { packagePath } from "./base-paths.ts";
import { contentText } from "./pi-history.ts";
import { type Component, componentText, offscreenTui, unstyled } from "./pi-offscreen.ts";
import type { ToolResult } from "./pi-run.ts";
import { extensionsOf, type Widget } from "./pi-runner.ts";

/** Our own status, widget and messages have keys that begin with this. */
export const OUR_KEY = "telegram";
/** What Pi gives a renderer. A phone cannot unfold a message, so it gets the expanded form. */
const RENDER_OPTIONS = { expanded: true, isPartial: false, outputPad: 0, keyText: pi.keyText, keyHint: pi.keyHint };

export interface Output {
  /** `editor` is text that was put into the terminal's editor, for the user to send. */
  kind: "info" | "warning" | "error" | "markdown" | "editor";
  text: string;
}

/** The output comes as a function, so that it is rendered only if the chat will show it. */
export type OutputListener = (read: () => Output | undefined) => void;

/** Only the new host draws entries. */
type WithEntries = { getEntryRenderer?(type: string): ((...args: unknown[]) => Component | undefined) | undefined };

/** Passes on the custom messages and errors of this session's extensions, until the signal fires. */
export function followOutput(ctx: pi.ExtensionContext, listener: OutputListener, signal: AbortSignal): void {
  const { runner, notices = [] } = extensionsOf(ctx) ?? {};
  if (!runner) return;
  for (const [text, kind = "info"] of notices.splice(0)) listener(() => ({ kind, text: unstyled(text) }));
  const stopErrors = runner.onError(({ extensionPath, error }) => {
    if (extensionPath.startsWith(packagePath())) return;
    listener(() => ({ kind: "error", text: `An extension failed (${extensionPath}): ${error}` }));
  });

  // No hook fires for a message that is added between two runs, so the session manager's methods are wrapped.
  const manager = ctx.sessionManager as pi.SessionManager;
  const { appendCustomMessageEntry, appendCustomEntry } = manager;
  const isWanted = (customType: string): boolean => !signal.aborted && !String(customType).startsWith(OUR_KEY);
  manager.appendCustomMessageEntry = (customType, content, display, details, ...rest) => {
    const id = appendCustomMessageEntry.call(manager, customType, content, display, details, ...rest);
    const message = { role: "custom" as const, customType, content, display, details, timestamp: Date.now() };
    const read = (): Output => {
      const text = componentText(() => runner.getMessageRenderer(customType)?.(message, RENDER_OPTIONS, ctx.ui.theme));
      return text ? { kind: "info", text } : { kind: "markdown", text: unstyled(contentText(content)) };
    };
    if (display && isWanted(customType)) listener(read);
    return id;
  };
  manager.appendCustomEntry = (customType, ...rest) => {
    const id = appendCustomEntry.call(manager, customType, ...rest);
    const renderer = isWanted(customType) && (runner as WithEntries).getEntryRenderer?.(customType);
    if (!renderer) return id;
    listener(() => {
      const text = componentText(() => renderer(manager.getEntry(id), RENDER_OPTIONS, ctx.ui.theme));
      return text ? { kind: "info", text } : undefined;
    });
    return id;
  };
  signal.addEventListener("abort", stopErrors);
}

/** A tool's result as the terminal shows it, which can say far more than the text that the model gets. */
export function toolResultText(ctx: pi.ExtensionContext, { id, name, args, result, failed }: ToolResult): string {
  const context = {
    ...RENDER_OPTIONS,
    args,
    toolCallId: id,
    cwd: ctx.cwd,
    isError: failed,
    state: {},
    lastComponent: undefined,
    executionStarted: true,
    argsComplete: true,
    showImages: false,
    invalidate() {},
  };
  const tool = extensionsOf(ctx)?.runner.getToolDefinition(name);
  const shown = { content: result.content, details: result.details };
  const drawn = componentText(() => tool?.renderResult?.(shown, RENDER_OPTIONS, ctx.ui.theme, context));
  return drawn ?? unstyled(contentText(result.content ?? []));
}

function widgetText(ctx: pi.ExtensionContext, { content, component }: Widget): string | undefined {
  if (Array.isArray(content)) return componentText(() => ({ render: () => content }));
  if (component) return componentText(() => component);
  let temporary: Component | undefined;
  const text = componentText(() => {
    temporary = content(offscreenTui(), ctx.ui.theme);
    return temporary;
  });
  temporary?.dispose?.();
  return text;
}

/** Other extensions' texts in the status bar, and their widgets. */
export function statusesAndWidgets(ctx: pi.ExtensionContext): { statuses: string[]; widgets: string[] } {
  const { statuses = [], widgets = [] } = extensionsOf(ctx) ?? {};
  const others = <T>(entries: Iterable<[string, T]>): T[] =>
    [...entries].flatMap(([key, value]) => (key === OUR_KEY ? [] : [value]));
  return {
    statuses: others(statuses).flatMap((text) => unstyled(text).trim() || []),
    widgets: others(widgets).flatMap((widget) => widgetText(ctx, widget) ?? []),
  };
}
