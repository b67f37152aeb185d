// One of each kind of message that the bot uses, for `doctor --send`. They skip the outbox, which would hide a refusal.
import { writeFileSync } from "node:fs";
import { agoTag } from "./base-dates.ts";
import { renderMarkdown } from "./render-markdown.ts";
import { renderRich } from "./render-rich.ts";
import type { Method } from "./telegram-api.ts";
import { button } from "./telegram-buttons.ts";
import { tempPath } from "./telegram-downloads.ts";
import { Upload } from "./telegram-http.ts";

/** A blue square, and a moment of silence in Opus. */
const PNG =
  "iVBORw0KGgoAAAANSUhEUgAAAIAAAACAAQMAAAD58POIAAAAA1BMVEUqq+6Y4VSxAAAAGUlEQVR42mNgGAWjYBSMglEwCkbBKKAvAAAIgAABw1fMHQAAAABJRU5ErkJggg==";
const OGG =
  "T2dnUwACAAAAAAAAAAAAAAAAAAAAAGS5xGoBE09wdXNIZWFkAQE4AUAfAAAAAABPZ2dTAAAAAAAAAAAAAAAAAAABAAAASZW+VAEuT3B1c1RhZ3MGAAAAZmZtcGVnAQAAABQAAABlbmNvZGVyPUxhdmMgbGlib3B1c09nZ1MABHg5AAAAAAAAAAAAAAIAAACSSHglBg8ODg4ODhgC+Y7I4c+Uvpce+oJusBgCKyzDjNgL1wW2vRDSGAIrLMOM2AvXBba9ENIYAissw4zYC9cFtr0Q0hgCKyzDjNgL1wW2vRDSGAIrLMOM2AvXBba9ENI=";
const MARKDOWN = `**Bold**, *italic*, ~~struck~~, \`code\` and a [link](https://telegram.org).

> A quote

\`\`\`sh
echo code block
\`\`\``;
const RICH = "### A rich message\n\n| A | table |\n| - | - |\n| 1 | 2 |\n\n$$e^{i\\pi} + 1 = 0$$";

export type Sample = [kind: string, method: Method, params: (message_id: number) => object];

function upload(name: string, bytes: Buffer): Upload {
  const path = tempPath(name);
  writeFileSync(path, bytes, { mode: 0o600 });
  return new Upload(path, name);
}

/** Each sample's `params` gets the id of the last message that was sent. */
export function samples(): Sample[] {
  const photo = upload("sample.png", Buffer.from(PNG, "base64"));
  const voice = upload("sample.ogg", Buffer.from(OGG, "base64"));
  const document = upload("sample.txt", Buffer.from("A sample file.\n"));
  const html = (text: string): object => ({ text, parse_mode: "HTML", link_preview_options: { is_disabled: true } });
  const styles = (["primary", "success", "danger"] as const).map((style) => button(style, "menu:sample", style));
  const keyboard = (row: object[], force_reply?: true): object => ({ inline_keyboard: [row], force_reply });
  const copy = { text: "Copy", copy_text: { text: "sample" } };
  const media = ["a", "b"].map((name) => ({ type: "photo", media: `attach://${name}` }));
  const rich_message = renderRich(RICH);
  const folded = `<blockquote expandable>A folded quote</blockquote>\n<tg-spoiler>A spoiler</tg-spoiler>, ${agoTag(Date.now())}`;
  return [
    ["typing sign", "sendChatAction", () => ({ action: "typing" })],
    ["draft", "sendMessageDraft", () => ({ draft_id: 1, text: "A draft", can_stop: true })],
    ["formatted text", "sendMessage", () => html(renderMarkdown(MARKDOWN).join(""))],
    ["folded quote and time", "sendMessage", () => html(folded)],
    ["coloured buttons", "sendMessage", () => ({ text: "Sample buttons", reply_markup: keyboard(styles) })],
    ["copy button", "sendMessage", () => ({ text: "A copy button", reply_markup: keyboard([copy]) })],
    ["forced reply", "sendMessage", () => ({ text: "A sample question", reply_markup: keyboard(styles, true) })],
    ["reply", "sendMessage", (message_id) => ({ text: "A reply", reply_parameters: { message_id } })],
    ["edit", "editMessageText", (message_id) => ({ message_id, text: "An edited reply" })],
    ["pin", "pinChatMessage", (message_id) => ({ message_id })],
    ["unpin", "unpinChatMessage", (message_id) => ({ message_id })],
    ["deletion", "deleteMessage", (message_id) => ({ message_id })],
    ["photo", "sendPhoto", () => ({ photo })],
    ["document", "sendDocument", () => ({ document, disable_content_type_detection: true })],
    ["voice note", "sendVoice", () => ({ voice })],
    ["album", "sendMediaGroup", () => ({ media, a: photo, b: photo })],
    ["rich message", "sendRichMessage", () => ({ rich_message })],
  ];
}
