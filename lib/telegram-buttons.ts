// Buttons, and what they stand for. That is kept on disk: a button holds only 64 bytes, and must outlive a restart.

import { join } from "node:path";
import type { InlineKeyboardButton } from "@grammyjs/types";
import { digest, Folder, newId } from "./base-files.ts";
import type { Spool } from "./spool-layout.ts";
import { type Request, requestOnly } from "./telegram-request.ts";

/** The data of a button that queues a stored request, before that request's id. */
export const REQUEST_BUTTON = "tgbtn:";

/** The data of a button that does nothing, for servers that know no disabled ones. */
export const INERT_BUTTON = "menu:button.inert:";

export type Buttons = InlineKeyboardButton[][];

/** What a message shows. */
export interface View {
  html: string;
  buttons?: Buttons;
}

interface Stored {
  request?: Request;
  /** The button works only once, as Retry does. Buttons that the model put in a reply can be used again. */
  once?: boolean;
  usedAt?: number;
  /** The colour that the button takes once it is tapped. */
  selectedStyle?: Style;
  payload?: string;
}

/** Red, green or blue. */
export type Style = InlineKeyboardButton["style"];

export function button(text: string, data: string, style?: Style): InlineKeyboardButton {
  return { text, callback_data: data, style };
}

export function withStyle(style: Style, plain: InlineKeyboardButton): InlineKeyboardButton {
  return { ...plain, style };
}

export class ButtonStore {
  readonly files: Folder<Stored>;

  constructor(spool: Spool) {
    this.files = new Folder(join(spool.dir, "buttons"), spool.log, () => true, "later");
  }

  /** A button that queues this request. */
  offer(label: string, request: Request, once = true, selectedStyle?: Style): InlineKeyboardButton {
    const id = newId();
    this.files.save(id, { request: requestOnly(request), once, selectedStyle });
    return button(label, REQUEST_BUTTON + id);
  }

  /** Stores a payload that is too long for a button, and returns its id. */
  keep(payload: string): string {
    const id = digest(payload, 20);
    this.files.save(id, { payload });
    return id;
  }

  kept(id: string): string | undefined {
    return this.files.get(id)?.payload;
  }
}
