// Several consoles in the chat: the list, /use, /to, /stop all, /open and /close.
import { list } from "./base-paths.ts";
import { agoTag, clip, code, shortPath } from "./base-text.ts";
import type { Opener } from "./feature-consoles-open.ts";
import { offerStranded, START_BUTTON, waitingFor } from "./feature-consoles-stranded.ts";
import { isRunning, type Member } from "./spool-roster.ts";
import { button } from "./telegram-buttons.ts";
import type { Input } from "./telegram-updates.ts";
import type { App } from "./ui-app.ts";
import { unquoted } from "./ui-commands.ts";
import { paged, type Spot, ticked, view } from "./ui-menu.ts";

const USE_BUTTON = "menu:use:";
/** The buttons of the list and of stranded messages. They work without the console that showed them. */
const OUR_BUTTONS = /^menu:(use|move|discard|forget|consoles|start|folders?):/;

export function consoles(app: App): void {
  const { thisConsole, menu, taps } = app;
  const { roster } = thisConsole;
  let loaded: Promise<Opener> | undefined;

  function opener(): Promise<Opener> {
    loaded ??= import("./feature-consoles-open.ts").then(({ Opener }) => new Opener(app));
    return loaded;
  }

  function route({ command, tap }: Input): Member[] | undefined {
    const data = tap?.data ?? "";
    // Of these commands, only `/to` counts in a caption.
    const name = command?.caption && command.name !== "to" ? undefined : command?.name;
    const args = command?.args ?? "";
    // The choice is made here, and not by the command, so that it holds for the very next message.
    if (name === "use") use(args);
    if (data.startsWith(USE_BUTTON)) use(data.slice(USE_BUTTON.length));

    // These must work while the current console is down. A bare /close means the console that it is sent to.
    const forAny = name === "use" || name === "consoles" || name === "open" || (name === "close" && args !== "");
    if (forAny || OUR_BUTTONS.test(data)) return [thisConsole.member];
    if (name === "stop" && args.toLowerCase() === "all") return roster.all();
    if (name !== "to") return undefined;
    // With no one console meant, the command here says so.
    const meant = roster.find(unquoted(args.split(/\s/, 1)[0] ?? ""));
    return meant.length === 1 ? meant : [thisConsole.member];
  }

  function use(start: string): void {
    const [only, other] = roster.find(unquoted(start));
    if (only && !other) roster.use(only.name);
  }

  /** The one console whose name starts like this. */
  function named(start: string): Member {
    const found = roster.find(unquoted(start));
    if (found[0] && found.length === 1) return found[0];
    const problem = found.length > 0 ? "Several consoles start" : "No console starts";
    const names = (found.length > 0 ? found : roster.all()).map(({ name }) => name);
    throw new Error(`${problem} with “${clip(start, 40)}”. Pick one of: ${names.join(", ")}`);
  }

  function using(member: Member): string {
    const down = roster.isUp(member) ? "" : " It is down, so messages wait for it.";
    return `Now using ${code(member.name)}.${down}`;
  }

  function entry(member: Member): string {
    const up = roster.isUp(member);
    const state = up ? (member.state ?? "idle") : `down, seen ${agoTag(roster.seen(member.name))}`;
    const waiting = up ? (member.waiting ?? 0) : waitingFor(roster, member).length;
    return [
      `<b>${member.name}</b> · ${state} · ${waiting} waiting`,
      code(shortPath(member.cwd)),
      code(clip(member.model ?? "no model", 80)),
    ].join("\n");
  }

  function draw(spot: Spot, page = 0): void {
    const current = roster.current()?.name;
    const { items, nav } = paged(roster.all(), page, (to) => `menu:consoles:${to}`);
    const rows = items.map((member) => {
      const { name } = member;
      const pick = button(ticked(name, name === current), USE_BUTTON + name);
      if (roster.isUp(member)) return [pick];
      return [pick, button("Start it", START_BUTTON + name), button(`Forget ${name}`, `menu:forget:${name}`)];
    });
    menu.draw(view(items.map(entry).join("\n\n"), [...rows, ...nav]), spot);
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
    { name: "consoles", help: "List the connected Pi sessions", hidden, run: ({ replyTo }) => draw({ replyTo }) },
    {
      name: "use",
      help: "Pick the current console",
      hidden,
      // The change has been made by the time that this runs.
      runsWhenStale: true,
      run({ args, replyTo, typed }) {
        // A button's command has not passed the router.
        if (!typed) use(args);
        return args ? using(named(args)) : draw({ replyTo });
      },
    },
    {
      name: "to",
      help: "Send one prompt to another console",
      hidden,
      prompt(args) {
        const [, name = "", text] = /^(\S+)\s+(.+)/s.exec(args) ?? [];
        if (!text) throw new Error("Give a console and a prompt: /to name your words");
        named(name);
        return { text };
      },
    },
    { name: "open", help: "Start Pi in another folder", run: async (call) => (await opener()).command(call) },
    {
      name: "close",
      help: "End a console that /open started",
      run: async ({ args, replyTo }) => (await opener()).close(args ? named(args) : thisConsole.member, replyTo),
    },
  );
  app.router.add(route);
  taps.add("menu:folders:", async (tap) => (await opener()).list(tap, Number(tap.rest)));
  taps.add("menu:folder:", async (tap) => (await opener()).picked(tap));
  taps.add(START_BUTTON, async (tap) => (await opener()).restart(tap));
  taps.add("menu:consoles:", (tap) => draw(tap, Number(tap.rest)));
  taps.add(USE_BUTTON, (tap) => draw(tap));
  taps.add("menu:forget:", (tap) => {
    const member = roster.get(tap.rest);
    return (member && forget(member)) ?? draw(tap);
  });
  offerStranded(app);

  if (!thisConsole.member.headless) return;
  const noteSession = (): void => thisConsole.update({ session: app.host.ctx.sessionManager.getSessionFile() });
  app.presence.markAway("no terminal");
  app.host.on("enter", noteSession, app.signal);
  noteSession();
}
