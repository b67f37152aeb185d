// This console's topic in the private chat, for bots that have topics switched on.
import type { UserFromGetMe } from "@grammyjs/types";
import { MINUTE } from "./base-time.ts";
import type { Self } from "./spool-self.ts";
import { refused } from "./telegram-api.ts";
import type { Chat } from "./telegram-chat.ts";

/** In an outage Telegram calls every topic missing, and a new one for each message would litter the chat. */
const REMAKE_GAP = 10 * MINUTE;

export class Topics {
  private enabled?: boolean;
  private making?: Promise<void>;
  private remadeAt = 0;

  constructor(
    private readonly chat: Chat,
    private readonly self: Self,
  ) {}

  /** Asks Telegram about the bot, which tells whether topics are on. */
  async check(): Promise<UserFromGetMe> {
    const me = await this.chat.call("getMe", {});
    this.enabled = Boolean(me.has_topics_enabled);
    return me;
  }

  /** The topic to write in. It is made once there are several consoles, and kept from then on. */
  async thread(): Promise<number | undefined> {
    if (this.enabled && this.self.shared && !this.self.member.topic) await this.make();
    return this.enabled === false ? undefined : this.self.member.topic;
  }

  /** A send to this topic failed: it was deleted, or topics were switched off. */
  async lost(thread: number): Promise<void> {
    await this.check();
    if (!this.enabled || thread !== this.self.member.topic) return;
    if (Date.now() - this.remadeAt < REMAKE_GAP) return;
    await this.make();
    this.remadeAt = Date.now();
  }

  private make(): Promise<void> {
    this.making ??= this.chat
      .call("createForumTopic", { chat_id: this.chat.id, name: this.self.name })
      .then((topic) => this.self.update({ topic: topic.message_thread_id }))
      .catch((error) => {
        if (!refused(error)) throw error;
        this.enabled = false;
      })
      .finally(() => {
        this.making = undefined;
      });
    return this.making;
  }
}
