// This console's line to the owner's chat: every call honours Telegram's pauses, and goes to the right topic.
import type { UserFromGetMe } from "@grammyjs/types";
import { duration } from "./base-text.ts";
import { after, every, MINUTE } from "./base-time.ts";
import type { Settings } from "./settings-file.ts";
import type { ThisConsole } from "./spool-this-console.ts";
import { type Api, ApiError, chore, type Method, type Params, type Result, refused } from "./telegram-api.ts";
import type { MessageRef } from "./telegram-updates.ts";

const NO_THREAD = /thread|topic|not a forum/i;
/** Telegram passes these on by another call than messages, so a pause for them need not hold back an answer. */
const SIGNS: Method[] = ["sendChatAction", "sendMessageDraft"];
/** How often to ask for the bot's name, and whether it has topics. */
const IDENTIFY_GAP = 10 * MINUTE;
/** In an outage Telegram calls every topic missing, and a new one for each message would litter the chat. */
const REMAKE_GAP = 10 * MINUTE;
/** The time between two edits, and the same once a message has been followed for `LONG`. */
export const PREVIEW_GAP = 1000;
const LONG_GAP = 3000;
const LONG = 20_000;

type Hold = "hold" | "hold-signs";

export interface Place {
  chat_id: number;
  message_thread_id?: number;
}

export class Line {
  /** What Telegram last said about the bot. */
  private me?: UserFromGetMe;
  /** The end of each pause, as far as we know it. */
  private readonly heldUntil: Record<Hold, number> = { hold: 0, "hold-signs": 0 };
  private makingTopic?: Promise<void>;
  private remadeAt = 0;
  private previewedAt = 0;

  constructor(
    private readonly api: Api,
    private readonly settings: Settings,
    private readonly thisConsole: ThisConsole,
  ) {}

  /** The owner's chat; 0 while there is no owner. */
  get chatId(): number {
    return this.settings.now.allowedUserId ?? 0;
  }

  /** The bot's name; empty until Telegram has told it. */
  get botName(): string {
    return this.me?.username ?? "";
  }

  /** How long Telegram still wants every console to keep quiet. */
  get hold(): number {
    return this.left("hold");
  }

  /**
   * How long the next edit must wait, of a message that has been followed `since` a time and was `last` sent at another.
   * Telegram counts by chat, so all messages and consoles also share one edit a second.
   */
  previewWait(since: number, last: number): number {
    const now = Date.now();
    const gap = now - since > LONG ? LONG_GAP : PREVIEW_GAP;
    const others = this.thisConsole.hasPeers ? (this.thisConsole.spool.get("pace")?.at ?? 0) : 0;
    const latest = Math.max(this.previewedAt, others);
    // The clock may have been set back since either.
    return Math.max(gap - Math.abs(now - last), PREVIEW_GAP - Math.abs(now - latest));
  }

  /** Call this on sending something that is only worth its moment. */
  previewed(): void {
    const at = Date.now();
    this.previewedAt = at;
    // The preview goes first.
    if (this.thisConsole.hasPeers) setImmediate(() => this.thisConsole.spool.set("pace", { at }));
  }

  /** Keeps up with the bot's name, and gives this console its topic as soon as it needs one. */
  start(): void {
    const { log, signal } = this.thisConsole;
    const makeTopic = chore(log, signal, async () => this.chatId && this.thread());
    const identify = chore(log, signal, () => this.identify().then(makeTopic));
    this.thisConsole.on("peersChanged", makeTopic);
    identify();
    every(IDENTIFY_GAP, identify, signal);
  }

  async identify(): Promise<UserFromGetMe> {
    this.me = await this.call("getMe", {});
    return this.me;
  }

  /** A call that honours `retry_after`, whichever console was told it. */
  async call<M extends Method>(method: M, params: Params<M>, timeoutMs?: number): Promise<Result<M>> {
    const key = SIGNS.includes(method) ? "hold-signs" : "hold";
    const hold = Math.max(this.hold, this.left(key));
    if (hold > 0) throw new ApiError("flood", "Telegram asked for a pause", hold);
    try {
      return await this.api.call(method, params, this.thisConsole.signal, timeoutMs);
    } catch (error) {
      if (error instanceof ApiError && error.kind === "flood") this.pause(key, error.retryAfter);
      throw error;
    }
  }

  /** Makes a call in the topic of `replyTo`, or else in ours. If that topic is gone, it goes to another place. */
  async inTopic<T>(replyTo: MessageRef | undefined, act: (place: Place) => Promise<T>): Promise<T> {
    let thread = replyTo ? replyTo.thread : await this.thread();
    for (let tries = 0; ; tries++) {
      try {
        return await act({ chat_id: this.chatId, message_thread_id: thread });
      } catch (error) {
        if (!thread || !refused(error, NO_THREAD)) throw error;
        await this.lost(thread);
        const ours = await this.thread();
        const worthTrying = ours !== thread && tries === 0;
        thread = worthTrying ? ours : undefined;
      }
    }
  }

  private left(key: Hold): number {
    try {
      this.heldUntil[key] = Math.max(this.heldUntil[key], this.thisConsole.spool.get(key)?.until ?? 0);
    } catch {
      // The file cannot be read, perhaps for lack of descriptors, so what we know has to do.
    }
    return this.heldUntil[key] - Date.now();
  }

  private pause(key: Hold, ms: number): void {
    const { spool, signal } = this.thisConsole;
    this.heldUntil[key] = Date.now() + Math.max(ms, this.left(key));
    spool.set(key, { until: this.heldUntil[key] });
    const asked = `Telegram asked for a pause of ${duration(ms)}`;
    if (key === "hold-signs") {
      spool.log.note(`${asked} in the typing sign and drafts. Replies go out as usual.`);
      return;
    }
    spool.log.raise("flood", "flood wait", `${asked}. Replies wait, and then go out.`, ms < 10_000);
    const clearWhenOver = (): void => {
      if (this.hold > 0) after(this.hold, clearWhenOver, signal);
      else spool.log.clear("flood");
    };
    clearWhenOver();
  }

  /** This console's topic. It is made once there are several consoles, and kept from then on. */
  private async thread(): Promise<number | undefined> {
    const { thisConsole } = this;
    if (this.me?.has_topics_enabled && thisConsole.hasPeers && !thisConsole.member.topic) await this.makeTopic();
    const switchedOff = this.me && !this.me.has_topics_enabled;
    return switchedOff ? undefined : thisConsole.member.topic;
  }

  /** A send to this topic failed: it was deleted, or topics were switched off. */
  private async lost(thread: number): Promise<void> {
    const { has_topics_enabled } = await this.identify();
    if (!has_topics_enabled || thread !== this.thisConsole.member.topic) return;
    if (Date.now() - this.remadeAt < REMAKE_GAP) return;
    await this.makeTopic();
    this.remadeAt = Date.now();
  }

  private makeTopic(): Promise<void> {
    this.makingTopic ??= this.call("createForumTopic", { chat_id: this.chatId, name: this.thisConsole.name })
      .then((topic) => this.thisConsole.update({ topic: topic.message_thread_id }))
      .catch((error) => {
        if (!refused(error)) throw error;
        if (this.me) this.me.has_topics_enabled = false;
      })
      .finally(() => {
        this.makingTopic = undefined;
      });
    return this.makingTopic;
  }
}
