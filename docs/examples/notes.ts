// A companion extension: a list of notes in the Telegram menu.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import type { ExtensionAPI } from "@mariozechner/pi-coding-agent";
import {
  askTelegram,
  onTelegramExternalUpdate,
  registerTelegramSection,
  sendTelegramFile,
  sendTelegramMessage,
} from "pi-telegram-console/companion";

export default function notesExtension(pi: ExtensionAPI): void {
  const notes: string[] = [];

  // "note: ..." is kept here, and never becomes a prompt.
  const stopListening = onTelegramExternalUpdate(async (update) => {
    const note = update.message?.text?.match(/^note: (.+)/s)?.[1];
    if (!note) return "pass";
    notes.push(note);
    await sendTelegramMessage(`Kept note **${notes.length}**.`, { silent: true });
    return "consume";
  });

  const removeSection = registerTelegramSection({
    id: "notes",
    label: "Notes",
    render: (ctx) => ({
      text: notes.length > 0 ? "Tap a note to hand it to Pi." : "No notes yet.",
      replyMarkup: {
        inline_keyboard: notes.map((note) => [{ text: note, callback_data: ctx.callbackData("run", note) }]),
      },
    }),
    async handleCallback(ctx): Promise<"handled" | "pass"> {
      if (ctx.action !== "run") return "pass";
      await ctx.enqueuePrompt(ctx.payload);
      await ctx.answerCallback("Queued.");
      return "handled";
    },
  });

  pi.registerCommand("notes-export", {
    description: "Send the notes to Telegram as a file",
    async handler(_args, ctx) {
      const answer = await askTelegram({ question: "Export the notes?", options: ["Export", "Not now"] });
      if (answer?.picked[0] !== "Export") return;
      const path = join(ctx.cwd, "notes.txt");
      writeFileSync(path, `${notes.join("\n")}\n`);
      await sendTelegramFile(path);
    },
  });

  // Pi runs this function again for each session, so what it added must go.
  pi.on("session_shutdown", () => {
    stopListening();
    removeSection();
  });
}
