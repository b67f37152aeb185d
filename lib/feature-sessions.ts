// The Sessions screen, and the commands that start, resume, name and compact a session.

import { buildSessionContext, estimateTokens } from "@mariozechner/pi-coding-agent";
import { ago } from "./base-dates.ts";
import { existingFolder } from "./base-folder.ts";
import { reason } from "./base-log.ts";
import { code, esc, excerpt, tokens } from "./base-text.ts";
import { after } from "./base-time.ts";
import { savedSessions, unmarked } from "./pi-history.ts";
import { type Buttons, type View, withStyle } from "./telegram-buttons.ts";
import type { Request } from "./telegram-request.ts";
import type { App } from "./ui-app.ts";
import type { CommandCall } from "./ui-commands.ts";
import { menuView, paged, ticked, view } from "./ui-views.ts";

const RECENT = 40;
const CHANGE_TIMEOUT_MS = 8000;
const SLOW = "🖥 The change of session is taking long. Another extension may be asking something at the terminal.";

export function sessions(app: App): void {
  const { host, dispatch, outbox, menu, actions } = app;

  async function overview(page = 0): Promise<View> {
    const current = host.ctx.sessionManager.getSessionFile();
    const recent = (await savedSessions(host.ctx)).slice(0, RECENT);
    const { items, nav } = paged(recent, page, open.button);
    const rows = items.map(({ name, firstMessage, modified, path }) => {
      const title = name || unmarked(firstMessage);
      const label = `${excerpt(title, 23)} · ${ago(modified.getTime())}`;
      return [switchTo.button(ticked(label, path === current), path)];
    });
    const hint = rows.length > 0 ? "Tap one to resume it." : "This folder has no saved session yet.";
    return menuView(`<b>Sessions</b>\n${hint}`, [...rows, ...nav, [switchTo.button("New session", "")]]);
  }

  /**
   * Without a path, the session is a new one. `agreed` is the id of the turn that the owner agreed to end.
   * `prompt` is the first thing to run there.
   */
  async function switchSession(path: string, agreed = "", prompt?: Request): Promise<View> {
    const asPrompt = (): Buttons => (prompt ? [[outbox.buttons.offer("Send the words here", prompt)]] : []);
    if (path && path === host.ctx.sessionManager.getSessionFile()) return menuView("That is the current session.");
    // Pi would ask at the terminal where to go on, or refuse.
    if (path) existingFolder(host.cwd);
    const usable = !path || (await savedSessions(host.ctx)).some((session) => session.path === path);
    if (!usable) return menuView("That session's file is gone or damaged. /resume lists the others.");
    if (!(await host.navigation.canSwitch())) {
      const how = `Type ${code(path ? "/resume" : "/new")} at the terminal.`;
      return view(`This Pi cannot change sessions from the chat just now. ${how}`, asPrompt());
    }
    const { turn } = dispatch;
    if (turn && turn.id !== agreed && !host.run.stuck) {
      const yes = switchTo.button(path ? "Stop and switch" : "Stop and start new", path, turn.id, prompt);
      const rows = [[withStyle("danger", yes), open.button("Cancel")], ...asPrompt()];
      return view("A run is going, and this ends it. Waiting prompts are kept.", rows);
    }

    const changed = await dispatch.runExclusively("the change of session", async () => {
      const done = await change(path);
      if (done && prompt) dispatch.submit({ ...prompt, lane: "control" });
      return done;
    });
    if (!changed) return view("Another extension cancelled the change.", asPrompt());
    if (!path) return view("A new session has started.");
    const name = host.pi.getSessionName();
    return view(name ? `Resumed “${esc(excerpt(name))}”.` : "Resumed the session.");
  }

  function change(path: string): Promise<boolean> {
    // An extension that is loaded before us can open a dialog in the new session before we can pass it on.
    const warn = (): unknown => app.questions.waiting || outbox.say(SLOW, { silent: false });
    return host.navigation.switchSession(path || undefined).finally(after(CHANGE_TIMEOUT_MS, warn, app.signal));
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
        const { tokensBefore } = await host.navigation.compact(args || undefined);
        const { messages } = buildSessionContext(host.ctx.sessionManager.getBranch());
        const now = messages.reduce((sum, message) => sum + estimateTokens(message), 0);
        return `Compacted from ${tokens(tokensBefore)} tokens to about ${tokens(now)}.`;
      });
    } catch (error) {
      return `Not compacted: ${esc(excerpt(reason(error), 500))}`;
    }
  }

  const open = actions.define("sessions.open", (_, page?: number) => overview(page));
  const switchTo = actions.define("sessions.switch", (_, path: string, agreed?: string, prompt?: Request) =>
    switchSession(path, agreed, prompt),
  );

  menu.homeEntries.push(() => ({ order: 4, button: open.button("Sessions") }));
  const group = "Sessions";
  app.commands.add(
    {
      name: "new",
      group: "Everyday",
      order: 6,
      help: "Start a fresh session",
      takesArgs: true,
      run: ({ args, argsAsPrompt }) =>
        dispatch.inOrderOfArrival(() => switchSession("", "", args ? argsAsPrompt : undefined)),
    },
    { name: "resume", group, order: 2, help: "Switch to a recent session", run: () => overview() },
    { name: "name", group, order: 3, help: "Name this session", takesArgs: true, run: rename },
    { name: "compact", group, order: 4, help: "Shrink the context", takesArgs: true, run: compact },
  );
}
