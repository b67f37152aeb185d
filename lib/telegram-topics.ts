// Which topic of the chat a message goes to.
// The bot's name is kept here too, since `getMe` returns both the name and whether topics are on.

import type { UserFromGetMe } from "@grammyjs/types";
import { every, MINUTE } from "./base-time.ts";
import type { Settings } from "./settings-file.ts";
import type { ThisConsole } from "./spool-this-console.ts";
import { refused, withBackgroundRetry } from "./telegram-api.ts";
import type { RateLimiter } from "./telegram-rate-limiter.ts";
import type { MessageRef } from "./telegram-updates.ts";

const NO_THREAD = /thread|topic|not a forum/i;
/** How often to ask for the bot's name, and whether it has topics. */
const IDENTIFY_INTERVAL_MS = 10 * MINUTE;
/** The least time between two replacements of a lost topic. In an outage, Telegram reports every topic as missing. */
const MIN_REMAKE_INTERVAL_MS = 10 * MINUTE;

export interface Place {
  chat_id: number;
  message_thread_id?: number;
}

export class Topics {
  /** What Telegram last said about the bot. */
  private me?: UserFromGetMe;
  private makingTopic?: Promise<void>;
  private remadeAt = 0;

  constructor(
    private readonly limiter: RateLimiter,
    private readonly settings: Settings,
    private readonly thisConsole: ThisConsole,
  ) {}

  /** The bot's name; empty until Telegram has told it. */
  get botName(): string {
    return this.me?.username ?? "";
  }

  /** Keeps up with the bot's name, and gives this console its topic as soon as it needs one. */
  start(): void {
    const { log, signal } = this.thisConsole;
    const makeTopic = withBackgroundRetry(log, signal, async () => this.settings.chatId && this.thread());
    const identify = withBackgroundRetry(log, signal, () => this.identify().then(makeTopic));
    this.thisConsole.on("peersChanged", makeTopic);
    identify();
    every(IDENTIFY_INTERVAL_MS, identify, signal);
  }

  async identify(): Promise<UserFromGetMe> {
    this.me = await this.limiter.call("getMe", {});
    return this.me;
  }

  /** Makes a call in the topic of `replyTo`, or else in ours. If a topic is gone, it tries ours, then the main chat. */
  async inTopic<T>(replyTo: MessageRef | undefined, act: (place: Place) => Promise<T>): Promise<T> {
    let thread = replyTo ? replyTo.thread : await this.thread();
    for (let tries = 0; ; tries++) {
      try {
        return await act({ chat_id: this.settings.chatId, message_thread_id: thread });
      } catch (error) {
        if (!thread || !refused(error, NO_THREAD)) throw error;
        await this.lost(thread);
        const ours = await this.thread();
        const worthTrying = ours !== thread && tries === 0;
        thread = worthTrying ? ours : undefined;
      }
    }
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
    if (Date.now() - this.remadeAt < MIN_REMAKE_INTERVAL_MS) return;
    await this.makeTopic();
    this.remadeAt = Date.now();
  }

  private makeTopic(): Promise<void> {
    this.makingTopic ??= this.limiter
      .call("createForumTopic", { chat_id: this.settings.chatId, name: this.thisConsole.name })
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
