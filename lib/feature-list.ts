// The list of all commands: as /commands, and in Telegram's own menu.
import type { BotCommand } from "@grammyjs/types";
import { excerpt } from "./base-text.ts";
import { batched } from "./base-time.ts";
import { chore, refused } from "./telegram-api.ts";
import type { App } from "./ui-app.ts";
import { type Command, helpLines, listed } from "./ui-commands.ts";

const MAX_LISTED = 100;
/** Telegram refuses a list whose descriptions are much longer than this together. */
const MAX_DESCRIPTIONS = 3900;

/** As many as Telegram takes, ours first. */
function forTelegram(commands: Command[]): BotCommand[] {
  const fitting: BotCommand[] = [];
  let room = MAX_DESCRIPTIONS;
  for (const { name, help } of listed(commands).slice(0, MAX_LISTED)) {
    const description = excerpt(help, 56) || name;
    room -= description.length;
    if (room < 0) break;
    fitting.push({ command: name, description });
  }
  return fitting;
}

export function commandList(app: App): void {
  const { self, host, commands, signal } = app;
  const { line } = app.outbox;
  /** What Telegram was last sent. */
  let published = "";

  const publish = chore(app.log, signal, async () => {
    if (!line.chatId || !host.ready) return;
    // The chat has one list, so it is the current console's.
    if (self.shared && self.roster.current()?.name !== self.name) {
      published = "";
      return;
    }
    const params = { commands: forTelegram(commands.all), scope: { type: "chat" as const, chat_id: line.chatId } };
    if (JSON.stringify(params) === published) return;
    published = JSON.stringify(params);
    await line.call("setMyCommands", params).catch((error) => {
      if (!refused(error)) published = "";
      throw error;
    });
  });

  // A session's templates and skills are loaded just after it starts.
  const soon = batched(500, publish, signal);
  host.on("enter", soon, signal);
  app.settings.on("change", soon, signal);
  self.on("company", soon);
  self.spool.on("change", (key) => key === "current" && soon());
  // Extensions can add commands at any time, without an event.
  self.on("beat", publish, signal);
  soon();
  commands.add({ name: "commands", help: "List all, templates too", run: () => helpLines(commands.all) });
}
