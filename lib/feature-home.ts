// The home screen: where the session stands, and the way to every other screen.
import { homedir } from "node:os";
import type { InlineKeyboardButton } from "@grammyjs/types";
import { clip, code, cost, esc, excerpt, tokens } from "./base-text.ts";
import { within } from "./base-time.ts";
import { git } from "./feature-diff.ts";
import { sessionUsage } from "./pi-history.ts";
import type { Host } from "./pi-host.ts";
import { modelName } from "./pi-session.ts";
import type { Settings } from "./settings-file.ts";
import { button } from "./telegram-parts.ts";
import type { Dispatch } from "./turn-dispatch.ts";
import type { Queue } from "./turn-queue.ts";
import type { Commands, Controls } from "./ui-commands.ts";
import { companions, HOME, type Menu, type Place, view } from "./ui-menu.ts";

export function folder(cwd: string): string {
  return code(clip(`${cwd}/`.startsWith(`${homedir()}/`) ? `~${cwd.slice(homedir().length)}` : cwd, 200));
}

export function homeControls(
  menu: Menu,
  host: Host,
  dispatch: Dispatch,
  queue: Queue,
  commands: Commands,
  settings: Settings,
  signal: AbortSignal,
): Controls {
  async function home(place: Place, more = ""): Promise<void> {
    const branch = (await within(1000, git(host.cwd, settings, signal, "branch", "--show-current")))?.stdout.trim();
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
