// How changes to files look on a phone.

import type { InlineKeyboardButton } from "@grammyjs/types";
import { clip, code, esc } from "./base-text.ts";
import type { View } from "./telegram-buttons.ts";
import type { MessageRef } from "./telegram-updates.ts";
import type { App } from "./ui-app.ts";
import { view } from "./ui-views.ts";

const MAX_INLINE_PATCH_LENGTH = 2500;
const MAX_LABEL_LENGTH = 28;

export interface Counts {
  added: number;
  removed: number;
}

export function plusMinus({ added, removed }: Counts): string {
  return `+${added} −${removed}`;
}

/** A path that fits a button. The end of a path says the most, so the start is cut. */
export function pathLabel(path: string): string {
  const chars = [...path.replace(/\s/g, " ")];
  return chars.length > MAX_LABEL_LENGTH ? `…${chars.slice(1 - MAX_LABEL_LENGTH).join("")}` : chars.join("");
}

/** One file's hunks, or a `note` on why there are none. `whole` makes the button that sends them as a file. */
export function patchView(
  app: App,
  { name, hunks, note }: { name: string; hunks?: string; note?: string },
  { back, whole }: { back?: InlineKeyboardButton; whole: (label: string) => InlineKeyboardButton },
): View {
  const title = code(clip(name, 400));
  const rows = back ? [[back]] : [];
  if (!hunks) return view(`${title}\n${esc(note ?? "No line has changed.")}`, rows);
  // Masking comes before the cut, which could leave half a secret.
  const text = app.settings.redact(hunks).trimEnd().replaceAll("\t", "  ");
  if (text.length > MAX_INLINE_PATCH_LENGTH) rows.push([whole("Send the whole diff")]);
  return view(
    `${title}\n<pre><code class="language-diff">${esc(clip(text, MAX_INLINE_PATCH_LENGTH))}</code></pre>`,
    rows,
  );
}

export function sendPatch({ outbox }: App, patch: string, replyTo: MessageRef): undefined {
  if (!patch) throw new Error("There is no diff to send any more.");
  void outbox.post("replies", [{ ...outbox.uploads.write("changes.diff", patch), replyTo }]);
}
