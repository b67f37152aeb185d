// The commands in groups: for /help and /commands, as a screen of the menu, and in Telegram's own list.

import type { BotCommand } from "@grammyjs/types";
import { esc, excerpt } from "./base-text.ts";
import { batched } from "./base-time.ts";
import { refused, withBackgroundRetry } from "./telegram-api.ts";
import type { View } from "./telegram-buttons.ts";
import type { App } from "./ui-app.ts";
import { COMMAND_GROUPS, type Command, type Commands, listed } from "./ui-commands.ts";
import { inRows, menuView, view } from "./ui-views.ts";

const MAX_LISTED = 100;
/** Telegram refuses a list whose descriptions are much longer than this together. */
const MAX_DESCRIPTIONS = 3900;
const TOO_LONG = /too[ _](much|long|many)/i;

type Grouped = [heading: string, commands: Command[]][];

/** The commands that are not hidden, under their headings. With `all`, Pi's own come last. */
function grouped(commands: Commands, all: boolean): Grouped {
  // If a user's command has the same name as ours, the name runs theirs, so ours is left out of this list.
  const taken = all ? commands.users.map(({ name }) => name) : [];
  const shown = listed(commands.own).filter(({ name }) => !taken.includes(name));
  const groups: Grouped = COMMAND_GROUPS.map((heading) => [
    heading,
    shown.filter(({ group = "More" }) => group === heading),
  ]);
  if (all) groups.push(["From Pi", listed(commands.users)]);
  return groups.filter(([, members]) => members.length > 0);
}

function helpFor(groups: Grouped): string {
  const line = ({ name, help }: Command): string => `/${name} – ${esc(excerpt(help, 80))}`;
  const paragraphs = groups.map(([heading, members]) => [`<b>${heading}</b>`, ...members.map(line)].join("\n"));
  return paragraphs.join("\n\n");
}

/** Our own commands, as HTML. */
export function helpText(commands: Commands): string {
  return helpFor(grouped(commands, false));
}

/** The commands for Telegram's own list, as many as fit its limits. */
function forTelegram(commands: Commands): BotCommand[] {
  const ordered = grouped(commands, true).flatMap(([, members]) => members);
  const fitting: BotCommand[] = [];
  let room = MAX_DESCRIPTIONS;
  for (const { name, help } of ordered.slice(0, MAX_LISTED)) {
    const description = excerpt(help, 56) || name;
    room -= description.length;
    if (room < 0) break;
    fitting.push({ command: name, description });
  }
  return fitting;
}

export function listCommands(app: App): void {
  const { commands } = app;

  const open = app.actions.define("commands.open", (_, heading?: string): View => {
    const groups = grouped(commands, false);
    const group = groups.find(([one]) => one === heading);
    if (!group) {
      const headings = groups.map(([one]) => open.button(one, one));
      return menuView("<b>Commands</b>\n/commands also lists Pi's templates and skills.", inRows(headings, 2));
    }
    const buttons = group[1].filter((command) => "run" in command).map(({ name }) => commands.button(`/${name}`, name));
    return view(helpFor([group]), [[open.button("‹ Back")], ...inRows(buttons, 3)]);
  });

  app.menu.homeEntries.push(() => ({ order: 90, button: open.button("Commands") }));
  commands.add({
    name: "commands",
    order: 5,
    help: "List all, templates too",
    run: () => helpFor(grouped(commands, true)),
  });
  publishList(app);
}

/** Keeps Telegram's own list up to date. */
function publishList(app: App): void {
  const { thisConsole, host, signal } = app;
  const { limiter } = app.outbox;
  /** What Telegram was last sent. */
  let published = "";

  /** Telegram does not say how long a list may be, so one that it finds too long loses its last quarter. */
  async function send(commands: BotCommand[]): Promise<void> {
    try {
      await limiter.call("setMyCommands", { commands, scope: { type: "chat", chat_id: app.settings.chatId } });
    } catch (error) {
      if (refused(error, TOO_LONG) && commands.length > 1) return send(commands.slice(0, commands.length * 0.75));
      if (!refused(error)) published = "";
      throw error;
    }
  }

  const publish = withBackgroundRetry(app.log, signal, async () => {
    if (!app.settings.chatId || !host.ready) return;
    // The chat has only one command list, so only the current console publishes it.
    if (thisConsole.hasPeers && thisConsole.roster.current()?.name !== thisConsole.name) {
      published = "";
      return;
    }
    const commands = forTelegram(app.commands);
    const wanted = JSON.stringify([app.settings.chatId, commands]);
    if (wanted === published) return;
    published = wanted;
    await send(commands);
  });

  // A session's templates and skills are loaded just after it starts.
  const soon = batched(500, publish, signal);
  host.on("enter", soon, signal);
  app.settings.on("change", soon, signal);
  thisConsole.on("peersChanged", soon);
  thisConsole.spool.on("change", (key) => key === "current" && soon());
  // Extensions can add commands at any time, without an event.
  thisConsole.on("heartbeat", publish, signal);
  soon();
}
