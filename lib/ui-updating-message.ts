// A message that shows something changing, such as a command's output.
// Its edits keep to the rate limit for previews, and its final state is always delivered.

import { Folder, newId } from "./base-files.ts";
import { after, lifetime } from "./base-time.ts";
import type { View } from "./telegram-buttons.ts";
import type { Part, TextPart } from "./telegram-chat.ts";
import { EditableMessage } from "./telegram-editable.ts";
import { PREVIEW_GAP_MS } from "./telegram-rate-limiter.ts";
import type { App } from "./ui-app.ts";

interface Options extends Pick<TextPart, "replyTo" | "silent" | "edit"> {
  /** How long the first message waits, so that something brief sends only its last state. */
  delay?: number;
  /** What the message says if Pi dies first. Without it, the message only loses its buttons. */
  orphaned?: string;
}

/** For each open `UpdatingMessage`, what the next process must send if this one dies. */
export function unfinishedMessages({ thisConsole, log }: App): Folder<{ parts: Part[] }> {
  return new Folder(thisConsole.path("leftovers"), log, ({ parts }) => parts.length > 0, "later");
}

export class UpdatingMessage {
  private readonly id = newId();
  private readonly life: AbortController;
  private card?: EditableMessage;
  private shown?: string;
  private startedAt = Date.now();
  private sentAt = 0;
  private changed = true;
  /** `busy` while a draw is due or on its way. */
  private phase: "idle" | "busy" = "busy";
  private wantsPin = false;
  private pinned = false;

  /** `view` is called only when an edit can be sent. The caller must call `close`, at the latest with the console. */
  constructor(
    private readonly app: App,
    private readonly view: () => View,
    private readonly options: Options,
  ) {
    this.life = lifetime(app.signal);
    this.record();
    this.later(options.delay ?? 0);
  }

  get message(): number | undefined {
    return this.card?.message ?? this.options.edit;
  }

  /** The view may have changed. With `brisk`, the owner is watching, so the faster pace begins again. */
  refresh(brisk = false): void {
    if (brisk) this.startedAt = Date.now();
    this.changed = true;
    if (this.phase === "idle") this.later(0);
  }

  pin(wanted: boolean): void {
    this.wantsPin = wanted;
    const message = this.card?.message;
    if (!message || wanted === this.pinned || this.life.signal.aborted) return;
    this.pinned = wanted;
    // `record` runs before a pin and after an unpin, so that the next process can always undo a pin after a crash.
    if (wanted) this.record();
    void this.app.outbox.post("notes", [{ kind: wanted ? "pin" : "unpin", message }]);
    if (!wanted) this.record();
  }

  /** Leaves `last` in the chat, followed by `more`; without it, deletes the message. Resolves to the message's id. */
  close(last?: View, ...more: Part[]): Promise<number | undefined> {
    const { outbox } = this.app;
    const { message, card } = this;
    this.life.abort();
    // A first message that is still unsent is withdrawn.
    // The final state goes as a new message, which is stored at once.
    const superseded = !message || !last;
    if (superseded) card?.close();
    const sent = last ? outbox.post("notes", [this.text(last)]) : Promise.resolve(undefined);
    if (message && this.pinned) void outbox.post("notes", [{ kind: "unpin", message }]);
    if (more.length > 0) void outbox.post("replies", more);
    unfinishedMessages(this.app).remove(this.id);
    return sent;
  }

  private text(view: View): TextPart {
    const { replyTo, silent = true } = this.options;
    return { kind: "text", ...view, replyTo, silent, edit: this.message };
  }

  private record(): void {
    const { message } = this;
    const { orphaned } = this.options;
    const parts: Part[] = [];
    if (orphaned) parts.push(this.text({ html: orphaned }));
    else if (message) parts.push({ kind: "change", message });
    if (message && this.pinned) parts.push({ kind: "unpin", message });
    if (parts.length > 0) unfinishedMessages(this.app).save(this.id, { parts });
  }

  private later(ms: number): void {
    this.phase = "busy";
    after(ms, () => this.app.log.guard(() => this.draw()), this.life.signal);
  }

  /** How long the next edit must wait. */
  private get wait(): number {
    const { outbox } = this.app;
    return outbox.sender.isClear ? outbox.limiter.previewWait(this.startedAt, this.sentAt) : PREVIEW_GAP_MS;
  }

  private async draw(): Promise<void> {
    const wait = this.card ? this.wait : 0;
    if (wait > 0) return this.later(Math.min(wait, PREVIEW_GAP_MS));
    this.changed = false;
    try {
      const view = this.view();
      if (view.html !== this.shown) await this.send(view);
    } finally {
      this.phase = "idle";
      if (this.changed) this.refresh();
    }
  }

  private async send(view: View): Promise<void> {
    const { outbox } = this.app;
    const { message } = this;
    const { signal } = this.life;
    this.shown = view.html;
    if (!this.card) {
      this.card = new EditableMessage(outbox, "notes", [this.text(view)]);
      await this.card.sent;
      if (signal.aborted) return;
      this.record();
      this.pin(this.wantsPin);
    } else if (message) {
      outbox.limiter.previewed();
      // Edits use the same lane as the final state, so that none can arrive after it.
      await outbox.post("notes", [{ kind: "change", message, ...view }], { signal });
    }
    this.sentAt = Date.now();
  }
}
