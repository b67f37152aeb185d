// Several consoles in the chat: the list, /use, /to, /stop all, /open, /worktree and /close.

import { existsSync } from "node:fs";
import { agoTag } from "./base-dates.ts";
import { digest } from "./base-files.ts";
import { list } from "./base-paths.ts";
import { clip, code, shortPath } from "./base-text.ts";
import { offerStranded, waitingFor } from "./feature-consoles-stranded.ts";
import { isRunning, type Member } from "./spool-roster.ts";
import { type View, withStyle } from "./telegram-buttons.ts";
import type { Input } from "./telegram-updates.ts";
import type { App } from "./ui-app.ts";
import { unquoted } from "./ui-arguments.ts";
import { startGitJob } from "./ui-git.ts";
import { paged, ticked, view } from "./ui-views.ts";

export function consoles(app: App): void {
  const { thisConsole, actions } = app;
  const { roster } = thisConsole;
  const opener = actions.loadOnFirstUse(
    "open",
    async () => new (await import("./feature-consoles-open.ts")).Opener(app),
  );
  const worktrees = actions.loadOnFirstUse("worktree", async () => {
    const { Worktrees } = await import("./feature-consoles-worktree.ts");
    return new Worktrees(app, await opener(), forget);
  });
  const start = actions.define("consoles.start", async ({ message }, name: string) =>
    (await opener()).restart(name, message),
  );
  const showList = actions.define("consoles.list", (_, page: number) => listView(page));
  // `route` has already changed the current console, so this only redraws the list.
  const pick = actions.define("consoles.use", (_, _name: string) => listView());
  const forgetOne = actions.define("consoles.forget", (_, name: string): View | string => {
    const member = roster.get(name);
    return (member && forget(member)) ?? listView();
  });

  function route({ command, tap }: Input): Member[] | undefined {
    const action = actions.read(tap);
    // Of these commands, only `/to` counts in a caption.
    const name = command?.caption && command.name !== "to" ? undefined : command?.name;
    const args = command?.args ?? "";
    // The choice is made here, and not by the command, so that it holds for the very next message.
    if (name === "use") use(args);
    if (action?.name === "consoles.use") use(String(action.payload[0]));

    // These must work while the current console is down. A bare /close means the console that it is sent to.
    const forAny = name === "use" || name === "consoles" || name === "open" || (name === "close" && args !== "");
    if (forAny || /^(consoles|open)\./.test(action?.name ?? "")) return [thisConsole.member];
    // A worktree is best removed by a console that does not run in it.
    if (action?.name === "worktree.close") {
      const outside = [thisConsole.member, ...roster.all()].find(
        (one) => roster.isUp(one) && digest(one.cwd) !== action.payload[0],
      );
      return [outside ?? thisConsole.member];
    }
    if (name === "stop" && args.toLowerCase() === "all") return roster.all();
    if (name !== "to") return undefined;
    // If the name matches no console or several, this console runs the command and reports that.
    const meant = roster.find(unquoted(args.split(/\s/, 1)[0] ?? ""));
    return meant.length === 1 ? meant : [thisConsole.member];
  }

  function use(prefix: string): void {
    const [only, other] = roster.find(unquoted(prefix));
    if (only && !other) roster.use(only.name);
  }

  /** The one console whose name starts like this. */
  function named(prefix: string): Member {
    const found = roster.find(unquoted(prefix));
    if (found[0] && found.length === 1) return found[0];
    const problem = found.length > 0 ? "Several consoles start" : "No console starts";
    const names = (found.length > 0 ? found : roster.all()).map(({ name }) => name);
    throw new Error(`${problem} with “${clip(prefix, 40)}”. Pick one of: ${names.join(", ")}`);
  }

  function using(member: Member): string {
    const down = roster.isUp(member) ? "" : " It is down, so messages wait for it.";
    return `Now using ${code(member.name)}.${down}`;
  }

  function entry(member: Member): string {
    const up = roster.isUp(member);
    const state = up ? (member.state ?? "idle") : `down, seen ${agoTag(roster.lastHeartbeat(member.name))}`;
    const waiting = up ? (member.waiting ?? 0) : waitingFor(roster, member).length;
    return [
      `<b>${member.name}</b> · ${state} · ${waiting} waiting`,
      code(shortPath(member.cwd)),
      code(clip(member.model ?? "no model", 80)),
    ].join("\n");
  }

  function listView(page = 0): View {
    const current = roster.current()?.name;
    const { items, nav } = paged(roster.all(), page, showList.button);
    const rows = items.flatMap((member) => {
      const { name } = member;
      const choose = pick.button(ticked(name, name === current), name);
      if (roster.isUp(member)) return [[choose]];
      return [[choose], [start.button("Start it", name), withStyle("danger", forgetOne.button("Forget it", name))]];
    });
    return view(`<b>Consoles</b>\n${items.map(entry).join("\n\n")}`, [...rows, ...nav]);
  }

  /** Returns why a console cannot be forgotten, if it cannot. */
  function forget(member: Member): string | undefined {
    const { name } = member;
    if (isRunning(member)) return `${name} is running.`;
    const unsent = ["replies", "outbox"].some((part) => list(thisConsole.spool.path(name, part)).length > 0);
    if (unsent) return `${name} has unsent answers. Start Pi in its folder to get them.`;
    if (waitingFor(roster, member).length > 0) return "Move or drop its messages first.";
    roster.forget(name);
    if (!roster.current()) roster.use(thisConsole.name);
    return undefined;
  }

  const hidden = (): boolean => !thisConsole.hasPeers;
  app.commands.add(
    {
      name: "consoles",
      group: "Consoles",
      order: 4,
      help: "List the connected Pis",
      hidden,
      run: () => listView(),
    },
    {
      name: "use",
      group: "Consoles",
      order: 5,
      help: "Pick the current console",
      takesArgs: true,
      hidden,
      // `route` has already changed the current console, so even an old /use must be confirmed.
      runsWhenStale: true,
      run({ args, typed }) {
        // A command from a button does not pass through `route`.
        if (!typed) use(args);
        return args ? using(named(args)) : listView();
      },
    },
    {
      name: "to",
      group: "Consoles",
      order: 6,
      help: "Send a prompt to another one",
      hidden,
      prompt(args) {
        const [, name = "", text] = /^(\S+)\s+(.+)/s.exec(args) ?? [];
        if (!text) throw new Error("Give a console and a prompt: /to name your words");
        named(name);
        return { text };
      },
    },
    {
      name: "open",
      group: "Consoles",
      order: 1,
      help: "Start Pi in another folder",
      takesArgs: true,
      run: async (call) => (await opener()).command(call),
    },
    {
      name: "close",
      group: "Consoles",
      order: 3,
      help: "End what /open started",
      takesArgs: true,
      async run({ args, replyTo }) {
        const member = args ? named(args) : thisConsole.member;
        const id = digest(member.cwd);
        const isWorktree = (await opener()).worktrees.has(id) && existsSync(member.cwd);
        if (!isWorktree) return (await opener()).close(member, replyTo);
        return startGitJob(app, { message: replyTo }, async (job) => (await worktrees()).offerClosing(job, id));
      },
    },
    {
      name: "worktree",
      group: "Consoles",
      order: 2,
      help: "Start a task on its own branch",
      takesArgs: true,
      run: (call) => startGitJob(app, { message: call.replyTo }, async (job) => (await worktrees()).command(job, call)),
    },
  );
  app.router.add(route);
  offerStranded(app, start);

  if (!thisConsole.member.headless) return;
  const noteSession = (): void => thisConsole.update({ session: app.host.ctx.sessionManager.getSessionFile() });
  app.presence.markAway("no terminal");
  app.host.on("enter", noteSession, app.signal);
  noteSession();
}
