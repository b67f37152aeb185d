// What a button stands for, kept on disk: its 64 bytes hold only an id, and it still works after a restart.
import { createHash } from "node:crypto";
import { join } from "node:path";
import type { InlineKeyboardButton } from "@grammyjs/types";
import { Folder, newId, sweep } from "./base-files.ts";
import { DAY } from "./base-time.ts";
import type { Request } from "./route-inbox.ts";
import type { Spool } from "./spool-layout.ts";
import { button } from "./telegram-parts.ts";

interface Stored {
  request?: Request;
  /** Retry and its like work once; a reply's own buttons can be used again. */
  once?: boolean;
  usedAt?: number;
  payload?: string;
}

export class ButtonStore {
  readonly files: Folder<Stored>;

  constructor(spool: Spool) {
    this.files = new Folder(join(spool.dir, "buttons"), spool.log);
  }

  /** A button that queues this request. */
  offer(label: string, { messages, text, bare, skip, replyTo }: Request, once = true): InlineKeyboardButton {
    const id = newId();
    this.files.save(id, { request: { messages, text, bare, skip, replyTo }, once });
    return button(label, `tgbtn:${id}`);
  }

  /** Stores a payload that is too long for a button, and returns its id. */
  keep(payload: string): string {
    const id = createHash("sha256").update(payload).digest("hex").slice(0, 20);
    this.files.save(id, { payload });
    return id;
  }

  sweep(): void {
    sweep(this.files.dir, 30 * DAY, 10_000);
  }
}
