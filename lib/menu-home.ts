// The home screen: where the session stands, and the way to every other screen.
import { homedir } from "node:os";
import type { InlineKeyboardButton } from "@grammyjs/types";
import type { Commands, Controls } from "./commands.ts";
import { git } from "./commands-project.ts";
import type { Config } from "./config.ts";
import type { Dispatch } from "./dispatch.ts";
import { cost, tokens } from "./format.ts";
import { clip, code, esc, excerpt } from "./html.ts";
import { companions, HOME, type Menu, type Place, view } from "./menu.ts";
import { button } from "./parts.ts";
import { sessionUsage } from "./pi-history.ts";
import type { Host } from "./pi-host.ts";
import { modelName } from "./pi-session.ts";
import type { Queue } from "./queue.ts";
import { within } from "./time.ts";

export function folder(cwd: string): string {
  return code(clip(`${cwd}/`.startsWith(`${homedir()}/`) ? `~${cwd.slice(homedir().length)}` : cwd, 200));
}

export function homeControls(
  menu: Menu,
  host: Host,
  dispatch: Dispatch,
  queue: Queue,
  commands: Commands,
  config: Config,
  signal: AbortSignal,
): Controls {
  async function home(place: Place, more = ""): Promise<void> {
    const branch = (await within(1000, git(host.cwd, config, signal, "branch", "--show-current")))?.stdout.trim();
    const used = sessionUsage(host.ctx);
    const context = host.ctx.getContextUsage();
    const name = host.pi.getSessionName();
    const waiting = queue.items.length;
    const facts = {
      Folder: folder(host.cwd),
      Branch: branch && code(clip(branch, 100)),
      Session: name ? esc(excerpt(name)) : "unnamed",
      State: dispatch.state + (waiting ? `, ${waiting} waiting` : ""),
      Model: code(clip(modelName(host.ctx.model), 200)),
      Thinking: host.pi.getThinkingLevel(),
      Context:
        context &&
        `${context.percent === null ? "?" : Math.round(context.percent)}% of ${tokens(context.contextWindow)}`,
      Tokens: `${tokens(used.input)} in, ${tokens(used.output)} out`,
      Cost: cost(used.cost),
    };
    const lines = Object.entries(facts).flatMap(([key, value]) => (value ? `<b>${key}:</b> ${value}` : []));
    const to = (label: string, token = label.toLowerCase()): InlineKeyboardButton =>
      button(label, `menu:open:${token}`);
    const guests = companions(({ order }) => order)
      .slice(0, 60)
      .map(({ section, token }) => [to(section.label || section.id, token)]);
    const rows = [[to("Model"), to("Thinking")], [to("Queue"), to("Sessions")], ...guests, [to("Settings")]];
    menu.draw(view(lines.join("\n") + more, rows), place);
  }

  // Any other button in one of our namespaces is from an older menu, which is drawn afresh.
  const older = ["menu:", "model:", "thinking:", "status:", "settings:", "queue:", HOME];
  return {
    commands: [
      { name: "start", help: "Open the menu", run: ({ replyTo }) => home({ replyTo }) },
      { name: "status", help: "Show the session's state", run: ({ replyTo }) => home({ replyTo }) },
      {
        name: "help",
        help: "Show the menu and the commands",
        run: ({ replyTo }) => home({ replyTo }, `\n\n${commands.lines()}`),
      },
    ],
    taps: Object.fromEntries(older.map((prefix) => [prefix, (tap) => home(tap)])),
  };
}
