// The Sessions screen, and the commands that start, resume, name and compact a session.
import { buildSessionContext, estimateTokens } from "@mariozechner/pi-coding-agent";
import { existingFolder } from "./base-folder.ts";
import { reason } from "./base-log.ts";
import type { CallbackContext, SectionContext, SectionView } from "./base-registry.ts";
import { ago, code, esc, excerpt, splitOnce, tokens } from "./base-text.ts";
import { after } from "./base-time.ts";
import { savedSessions, unmarked } from "./pi-history.ts";
import { button } from "./telegram-buttons.ts";
import type { App } from "./ui-app.ts";
import type { CommandCall } from "./ui-commands.ts";
import { paged, ticked, view } from "./ui-menu.ts";

const RECENT = 40;
const CHANGE_TIMEOUT_MS = 8000;
const SLOW = "🖥 The change of session is taking long. Another extension may be asking something at the terminal.";

export function sessions(app: App): void {
  const { host, dispatch, outbox, menu } = app;

  async function overview(ctx: SectionContext, page = 0): Promise<SectionView> {
    const current = host.ctx.sessionManager.getSessionFile();
    const recent = (await savedSessions(host.ctx)).slice(0, RECENT);
    const { items, nav } = paged(recent, page, (to) => ctx.callbackData("page", String(to)));
    const rows = items.map(({ name, firstMessage, modified, path }) => {
      const title = name || unmarked(firstMessage);
      const label = `${excerpt(title, 32)} · ${ago(modified.getTime())}`;
      return [button(ticked(label, path === current), ctx.callbackData("open", `:${path}`))];
    });
    const hint = rows.length > 0 ? "Tap one to resume it." : "This folder has no saved session yet.";
    return view(`<b>Sessions</b>\n${hint}`, [...rows, ...nav, [button("New session", ctx.callbackData("open", ":"))]]);
  }

  /** Without a path, the session is a new one. `agreed` is the id of the turn that the owner agreed to end. */
  async function open(ctx: SectionContext, agreed: string, path: string): Promise<SectionView> {
    if (path && path === host.ctx.sessionManager.getSessionFile()) return view("That is the current session.");
    // Pi would ask at the terminal where to go on, or refuse.
    if (path) existingFolder(host.cwd);
    const usable = !path || (await savedSessions(host.ctx)).some((session) => session.path === path);
    if (!usable) return view("That session's file is gone or damaged. /resume lists the others.");
    if (!(await host.canSwitch())) {
      const command = code(path ? "/resume" : "/new");
      const how = `Type ${command} at the terminal, or ${code("/telegram-connect")} there to allow it from here.`;
      return view(`This Pi cannot change sessions from the chat just now. ${how}`);
    }
    const { turn } = dispatch;
    if (turn && turn.id !== agreed && !host.run.stuck) {
      const yes = button(
        path ? "Stop and switch" : "Stop and start new",
        ctx.callbackData("open", `${turn.id}:${path}`),
        "danger",
      );
      const no = button("Cancel", ctx.callbackData("page"));
      return view("A run is going, and this ends it. Waiting prompts are kept.", [[yes, no]]);
    }

    const changed = await dispatch.runExclusively("the change of session", () => change(path));
    if (!changed) return view("Another extension cancelled the change.");
    if (!path) return view("A new session has started.");
    const name = host.pi.getSessionName();
    return view(name ? `Resumed “${esc(excerpt(name))}”.` : "Resumed the session.");
  }

  function change(path: string): Promise<boolean> {
    // An extension that is loaded before us can open a dialog in the new session before we can pass it on.
    const warn = (): unknown => app.questions.waiting || outbox.say(SLOW, { silent: false });
    return host.switchSession(path || undefined).finally(after(CHANGE_TIMEOUT_MS, warn, app.signal));
  }

  function tapped(ctx: CallbackContext): Promise<SectionView> {
    const [head, path] = splitOnce(ctx.payload, ":");
    return ctx.action === "open" ? open(ctx, head, path) : overview(ctx, Number(head));
  }

  function rename({ args }: CommandCall): string {
    if (!args) return `Add the name: ${code("/name login bug")}`;
    const name = excerpt(args, 200);
    host.pi.setSessionName(name);
    return `This session is now “${esc(name)}”.`;
  }

  async function compact({ args, replyTo }: CommandCall): Promise<string> {
    if (host.run.compacting) return "Pi is compacting already.";
    void outbox.say("🗜 Compacting…", { replyTo });
    try {
      return await dispatch.runExclusively("the compaction", async () => {
        const { tokensBefore } = await host.compact(args || undefined);
        const { messages } = buildSessionContext(host.ctx.sessionManager.getBranch());
        const now = messages.reduce((sum, message) => sum + estimateTokens(message), 0);
        return `Compacted from ${tokens(tokensBefore)} tokens to about ${tokens(now)}.`;
      });
    } catch (error) {
      return `Not compacted: ${esc(excerpt(reason(error), 500))}`;
    }
  }

  menu.add({ id: "sessions", label: "Sessions", order: 4, render: overview, tapped });
  app.commands.add(
    {
      name: "new",
      help: "Start a fresh session",
      run: ({ replyTo }) => menu.act("sessions", { replyTo }, "open", ":"),
    },
    { name: "resume", help: "Switch to a recent session", run: ({ replyTo }) => menu.open("sessions", { replyTo }) },
    { name: "name", help: "Name this session", run: rename },
    { name: "compact", help: "Shrink the context", run: compact },
  );
}
