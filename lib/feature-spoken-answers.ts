// With `voiceReplies: "mirror"`, the answer to a spoken prompt is spoken too. With "always", every answer is.
import type { Message } from "@grammyjs/types";
import { callNow, registered, registries } from "./base-companions.ts";
import { reason } from "./base-log.ts";
import { clip, code, unesc } from "./base-text.ts";
import { renderMarkdown } from "./render-markdown.ts";
import type { Request } from "./telegram-request.ts";
import { parseMarkup } from "./turn-markup.ts";
import type { App } from "./ui-app.ts";
import { settingRow } from "./ui-menu.ts";

const MAX_SPOKEN = 4000;
const NO_HANDLER = `🔇 Spoken answers need a voice handler in ${code("outboundHandlers")}. Add one, or turn them off in /settings.`;

/** An answer's text without formatting and code. A single name in code stays, since its sentence needs it. */
export function speakable(markdown: string): string {
  const html = renderMarkdown(markdown).join("\n");
  const prose = html
    .replace(/<pre>.*?<\/pre>/gs, "")
    .replace(/<code>(?![\w.-]+<).*?<\/code>/gs, "")
    .replace(/<[^>]*>/g, "");
  const lines = unesc(prose).replace(/\s+/g, (space) => (space.includes("\n") ? "\n" : space));
  return clip(lines.trim(), MAX_SPOKEN);
}

function isSpoken({ voice, video_note, forward_origin }: Message): boolean {
  return Boolean(voice ?? video_note) && !forward_origin;
}

export function spokenAnswers({ settings, handlers, endings, menu, queue, log }: App): void {
  function isWanted(requests: readonly Request[]): boolean {
    const mode = settings.now.voiceReplies;
    return mode === "always" || (mode === "mirror" && requests.some(({ messages }) => messages.some(isSpoken)));
  }

  // A companion that speaks may tell the model how to write for it.
  queue.preparer.postscripts.speech = (request, userText) => {
    if (!isWanted([request])) return undefined;
    const voiceReplyRequired = settings.now.voiceReplies === "always";
    const hasVoiceInput = request.messages.some(isSpoken);
    const turn = { hasVoiceInput, userText, voiceReplyPreferred: !voiceReplyRequired, voiceReplyRequired };
    const failed = (error: unknown): unknown => log.note(`A companion's voice provider failed (${reason(error)}).`);
    for (const provider of registered(registries.__piTelegramVoiceSynthesisProviders__)) {
      const words = callNow(() => provider.getVoicePromptContribution?.(turn), failed);
      if (typeof words === "string" && words.trim()) return words.trim();
    }
    return undefined;
  };

  menu.settingRows.push(settingRow("voiceReplies", "Spoken answers", "Voice"));
  endings.use("add", (answer, turn, ending) => {
    if (ending.end !== "done" || !isWanted(turn.prompts)) return;
    const { text, voices } = parseMarkup(settings.redact(answer.text));
    // A speech program would spell out the dashes of an arrow.
    const words = speakable(text).replace(/-{2,}>/g, "→");
    if (!words || voices.length > 0) return;
    if (!handlers.canSpeak) answer.notes?.push(NO_HANDLER);
    // The markup goes first, since at the end it could fall inside an unclosed code fence.
    else answer.text = `<!-- telegram_voice ${JSON.stringify({ text: words })} -->\n${answer.text}`;
  });
}
