// Pi's terminal: our own output and dialogs, and wrappers that pass other extensions' dialogs to a listener.

import {
  type ExtensionContext,
  ExtensionEditorComponent,
  type ExtensionUIContext,
  type ExtensionUIDialogOptions,
} from "@mariozechner/pi-coding-agent";
import { getKeybindings } from "@mariozechner/pi-tui";
import { Mutex } from "./base-async.ts";
import { onAbort } from "./base-time.ts";
import { OUR_KEY, type OutputListener } from "./pi-extension-output.ts";
import { type Component, offscreenHandle, offscreenTui, unstyled } from "./pi-offscreen.ts";
import { RemoteComponent } from "./pi-remote.ts";
import type { Session } from "./pi-session.ts";

/** `blockedKind` tells the new host's terminal what kind of wait it is. */
export type Dialog = ExtensionUIDialogOptions & { title: string; blockedKind?: string } & (
    | { kind: "select"; options: string[] }
    | { kind: "confirm"; message: string }
    | { kind: "input" | "editor"; hint?: string }
  );

/** The option picked or the text typed; a confirmation gives "Yes" or "No". Undefined when it was dismissed. */
export type Reply = string | undefined;

export interface Listener {
  dialog(dialog: Dialog): Promise<Reply>;
  /** An extension has opened a component of its own. */
  custom(remote: RemoteComponent): void;
  /** Whether a component should open for the chat alone, in a Pi that has no terminal. */
  wantsOffscreen(): boolean;
}

type Custom = ExtensionUIContext["custom"];

export class Screen {
  private listener?: Listener;
  private outputListener?: OutputListener;
  private ui?: ExtensionUIContext;
  private tui = false;
  /** The old host's terminal loses a dialog when a second one opens, so on that host dialogs open one at a time. */
  private oneAtATime?: Mutex;
  private readonly waiting = new Set<Promise<unknown>>();
  /** One for each component that another extension has open. */
  private readonly components = new Set<AbortController>();
  /** The text in the status bar. */
  private shown?: string;
  private readonly originals = new WeakMap<ExtensionUIContext, ExtensionUIContext>();

  attach(ctx: ExtensionContext, { terminal, can }: Session): void {
    if (!ctx.hasUI) return;
    this.tui = terminal;
    if (terminal && !can.queueDialogs) this.oneAtATime ??= new Mutex();
    const ui = this.originals.get(ctx.ui) ?? this.wrap(ctx.ui);
    if (ui !== this.ui) this.shown = undefined;
    this.ui = ui;
  }

  /** `ui` is kept until the next session brings another, since later extensions may still ask as they shut down. */
  detach(): void {
    this.status(undefined);
    // A session change drops open dialogs without answering them.
    this.waiting.clear();
    for (const closed of this.components) closed.abort();
    this.components.clear();
    if (this.oneAtATime) this.oneAtATime = new Mutex();
  }

  /** Hands other extensions' dialogs to `listener`, until the signal fires. */
  relay(listener: Listener, signal: AbortSignal): void {
    this.listener = listener;
    signal.addEventListener("abort", () => {
      if (this.listener === listener) this.listener = undefined;
    });
  }

  /** Tells `listener` of what other extensions show at the terminal, until the signal fires. */
  relayOutput(listener: OutputListener, signal: AbortSignal): void {
    this.outputListener = listener;
    signal.addEventListener("abort", () => {
      if (this.outputListener === listener) this.outputListener = undefined;
    });
  }

  readonly output: OutputListener = (read) => this.outputListener?.(read);

  /** Runs `work`, and then puts back the draft that somebody had in the terminal's editor. */
  async keepingDraft<T>(work: () => T): Promise<Awaited<T>> {
    const draft = this.tui ? this.ui?.getEditorText() : undefined;
    const result = await work();
    if (draft !== undefined) this.ui?.setEditorText(draft);
    return result;
  }

  notify(text: string, level: "info" | "warning" | "error" = "info"): void {
    this.ui?.notify(text, level);
  }

  status(text: string | undefined): void {
    if (text !== this.shown) this.ui?.setStatus(OUR_KEY, text);
    this.shown = text;
  }

  /** Lines that stay above the editor. */
  widget(lines: string[] | undefined): void {
    if (!lines || !this.tui) return this.ui?.setWidget(OUR_KEY, lines);
    // The terminal UI cuts plain lines after ten, which is too few for a QR code.
    const render = (width: number): string[] => lines.flatMap((line) => fold(line, width));
    this.ui?.setWidget(OUR_KEY, () => ({ invalidate() {}, render }));
  }

  /** Whether anyone can answer a dialog here. */
  get interactive(): boolean {
    return this.ui !== undefined;
  }

  /** Whether a dialog waits for its answer. */
  get asking(): boolean {
    return this.waiting.size > 0;
  }

  /** Opens a dialog in the terminal alone. */
  ask(dialog: Dialog): Promise<Reply> {
    const reply = this.oneAtATime?.run(() => this.open(dialog)) ?? this.open(dialog);
    return this.track(reply, dialog.signal);
  }

  /**
   * Counts a dialog as waiting until it is answered or its signal fires. In RPC mode an editor stays open even then.
   */
  private track<T>(reply: Promise<T>, signal?: AbortSignal): Promise<T> {
    this.waiting.add(reply);
    const over = (): void => void this.waiting.delete(reply);
    const release = onAbort([signal], over);
    return reply.finally(over).finally(release);
  }

  private async open(dialog: Dialog): Promise<Reply> {
    const { ui } = this;
    const { title, signal, timeout, blockedKind } = dialog;
    if (!ui || signal?.aborted) return undefined;
    const options = { signal, timeout, blockedKind };
    if (dialog.kind === "select") return ui.select(title, dialog.options, options);
    if (dialog.kind === "confirm") return (await ui.confirm(title, dialog.message, options)) ? "Yes" : "No";
    if (dialog.kind === "input") return ui.input(title, dialog.hint, options);
    if (!this.tui) return ui.editor(title, dialog.hint);
    // Pi's `editor` takes no signal, but the same component can be closed when it is shown through `custom`.
    return ui.custom<Reply>((tui, _theme, keys, done) => {
      const close = (): void => done(undefined);
      signal?.addEventListener("abort", close);
      return new ExtensionEditorComponent(tui, keys, title, dialog.hint, done, close);
    });
  }

  /** Wraps the methods of `ui`, which all extensions share, and returns the originals. */
  private wrap(ui: ExtensionUIContext): ExtensionUIContext {
    const own = { ...ui };
    this.originals.set(ui, own);
    const relay = (dialog: Dialog): Promise<Reply> | undefined => this.listener?.dialog(dialog);
    ui.select = (title, options, rest) =>
      relay({ ...rest, kind: "select", title, options }) ?? own.select(title, options, rest);
    ui.input = (title, hint, rest) => relay({ ...rest, kind: "input", title, hint }) ?? own.input(title, hint, rest);
    ui.editor = (title, hint) => relay({ kind: "editor", title, hint }) ?? own.editor(title, hint);
    ui.confirm = (title, message, rest) =>
      relay({ ...rest, kind: "confirm", title, message })?.then((reply) => reply === "Yes") ??
      own.confirm(title, message, rest);
    ui.custom = (factory, options) => this.openComponent(own, factory, options);
    ui.notify = (text, level) => {
      own.notify(text, level);
      this.output(() => ({ kind: level ?? "info", text: unstyled(text) }));
    };
    for (const method of ["setEditorText", "pasteToEditor"] as const) {
      ui[method] = (text) => {
        own[method](text);
        this.output(() => ({ kind: "editor", text }));
      };
    }
    return own;
  }

  private openComponent<T>(ui: ExtensionUIContext, ...[factory, options]: Parameters<Custom>): Promise<T> {
    const life = new AbortController();
    this.components.add(life);
    const close = (): void => {
      this.components.delete(life);
      life.abort();
    };
    const offscreen = !this.tui && Boolean(this.listener?.wantsOffscreen());
    let remote: RemoteComponent | undefined;
    const relayed: typeof factory = async (tui, theme, keys, done) => {
      const finish = (result?: unknown): void => {
        close();
        done(result);
      };
      const component = await factory(tui, theme, keys, finish);
      if (life.signal.aborted) return component;
      const { overlayOptions, onHandle } = options ?? {};
      if (offscreen) onHandle?.(offscreenHandle());
      const overlay = typeof overlayOptions === "function" ? overlayOptions() : overlayOptions;
      const modal = !overlay?.nonCapturing;
      const repaint = (): void => tui.requestRender();
      remote = new RemoteComponent(component, {
        theme,
        closed: life.signal,
        modal,
        offscreen,
        repaint,
        dismiss: finish,
      });
      this.listener?.custom(remote);
      return component;
    };
    const opened = offscreen
      ? openOffscreen(ui, relayed, () => remote?.changed())
      : ui.custom(this.tui && this.listener ? relayed : factory, options);
    return this.track(opened as Promise<T>).finally(close);
  }
}

/** Opens a component without a terminal, since RPC mode opens none itself. */
async function openOffscreen(
  ui: ExtensionUIContext,
  factory: Parameters<Custom>[0],
  changed: () => void,
): Promise<unknown> {
  let done = (_result: unknown): void => {};
  const result = new Promise((resolve) => {
    done = resolve;
  });
  const keys = getKeybindings() as Parameters<typeof factory>[2];
  const component: Component = await factory(offscreenTui(changed), ui.theme, keys, done);
  if ("focused" in component) component.focused = true;
  return result.finally(() => component.dispose?.());
}

/** Wraps a line, since Pi's terminal UI crashes on one wider than the window. A coloured line (a QR code) is cut. */
function fold(line: string, width: number): string[] {
  // biome-ignore lint/suspicious/noControlCharactersInRegex: colour codes take no room
  const [, colour, picture = ""] = /^(\x1b\[[\d;]+m)(.*)\x1b\[0m$/.exec(line) ?? [];
  if (colour) return [`${colour}${picture.slice(0, width)}\x1b[0m`];
  return line.match(new RegExp(`.{1,${Math.max(1, width)}}`, "g")) ?? [""];
}
