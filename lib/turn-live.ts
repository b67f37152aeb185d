// The one message that shows a turn while it runs, and the typing sign. Only the newest state is ever sent.
import { MASKED_TAIL, withoutUnfinishedSecret } from "./base-redact.ts";
import { after } from "./base-time.ts";
import type { Screen } from "./pi-screen.ts";
import { Preview } from "./render-markdown.ts";
import { type Settings, TELEGRAM } from "./settings-file.ts";
import { ApiError, refused } from "./telegram-api.ts";
import { button } from "./telegram-buttons.ts";
import type { Outbox } from "./telegram-outbox.ts";
import type { Place } from "./telegram-topics.ts";
import { STOP_BUTTON } from "./telegram-updates.ts";
import { hideMarkup } from "./turn-markup.ts";
import { activity } from "./turn-progress.ts";
import type { Turn } from "./turn-record.ts";
import type { LiveMessageState, Replies } from "./turn-replies.ts";

/** After this long, a run with nothing to show still gets a live message, for its Stop button. */
const SHOW_STOP_AFTER_MS = 2000;
/** Telegram shows the typing sign for 5 s, and a draft for 30 s. */
const RENEW_TYPING_MS = 4000;
const RENEW_DRAFT_MS = 20_000;
/** After this long, a run shown as a draft on a self-hosted server also gets a message with a Stop button. */
const EXTRA_STOP_AFTER_MS = 20_000;
/** The typing sign waits this long, so that the prompt reaches the model first. */
const TYPING_DELAY_MS = 30;
const RECHECK_MS = 500;
const TIMEOUT_MS = 8000;
const WORKING = "⏳ Working…";

export class LiveMessage {
  private readonly state: LiveMessageState = {};
  /** What has been shown so far: nothing (`blank`), only Pi's activity (`working`), or text (`writing`). */
  private phase: "blank" | "working" | "writing" | "closed" = "blank";
  /** False once the turn has fallen back from drafts to an edited message. It never goes back. */
  private drafts = true;
  /** When the draft on the screen was sent, and how many messages had been sent before it. */
  private drafted?: { at: number; posts: number };
  private shown = "";
  private sentAt = 0;
  private typedAt = 0;
  private sending?: Promise<void>;
  private cancel: () => void;
  private readonly previews = new Preview();
  private readonly outbox: Outbox;

  /** `opened` gets the id of the live message, once there is one. */
  constructor(
    private readonly turn: Turn,
    private readonly replies: Replies,
    private readonly settings: Settings,
    private readonly screen: Screen,
    private readonly opened: (message: number) => void,
  ) {
    this.outbox = replies.outbox;
    this.cancel = after(TYPING_DELAY_MS, () => this.tick());
  }

  /** Called on every event of the run. Until the first text is out, a change goes at once. */
  refresh(): void {
    if (this.phase === "blank" || (this.phase === "working" && this.turn.unsentText)) this.draw();
  }

  /** Resolves once no preview is in flight. */
  async close(): Promise<LiveMessageState> {
    this.phase = "closed";
    this.cancel();
    await this.sending;
    return this.state;
  }

  /** A draft can lock the phone's send button, so none is shown while a question waits for its answer. */
  private get drafting(): boolean {
    return this.settings.now.preview === "draft" && this.drafts && !this.screen.asking;
  }

  /** Whether the draft, and its Stop button with it, is gone or about to go. */
  private get draftExpired(): boolean {
    if (!this.drafted) return false;
    const displaced = this.drafted.posts !== this.outbox.chat.posts;
    return !this.drafting || displaced || Date.now() - this.drafted.at >= RENEW_DRAFT_MS;
  }

  /** Sends the typing sign and a preview where they are due, and sleeps until the next one is. */
  private tick(): void {
    this.outbox.log.guard(() => {
      if (this.typingWait <= 0 && this.outbox.sender.isClear) this.type();
      if (this.previewWait <= 0) this.draw();
    });
    this.scheduleTick();
  }

  private scheduleTick(): void {
    this.cancel();
    if (this.phase === "closed") return;
    // Something that is due but was not sent had nothing new or could not go. It is checked again shortly.
    const waits = [this.typingWait, this.previewWait].map((wait) => (wait > 0 ? wait : RECHECK_MS));
    this.cancel = after(Math.min(...waits), () => this.tick());
  }

  private get typingWait(): number {
    return this.typedAt + RENEW_TYPING_MS - Date.now();
  }

  private get previewWait(): number {
    return this.outbox.limiter.previewWait(this.turn.startedAt, this.sentAt);
  }

  private type(): void {
    const { limiter, topics } = this.outbox;
    this.typedAt = Date.now();
    const sign = (place: Place): Promise<true> =>
      limiter.call("sendChatAction", { ...place, action: "typing" }, TIMEOUT_MS);
    topics.inTopic(this.turn.replyTo, sign).catch(() => {});
  }

  private draw(): void {
    const { turn, settings, outbox } = this;
    if (this.sending || this.phase === "closed") return;
    const paused = turn.doing === "retry" || turn.doing === "compaction";
    // Even with previews off, a retry or a compaction is shown.
    if (settings.now.preview === "off" && !paused && !this.state.message) return;
    // A new live message must not stand above the end of the answer before it.
    if (!this.state.message && (this.replies.size > 0 || outbox.replying)) return;

    const text = this.preview();
    const doing = activity(turn, settings);
    const early = this.phase === "blank" && Date.now() - turn.startedAt < SHOW_STOP_AFTER_MS;
    if (!text && !doing && early) return;
    const html = [text, doing].filter(Boolean).join("\n\n") || WORKING;
    if ((html === this.shown && !this.draftExpired) || !outbox.sender.isClear) return;

    if (text) this.phase = "writing";
    else if (this.phase === "blank") this.phase = "working";
    this.sentAt = Date.now();
    this.sending = this.send(html)
      .catch((error) => this.failed(error))
      .finally(() => {
        this.sending = undefined;
        this.sentAt = Date.now();
        outbox.log.guard(() => this.refresh());
        this.scheduleTick();
      });
    outbox.limiter.previewed();
  }

  private preview(): string {
    const { settings } = this;
    if (settings.now.preview === "off") return "";
    const whole = hideMarkup(this.turn.unsentText);
    const tail = settings.redact(withoutUnfinishedSecret(whole.slice(-MASKED_TAIL), settings.token));
    return this.previews.render(whole.slice(0, -MASKED_TAIL) + tail);
  }

  private failed(error: unknown): void {
    const mayStillArrive = !refused(error) && this.outbox.limiter.pauseLeft <= 0;
    if (mayStillArrive) this.state.unsure = true;
    // In the "writing" phase, the next attempt waits for the preview interval.
    if (this.phase !== "closed") this.phase = "writing";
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
    const { chat, limiter, topics } = this.outbox;
    const { turn } = this;
    // A server older than Bot API 10.3 shows drafts without their Stop button, and does not say so.
    const mayLackStop = this.settings.apiBase !== TELEGRAM && !this.state.message;
    if (mayLackStop && Date.now() - turn.startedAt > EXTRA_STOP_AFTER_MS) await this.sendMessage(WORKING);
    const params = { draft_id: turn.draft, text: chat.labelAndMask(html), parse_mode: "HTML" as const, can_stop: true };
    const drafted = { at: Date.now(), posts: chat.posts };
    try {
      await topics.inTopic(turn.replyTo, (place) =>
        limiter.call("sendMessageDraft", { ...place, ...params }, TIMEOUT_MS),
      );
      this.drafted = drafted;
      return true;
    } catch (error) {
      const paused = error instanceof ApiError && error.kind === "flood";
      if (paused || refused(error)) return false;
      throw error;
    }
  }

  private async sendMessage(html: string): Promise<void> {
    const { id, replyTo } = this.turn;
    const buttons = [[button("⏹ Stop", STOP_BUTTON + id, "danger")]];
    const edit = this.state.message;
    const message = await this.outbox.chat.send(
      { kind: "text", html, buttons, edit, replyTo, silent: true },
      TIMEOUT_MS,
    );
    if (!message || message === edit) return;
    this.state.message = message;
    // A new message ends the typing sign. It comes back in half a second, unless the turn has ended by then.
    this.typedAt = Date.now() - RENEW_TYPING_MS + 500;
    if (this.phase !== "closed") this.opened(message);
  }
}
