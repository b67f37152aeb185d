// A message that can be changed or taken back, before or after it has gone out.
import type { Buttons } from "./telegram-buttons.ts";
import type { Part } from "./telegram-chat.ts";
import type { Lane, Outbox } from "./telegram-outbox.ts";

export class EditableMessage {
  readonly sent: Promise<number | undefined>;
  private id?: number;
  private readonly withdrawn = new AbortController();

  /** The last of the parts is the message itself. */
  constructor(
    private readonly outbox: Outbox,
    lane: Lane,
    parts: Part[],
  ) {
    this.sent = outbox.post(lane, parts, { signal: this.withdrawn.signal }).then((message) => {
      this.id = message;
      return message;
    });
  }

  /** Its id, once it has gone out. */
  get message(): number | undefined {
    return this.id;
  }

  show(html: string, buttons?: Buttons): void {
    void this.sent.then((message) => message && this.outbox.change(message, html, buttons));
  }

  /** Replaces the text with `html`, or without it deletes the message. A message that is still unsent is withdrawn. */
  close(html?: string): void {
    this.withdrawn.abort();
    if (html) this.show(html);
    else void this.sent.then((message) => message && this.outbox.delete(message));
  }
}
