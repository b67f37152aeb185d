// This console's topic in the private chat, for bots that have topics switched on.
import type { UserFromGetMe } from "@grammyjs/types";
import { type Api, refused } from "./api.ts";
import type { Seat } from "./seat.ts";

export class Topics {
  private enabled?: boolean;
  private making?: Promise<void>;

  constructor(
    private readonly api: Api,
    private readonly seat: Seat,
    private readonly signal: AbortSignal,
  ) {}

  /** Asks Telegram about the bot, which tells whether topics are on. */
  async check(): Promise<UserFromGetMe> {
    const me = await this.api.call("getMe", {}, this.signal);
    this.enabled = Boolean(me.has_topics_enabled);
    return me;
  }

  /** The topic to write in. It is made once there are several consoles, and kept from then on. */
  async thread(chat: number): Promise<number | undefined> {
    if (this.enabled && this.seat.shared && !this.seat.member.topic) await this.make(chat);
    return this.enabled === false ? undefined : this.seat.member.topic;
  }

  /** A send to this topic failed: it was deleted, or topics were switched off. */
  async lost(chat: number, thread: number): Promise<void> {
    await this.check();
    if (this.enabled && thread === this.seat.member.topic) await this.make(chat);
  }

  private make(chat: number): Promise<void> {
    this.making ??= this.api
      .call("createForumTopic", { chat_id: chat, name: this.seat.name }, this.signal)
      .then((topic) => this.seat.update({ topic: topic.message_thread_id }))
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
