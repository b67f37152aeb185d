// With `voiceReplies: "mirror"`, the answer to a spoken prompt is spoken too.
import type { Message } from "@grammyjs/types";
import { clip, code, unesc } from "./base-text.ts";
import { renderMarkdown } from "./render-markdown.ts";
import { parseMarkup } from "./turn-markup.ts";
import type { App } from "./ui-app.ts";
import { settingRow } from "./ui-menu.ts";

const MAX_SPOKEN = 4000;
const NO_HANDLER = `🔇 Spoken answers need a voice handler in ${code("outboundHandlers")}. Add one, or turn them off in /settings.`;

/** The words of an answer, without its marks and its code. A lone name stays, or its sentence would have a hole. */
export function speakable(markdown: string): string {
  const html = renderMarkdown(markdown).join("\n");
  const prose = html
    .replace(/<pre>.*?<\/pre>/gs, "")
    .replace(/<code>(?![\w.-]+<).*?<\/code>/gs, "")
    .replace(/<[^>]*>/g, "");
  const lines = unesc(prose).replace(/\s*\n\s*/g, "\n");
  return clip(lines.trim(), MAX_SPOKEN);
}

function isSpoken({ voice, video_note, forward_origin }: Message): boolean {
  return Boolean(voice ?? video_note) && !forward_origin;
}

export function spokenAnswers({ settings, handlers, endings, menu }: App): void {
  menu.settingRows.push(settingRow("voiceReplies", "Spoken answers", "Voice"));
  endings.use("add", (answer, turn, ending) => {
    if (settings.now.voiceReplies !== "mirror" || ending.end !== "done") return;
    if (!turn.prompts.some(({ messages }) => messages.some(isSpoken))) return;
    const { text, voices } = parseMarkup(settings.redact(answer.text));
    // An arrow would end the comment that carries the words.
    const words = speakable(text).replace(/-{2,}>/g, "→");
    if (!words || voices.length > 0) return;
    if (!handlers.canSpeak) answer.notes?.push(NO_HANDLER);
    // It goes first, since the answer may end inside a code fence.
    else answer.text = `<!-- telegram_voice: ${words} -->\n${answer.text}`;
  });
}
