// The Sessions screen, and the commands that start, resume, name and compact a session.
import { buildSessionContext, estimateTokens } from "@mariozechner/pi-coding-agent";
import { reason } from "./base-log.ts";
import type { SectionContext, View } from "./base-registry.ts";
import { ago, code, esc, excerpt, tokens } from "./base-text.ts";
import { after } from "./base-time.ts";
import { savedSessions } from "./pi-history.ts";
import type { Host } from "./pi-host.ts";
import type { Outbox } from "./telegram-outbox.ts";
import { button } from "./telegram-parts.ts";
import type { Dispatch } from "./turn-dispatch.ts";
import type { Call, Controls } from "./ui-commands.ts";
import { type Menu, paged, view } from "./ui-menu.ts";

const RECENT = 40;
const CHANGE_PATIENCE = 8000;
const SLOW = "🖥 The change of session is taking long. Another extension may be asking something at the terminal.";

export function sessionControls(menu: Menu, host: Host, dispatch: Dispatch, outbox: Outbox): Controls {
  async function list(ctx: SectionContext, page = 0): Promise<View> {
    const { sessionManager } = host.ctx;
    const current = sessionManager.getSessionFile();
    const recent = (await savedSessions(host.ctx)).slice(0, RECENT);
    const { items, nav } = paged(recent, page, (to) => ctx.callbackData("page", String(to)));
    const rows = items.map(({ name, firstMessage, modified, path }) => {
      const label = `${excerpt(name || firstMessage.replace(/^\[telegram\] /, ""), 32)} · ${ago(modified.getTime())}`;
      return [button(path === current ? `✓ ${label}` : label, ctx.callbackData("open", `:${path}`))];
    });
    const text = `<b>Sessions</b>\n${rows.length > 0 ? "Tap one to resume it." : "This folder has no saved session yet."}`;
    return view(text, [...rows, ...nav, [button("New session", ctx.callbackData("open", ":"))]]);
  }

  /** `agreed` is the run that the owner agreed to end, so that an old tap cannot end a new one. */
  async function open(ctx: SectionContext, agreed: string, path: string): Promise<View> {
    if (path && path === host.ctx.sessionManager.getSessionFile()) return view("That is the current session.");
    const usable = !path || (await savedSessions(host.ctx)).some((session) => session.path === path);
    if (!usable) return view("That session's file is gone or damaged. /resume lists the others.");
    if (!(await host.canSwitch())) {
      const how = `Type ${code(path ? "/resume" : "/new")} at the terminal, or ${code("/telegram-connect")} there to allow it from here.`;
      return view(`This Pi cannot change sessions from the chat just now. ${how}`);
    }
    if (dispatch.turn && dispatch.turn.id !== agreed && !host.run.stuck) {
      const yes = button(
        path ? "Stop and switch" : "Stop and start new",
        ctx.callbackData("open", `${dispatch.turn.id}:${path}`),
      );
      return view("A run is going, and this ends it. Waiting prompts are kept.", [
        [yes, button("Cancel", ctx.callbackData("page"))],
      ]);
    }
    if (!(await dispatch.alone(() => change(path)))) return view("Another extension cancelled the change.");
    const name = host.pi.getSessionName();
    return view(path ? `Resumed ${name ? `“${esc(excerpt(name))}”` : "the session"}.` : "A new session has started.");
  }

  function change(path: string): Promise<boolean> {
    // An extension that is loaded before us can open a dialog in the new session before we can pass it on.
    const spare = after(CHANGE_PATIENCE, () => dispatch.questions === 0 && outbox.say(SLOW, { silent: false }));
    return host.switchSession(path || undefined).finally(spare);
  }

  async function compact({ args, replyTo }: Call): Promise<string> {
    if (host.run.compacting) return "Pi is compacting already.";
    void outbox.say("🗜 Compacting…", { replyTo });
    try {
      return await dispatch.alone(async () => {
        const { tokensBefore } = await host.compact(args || undefined);
        const { messages } = buildSessionContext(host.ctx.sessionManager.getBranch());
        const now = messages.reduce((sum, message) => sum + estimateTokens(message), 0);
        return `Compacted from ${tokens(tokensBefore)} tokens to about ${tokens(now)}.`;
      });
    } catch (error) {
      return `Not compacted: ${esc(excerpt(reason(error), 500))}`;
    }
  }

  menu.add({
    id: "sessions",
    label: "Sessions",
    render: (ctx) => list(ctx),
    async handleCallback(ctx) {
      const [head = "", ...path] = ctx.payload.split(":");
      await ctx.edit(await (ctx.action === "open" ? open(ctx, head, path.join(":")) : list(ctx, Number(head))));
      return "handled" as const;
    },
  });

  return {
    commands: [
      {
        name: "new",
        help: "Start a fresh session",
        run: ({ replyTo }) => menu.act("sessions", { replyTo }, "open", ":"),
      },
      { name: "resume", help: "Switch to a recent session", run: ({ replyTo }) => menu.open("sessions", { replyTo }) },
      {
        name: "name",
        help: "Name this session",
        run({ args }) {
          if (!args) return `Add the name: ${code("/name login bug")}`;
          host.pi.setSessionName(excerpt(args, 200));
          return `This session is now “${esc(excerpt(args, 200))}”.`;
        },
      },
      { name: "compact", help: "Shrink the context", run: compact },
    ],
  };
}
