// Features that only newer Bot API servers have. After a server refuses one, messages go without it for an hour.
import type { Log } from "./base-log.ts";
import { HOUR } from "./base-time.ts";
import { refused } from "./telegram-api.ts";
import { type Buttons, button, INERT_BUTTON } from "./telegram-buttons.ts";

export const BAD_BUTTONS = /button|reply.markup|keyboard/i;
/** After this long a refused feature is tried again, since the server may have been upgraded. */
const RETRY_REFUSED_AFTER_MS = HOUR;

export interface Content {
  html?: string;
  buttons?: Buttons;
  /** Opens the reply field. It needs buttons, since a message with a bare `force_reply` can never be edited. */
  forceReply?: boolean;
}

interface NewerFeature {
  /** The word that a server's error message uses for this feature. */
  name: string;
  /** Matches error messages that this feature may have caused, though they do not name it. */
  suspect: RegExp;
  without(content: Content): Content;
}

const NEWER_FEATURES: NewerFeature[] = [
  {
    name: "tg-time",
    suspect: /can't parse entities/i,
    without: (content) => ({ ...content, html: content.html?.replace(/<\/?tg-time(?: [^<>]*)?>/g, "") }),
  },
  {
    name: "disabled",
    suspect: BAD_BUTTONS,
    without: (content) => ({
      ...content,
      buttons: content.buttons?.map((row) =>
        row.map((one) => ("disabled" in one ? button(one.text, INERT_BUTTON) : one)),
      ),
    }),
  },
  { name: "force_reply", suspect: BAD_BUTTONS, without: (content) => ({ ...content, forceReply: undefined }) },
  {
    name: "style",
    suspect: BAD_BUTTONS,
    without: (content) => ({ ...content, buttons: content.buttons?.map((row) => row.map(({ style, ...one }) => one)) }),
  },
];

/** Compares as JSON, where a field that is undefined does not count. */
function uses(content: Content, extra: NewerFeature): boolean {
  return JSON.stringify(content) !== JSON.stringify(extra.without(content));
}

export class ServerCapabilities {
  private readonly refusedAt = new Map<string, number>();

  constructor(private readonly log: Log) {}

  lacks(name: string): boolean {
    return Date.now() - (this.refusedAt.get(name) ?? 0) < RETRY_REFUSED_AFTER_MS;
  }

  noteRefusal(name: string, error: Error): void {
    this.refusedAt.set(name, Date.now());
    this.log.note(`The Bot API server refused ${name} (${error.message}), so it gets the plain form for an hour.`);
  }

  /** Sends `wanted`, leaving out each feature that the server refuses. */
  async sendWithFallback<T>(wanted: Content, send: (content: Content) => Promise<T>): Promise<T> {
    const lacking = NEWER_FEATURES.filter(({ name }) => this.lacks(name));
    const content = lacking.reduce((rest, extra) => extra.without(rest), wanted);
    try {
      return await send(content);
    } catch (error) {
      if (!refused(error)) throw error;
      const used = NEWER_FEATURES.filter((extra) => uses(content, extra));
      const named = used.find(({ name }) => error.message.includes(name));
      const extra = named ?? used.find(({ suspect }) => suspect.test(error.message));
      if (!extra) throw error;
      if (named) this.noteRefusal(extra.name, error);
      const result = await this.sendWithFallback(extra.without(content), send);
      // The error did not name the feature, so it is blamed only now that the message went through without it.
      if (!named) this.noteRefusal(extra.name, error);
      return result;
    }
  }
}
