// The commands in groups: for /help and /commands, as a screen of the menu, and in Telegram's own list.
import type { BotCommand } from "@grammyjs/types";
import type { CallbackContext, SectionContext, SectionView } from "./base-registry.ts";
import { esc, excerpt } from "./base-text.ts";
import { batched } from "./base-time.ts";
import { chore, refused } from "./telegram-api.ts";
import { button } from "./telegram-buttons.ts";
import type { App } from "./ui-app.ts";
import { type Command, type Commands, listed } from "./ui-commands.ts";
import { inRows, view } from "./ui-menu.ts";

/** The order in which people look for commands. One that is not named here goes under "More". */
const GROUPS: Record<string, string> = {
  Everyday: "start status help stop model new diff undo later",
  "During a run": "abort next steer followup continue queue watch last",
  Sessions: "thinking resume name compact history export",
  Project: "sh files file audit",
  "For later": "every remind schedules mute",
  Consoles: "open close consoles use to",
};
const MAX_LISTED = 100;
/** Telegram refuses a list whose descriptions are much longer than this together. */
const MAX_DESCRIPTIONS = 3900;
const TOO_LONG = /too[ _](much|long|many)/i;

type Grouped = [heading: string, commands: Command[]][];

/** The commands that are not hidden, under their headings. With `all`, Pi's own come last. */
function grouped(commands: Commands, all: boolean): Grouped {
  const shown = listed(commands.own);
  const named = (names: string): Command[] => names.split(" ").flatMap((name) => shown.filter((c) => c.name === name));
  const groups: Grouped = Object.entries(GROUPS).map(([heading, names]) => [heading, named(names)]);
  const placed = groups.flatMap(([, members]) => members);
  groups.push(["More", shown.filter((command) => !placed.includes(command))]);
  if (all) groups.push(["From Pi", listed(commands.all.slice(commands.own.length))]);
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

/** As many as Telegram is known to take. */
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

  function overview(ctx: SectionContext): SectionView {
    const headings = grouped(commands, false).map(([heading]) => button(heading, ctx.callbackData("group", heading)));
    return view("<b>Commands</b>\n/commands also lists Pi's templates and skills.", inRows(headings, 2));
  }

  function tapped(ctx: CallbackContext): SectionView {
    const group = grouped(commands, false).filter(([heading]) => heading === ctx.payload);
    if (group.length === 0) return overview(ctx);
    const actions = group.flatMap(([, members]) => members).filter((command) => "run" in command);
    const buttons = actions.map(({ name }) => app.intake.button(`/${name}`, name));
    return view(helpFor(group), [[button("‹ Back", ctx.callbackData("group"))], ...inRows(buttons, 3)]);
  }

  app.menu.add({ id: "commands", label: "Commands", render: overview, tapped });
  commands.add({ name: "commands", help: "List all, templates too", run: () => helpFor(grouped(commands, true)) });
  publishList(app);
}

/** Keeps Telegram's own list up to date. */
function publishList(app: App): void {
  const { thisConsole, host, signal } = app;
  const { line } = app.outbox;
  /** What Telegram was last sent. */
  let published = "";

  /** Telegram does not say how long a list may be, so one that it finds too long loses its last quarter. */
  async function send(commands: BotCommand[]): Promise<void> {
    try {
      await line.call("setMyCommands", { commands, scope: { type: "chat", chat_id: line.chatId } });
    } catch (error) {
      if (refused(error, TOO_LONG) && commands.length > 1) return send(commands.slice(0, commands.length * 0.75));
      if (!refused(error)) published = "";
      throw error;
    }
  }

  const publish = chore(app.log, signal, async () => {
    if (!line.chatId || !host.ready) return;
    // The chat has one list, so it is the current console's.
    if (thisConsole.hasPeers && thisConsole.roster.current()?.name !== thisConsole.name) {
      published = "";
      return;
    }
    const commands = forTelegram(app.commands);
    const wanted = JSON.stringify([line.chatId, commands]);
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
