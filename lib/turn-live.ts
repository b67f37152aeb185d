// The one message that shows a turn while it runs, and the typing sign. Only the newest state is ever sent.
import { randomInt } from "node:crypto";
import { settled } from "./base-redact.ts";
import { after } from "./base-time.ts";
import { renderPreview } from "./render-markdown.ts";
import { type Settings, TELEGRAM } from "./settings-file.ts";
import type { Spool } from "./spool-layout.ts";
import { ApiError, refused } from "./telegram-api.ts";
import type { Outbox } from "./telegram-outbox.ts";
import { button } from "./telegram-parts.ts";
import { hideMarkup } from "./turn-markup.ts";
import { activity } from "./turn-progress.ts";
import type { Turn } from "./turn-record.ts";
import type { Replies } from "./turn-replies.ts";

const GAP = 1000;
const LONG_GAP = 3000;
const LONG = 20_000;
/** A run that shows nothing for this long still gets its Stop button. */
const SILENT = 2000;
const TYPING = 4000;
const PATIENCE = 8000;
/** Telegram shows a draft for 30 s. */
const RENEW = 20_000;
const WORKING = "⏳ Working…";
/** Far more than a preview shows, and than the longest key block. */
const MASKED_TAIL = 20_000;

/** The live message as a turn leaves it. When `unsure`, an edit may still be on its way to it. */
export interface Left {
  message?: number;
  unsure?: boolean;
}

export class Live {
  readonly draft = randomInt(1, 2 ** 31);
  onSent = (_message: number): void => {};
  private readonly left: Left = {};
  private phase: "blank" | "working" | "writing" | "closed" = "blank";
  /** Once a turn has moved to an edited message, it stays there. */
  private drafts = true;
  /** When the draft on the screen was sent, and how many messages had been sent before it. */
  private drafted?: { at: number; posts: number };
  private shown = "";
  private sentAt = 0;
  private typedAt = 0;
  private flight?: Promise<void>;
  private cancel: () => void;

  constructor(
    private readonly turn: Turn,
    private readonly outbox: Outbox,
    private readonly replies: Replies,
    private readonly settings: Settings,
    private readonly spool: Spool,
  ) {
    this.cancel = after(0, () => this.beat());
  }

  /** Called on every event of the run. Until the first text is out, a change goes at once. */
  poke(): void {
    if (this.phase === "blank" || (this.phase === "working" && this.turn.text)) this.draw();
  }

  /** Resolves once no preview is in flight. */
  async close(): Promise<Left> {
    this.phase = "closed";
    this.cancel();
    await this.flight;
    return this.left;
  }

  /** A draft can lock the phone's send button, so none is shown while a question waits for its answer. */
  private get drafting(): boolean {
    return this.settings.now.preview === "draft" && this.drafts && this.outbox.questions.size === 0;
  }

  /** Whether the draft, and its Stop button with it, is gone or about to go. */
  private get lapsed(): boolean {
    if (!this.drafted) return false;
    const displaced = this.drafted.posts !== this.outbox.chat.posts;
    return !this.drafting || displaced || Date.now() - this.drafted.at >= RENEW;
  }

  private beat(): void {
    this.cancel = after(250, () => this.beat());
    this.spool.log.guard(() => {
      const now = Date.now();
      if (now - this.typedAt >= TYPING && this.outbox.open) this.type();
      const gap = now - this.turn.startedAt > LONG ? LONG_GAP : GAP;
      // Telegram counts by chat, so the consoles share one edit a second.
      if (now - this.sentAt >= gap && Math.abs(now - (this.spool.get("pace")?.at ?? 0)) >= GAP) this.draw();
    });
  }

  private type(): void {
    const { chat } = this.outbox;
    this.typedAt = Date.now();
    chat.inTopic(this.turn, (to) => chat.call("sendChatAction", { ...to, action: "typing" }, PATIENCE)).catch(() => {});
  }

  private draw(): void {
    const { turn, settings, outbox } = this;
    if (this.flight || this.phase === "closed") return;
    const paused = turn.doing === "retry" || turn.doing === "compaction";
    // Even without previews, a turn says that it is waiting.
    if (settings.now.preview === "off" && !paused && !this.left.message) return;
    // A new live message must not stand above the end of the answer before it.
    if (!this.left.message && (this.replies.size > 0 || outbox.replying)) return;
    const whole = settings.now.preview === "off" ? "" : hideMarkup(turn.text);
    const tail = settings.redact(settled(whole.slice(-MASKED_TAIL), settings.token));
    const text = renderPreview(whole.slice(0, -MASKED_TAIL) + tail);
    const doing = activity(turn, settings);
    if (!text && !doing && this.phase === "blank" && Date.now() - turn.startedAt < SILENT) return;
    const html = text ? [text, doing].filter(Boolean).join("\n\n") : doing || WORKING;
    if ((html === this.shown && !this.lapsed) || !outbox.open) return;
    if (text) this.phase = "writing";
    else if (this.phase === "blank") this.phase = "working";
    this.sentAt = Date.now();
    this.flight = this.send(html)
      .catch((error) => {
        this.left.unsure ||= !refused(error) && outbox.chat.hold <= 0;
        // The next try waits for its turn.
        if (this.phase !== "closed") this.phase = "writing";
      })
      .finally(() => {
        this.flight = undefined;
        this.sentAt = Date.now();
        this.spool.log.guard(() => this.poke());
      });
    setImmediate(() => this.spool.set("pace", { at: this.sentAt }));
  }

  private async send(html: string): Promise<void> {
    const drafted = this.drafting && (await this.sendDraft(html));
    if (!drafted) {
      this.drafts = false;
      await this.sendMessage(html);
      this.drafted = undefined;
    }
    this.shown = html;
  }

  /** False when Telegram takes no drafts, or none for now. */
  private async sendDraft(html: string): Promise<boolean> {
    const { chat } = this.outbox;
    // A server older than Bot API 10.3 shows drafts without their Stop button, and does not say so.
    const mayLackStop = this.settings.apiBase !== TELEGRAM && !this.left.message;
    if (mayLackStop && Date.now() - this.turn.startedAt > LONG) await this.sendMessage(WORKING);
    const params = { draft_id: this.draft, text: chat.dress(html), parse_mode: "HTML" as const, can_stop: true };
    const drafted = { at: Date.now(), posts: chat.posts };
    try {
      await chat.inTopic(this.turn, (to) => chat.call("sendMessageDraft", { ...to, ...params }, PATIENCE));
      this.drafted = drafted;
      return true;
    } catch (error) {
      const paused = error instanceof ApiError && error.kind === "flood";
      if (paused || refused(error)) return false;
      throw error;
    }
  }

  private async sendMessage(html: string): Promise<void> {
    const { chat } = this.outbox;
    const buttons = [[button("⏹ Stop", `status:stop:${this.turn.id}`)]];
    const edit = this.left.message;
    const message = await chat.send(
      { kind: "text", html, buttons, edit, replyTo: this.turn.replyTo, silent: true },
      PATIENCE,
    );
    if (!message || message === edit) return;
    this.left.message = message;
    // A new message ends the typing sign. It comes back unless the turn is about to end.
    this.typedAt = Date.now() - TYPING + 500;
    if (this.phase !== "closed") this.onSent(message);
  }
}
