// The home screen: where the session stands, and the way to every other screen.

import { clip, code, cost, esc, excerpt, shortPath, tokens } from "./base-text.ts";
import { within } from "./base-time.ts";
import { helpText, listCommands } from "./feature-home-commands.ts";
import { runGit } from "./git-run.ts";
import { statusesAndWidgets } from "./pi-extension-output.ts";
import { sessionUsage } from "./pi-history.ts";
import { modelName } from "./pi-session.ts";
import type { Buttons, View } from "./telegram-buttons.ts";
import type { App } from "./ui-app.ts";
import type { HomeEntry } from "./ui-menu.ts";
import { view } from "./ui-views.ts";

const STATUSES_LENGTH = 500;
const WIDGETS_LENGTH = 2200;

export function home(app: App): void {
  const { host, dispatch, queue, menu, commands } = app;

  async function facts(): Promise<string[]> {
    const git = runGit(["branch", "--show-current"], host.cwd, app.settings.token, app.signal);
    const branch = (await within(1000, git))?.stdout.trim();
    const used = sessionUsage(host.ctx);
    const name = host.pi.getSessionName();
    const waiting = queue.items.length;
    const reasons = queue.holds.map((hold) => hold.reason);
    const all = {
      Folder: code(shortPath(host.cwd)),
      Branch: branch && code(clip(branch, 100)),
      Session: name ? esc(excerpt(name)) : "unnamed",
      State: waiting ? `${dispatch.state}, ${waiting} waiting` : dispatch.state,
      "Waits for": (waiting > 0 || dispatch.state === "held") && esc(reasons.join("; ")),
      Model: code(clip(modelName(host.ctx.model), 200)),
      Thinking: host.pi.getThinkingLevel(),
      Context: contextUsed(),
      Tokens: `${tokens(used.input)} in, ${tokens(used.output)} out`,
      Cost: cost(used.cost),
    };
    const added = menu.statusLines.flatMap((lines) => Object.entries(lines())).sort(([a], [b]) => a.localeCompare(b));
    return [...Object.entries(all), ...added].flatMap(([key, value]) => (value ? `<b>${key}:</b> ${value}` : []));
  }

  /** What other extensions keep on the terminal's screen. */
  function fromExtensions(): string[] {
    const { statuses, widgets } = statusesAndWidgets(host.ctx);
    const shown = (text: string, room: number): string => esc(clip(app.settings.redact(text), room));
    const share = Math.floor(WIDGETS_LENGTH / widgets.length);
    return [
      ...(statuses.length > 0 ? [`<b>Extensions:</b> ${shown(statuses.join(" · "), STATUSES_LENGTH)}`] : []),
      ...widgets.map((text) => `<pre>${shown(text, share)}</pre>`),
    ];
  }

  function contextUsed(): string | undefined {
    const context = host.ctx.getContextUsage();
    if (!context) return undefined;
    const percent = context.percent === null ? "?" : Math.round(context.percent);
    return `${percent}% of ${tokens(context.contextWindow)}`;
  }

  function screens(): Buttons {
    const entries = menu.homeEntries.flatMap((entry) => entry()).sort((a, b) => a.order - b.order);
    const rows: HomeEntry[][] = [];
    for (const entry of entries) {
      const last = rows.at(-1);
      if (last?.length === 1 && !last[0]?.wide && !entry.wide) last.push(entry);
      else rows.push([entry]);
    }
    return rows.map((row) => row.map(({ button }) => button));
  }

  async function draw(more = ""): Promise<View> {
    // With the list of commands in `more`, the message has no room for widgets.
    const text = [...(await facts()), ...(more ? [] : fromExtensions())].join("\n");
    return view(text + more, screens());
  }

  const group = "Everyday";
  commands.add(
    // The word after /start is the code of a pairing link that was opened again.
    { name: "start", group, order: 1, help: "Open the menu", takesArgs: /^[\w-]{20,64}$/, run: () => draw() },
    { name: "status", group: "During a run", order: 0, help: "Show what Pi is doing", run: () => draw() },
    {
      name: "help",
      group,
      order: 10,
      help: "List the commands",
      run: () => draw(`\n\n${helpText(commands)}`),
    },
  );
  listCommands(app);
  app.actions.define("home.open", () => draw());
  // An unknown button of ours comes from an older release's menu, so the home screen is drawn again.
  app.actions.onUnknownButton(() => draw());
}
