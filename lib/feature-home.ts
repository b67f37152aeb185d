// The home screen: where the session stands, and the way to every other screen.
import type { InlineKeyboardButton } from "@grammyjs/types";
import type { Section } from "./base-registry.ts";
import { clip, code, cost, esc, excerpt, shortPath, tokens } from "./base-text.ts";
import { within } from "./base-time.ts";
import { helpText, listCommands } from "./feature-home-commands.ts";
import { statusesAndWidgets } from "./pi-extension-output.ts";
import { sessionUsage } from "./pi-history.ts";
import { modelName } from "./pi-session.ts";
import { type Buttons, button } from "./telegram-buttons.ts";
import { runGit } from "./template-child.ts";
import type { App } from "./ui-app.ts";
import { guests, inRows, OPEN, type Spot, view } from "./ui-menu.ts";

const MAX_GUESTS = 60;
const STATUSES_LENGTH = 500;
const WIDGETS_LENGTH = 2200;
/** Any other button in one of our namespaces is from an older menu, which is drawn afresh. */
const NAMESPACES = ["menu:", "model:", "thinking:", "status:", "settings:", "queue:"];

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
    return Object.entries(all).flatMap(([key, value]) => (value ? `<b>${key}:</b> ${value}` : []));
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

  /** Our screens in pairs, then the companions', and last those of ours that have no `order`. */
  function screens(): Buttons {
    const to = ({ label, id }: Section, token = id): InlineKeyboardButton => button(label || id, OPEN + token);
    const placed = menu.sections.filter(({ order }) => order !== undefined);
    const first = placed.sort((a, b) => (a.order ?? 0) - (b.order ?? 0)).map((section) => to(section));
    const last = menu.sections.filter(({ order }) => order === undefined).map((section) => to(section));
    const theirs = guests(({ order }) => order).slice(0, MAX_GUESTS);
    return [...inRows(first, 2), ...theirs.map(({ section, token }) => [to(section, token)]), ...inRows(last, 2)];
  }

  async function draw(spot: Spot, more = ""): Promise<void> {
    // The list of commands leaves no room for widgets.
    const text = [...(await facts()), ...(more ? [] : fromExtensions())].join("\n");
    menu.draw(view(text + more, screens()), spot);
  }

  commands.add(
    { name: "start", help: "Open the menu", run: ({ replyTo }) => draw({ replyTo }) },
    { name: "status", help: "Show the session's state", run: ({ replyTo }) => draw({ replyTo }) },
    {
      name: "help",
      help: "Show the menu and the commands",
      run: ({ replyTo }) => draw({ replyTo }, `\n\n${helpText(commands)}`),
    },
  );
  listCommands(app);
  for (const prefix of NAMESPACES) app.taps.add(prefix, (tap) => draw(tap));
}
