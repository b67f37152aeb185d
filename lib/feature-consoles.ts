// Several consoles in the chat: the list, /use and /to, and what to do with messages for one that is down.
import { renameSync } from "node:fs";
import { makeDir } from "./base-files.ts";
import { list } from "./base-paths.ts";
import { isAlive } from "./base-processes.ts";
import { ago, clip, code, count } from "./base-text.ts";
import { folder } from "./feature-home.ts";
import { type Entry, inboxOf } from "./route-inbox.ts";
import type { Member } from "./spool-roster.ts";
import type { Self } from "./spool-self.ts";
import type { Outbox } from "./telegram-outbox.ts";
import { type Buttons, button } from "./telegram-parts.ts";
import { isUrgent, ref } from "./telegram-updates.ts";
import type { Controls } from "./ui-commands.ts";
import { type Menu, type Place, paged, view } from "./ui-menu.ts";

export class ConsolesMenu {
  /** For each console that is down, the time of the newest message that the chat was told about. */
  private readonly offered = new Map<string, number>();

  constructor(
    private readonly menu: Menu,
    private readonly self: Self,
    private readonly outbox: Outbox,
  ) {}

  get controls(): Controls {
    const { consoles } = this.self;
    const hidden = (): boolean => !this.self.shared;
    return {
      commands: [
        {
          name: "consoles",
          help: "List the connected Pi sessions",
          hidden,
          run: ({ replyTo }) => this.draw({ replyTo }),
        },
        {
          name: "use",
          help: "Pick the current console",
          hidden,
          // The router has made the change already.
          run: ({ args, replyTo }) => (args ? this.using(this.named(args)) : this.draw({ replyTo })),
        },
        {
          name: "to",
          help: "Send one prompt to another console",
          hidden,
          prompt: (args) => {
            const [, name = "", text] = /^(\S+)\s+(.+)/s.exec(args) ?? [];
            if (!text) throw new Error("Give a console and a prompt: /to name your words");
            this.named(name);
            return { text };
          },
        },
      ],
      taps: {
        "menu:consoles:": (tap) => this.draw(tap, Number(tap.rest)),
        "menu:use:": (tap) => this.draw(tap),
        "menu:move:": ({ rest, message }) => this.outbox.change(message.id, this.move(rest)),
        "menu:discard:": ({ rest, message }) => this.outbox.change(message.id, this.discard(rest)),
        "menu:forget:": (tap) => {
          const member = consoles.get(tap.rest);
          if (member?.connected && isAlive(member)) return `${member.name} is running.`;
          const kept = ["replies", "outbox"].some(
            (part) => member && list(consoles.spool.path(member.name, part)).length > 0,
          );
          if (kept) return `${tap.rest} has unsent answers. Start Pi in its folder to get them.`;
          if (member && this.waiting(member).length > 0) return "Move or drop its messages first.";
          if (member) consoles.forget(member.name);
          if (!consoles.current()) consoles.use(this.self.name);
          return this.draw(tap);
        },
      },
    };
  }

  /** Tells the chat about messages that wait for a console that is down. Only the poller calls it. */
  offer(): void {
    const { consoles } = this.self;
    for (const member of consoles.all()) {
      const waiting = consoles.isUp(member) ? [] : this.waiting(member);
      const last = waiting.at(-1);
      if (!last) this.offered.delete(member.name);
      if (!last || last.at <= (this.offered.get(member.name) ?? 0)) continue;
      this.offered.set(member.name, last.at);
      const replyTo = "update" in last ? last.update.message && ref(last.update.message) : last.replyTo;
      const text = `⏸ ${code(member.name)} is down, with ${count(waiting.length, "message")} waiting for it. Start Pi in ${folder(member.cwd)}, or pick another console with /consoles.`;
      void this.outbox.say(text, { replyTo, buttons: this.ways(member, last.at), silent: false });
    }
  }

  /** Drop holds the time of the newest message, so that an old tap spares what came later. */
  private ways({ name }: Member, newest: number): Buttons {
    const { consoles } = this.self;
    const targets = consoles
      .all()
      .filter((other) => consoles.isUp(other))
      .slice(0, 8);
    // Two names do not fit in a button, so the target goes by its pid.
    const moves = targets.map((other) => [button(`Move to ${other.name}`, `menu:move:${name}:${other.pid}`)]);
    return [...moves, [button("Drop", `menu:discard:${name}:${Math.ceil(newest).toString(36)}`)]];
  }

  private waiting({ name }: Member): Entry[] {
    return inboxOf(this.self.consoles.spool, name)
      .all()
      .filter((entry) =>
        "update" in entry ? entry.update.message && !isUrgent(entry.update) : entry.state !== "running",
      )
      .sort((a, b) => a.at - b.at);
  }

  /** What waits for a console, provided that it is still down. */
  private stranded(name: string): Entry[] {
    const member = this.self.consoles.get(name);
    return member && !this.self.consoles.isUp(member) ? this.waiting(member) : [];
  }

  private move(data: string): string {
    const { consoles } = this.self;
    const [name = "", pid] = data.split(":");
    const target = consoles.running().find((member) => String(member.pid) === pid);
    if (!target) {
      this.offered.delete(name);
      return "That console is gone too, so nothing was moved.";
    }
    const [from, to] = [inboxOf(consoles.spool, name), inboxOf(consoles.spool, target.name)];
    const entries = this.stranded(name);
    for (const entry of entries) {
      // The tap is the owner's word that it is still wanted. One rename moves it, so it is never in both places.
      from.put(entry.id, { ...entry, sent: Date.now() });
      makeDir(to.dir);
      renameSync(from.path(entry.id), to.path(entry.id));
      const moved = "update" in entry ? [entry.update.message] : entry.messages;
      for (const message of moved) consoles.spool.routes.add({ message: message?.message_id, console: target.name });
    }
    return `Moved ${count(entries.length, "message")} from ${code(name)} to ${code(target.name)}.`;
  }

  private discard(data: string): string {
    const [name = "", newest = ""] = data.split(":");
    const entries = this.stranded(name).filter(({ at }) => at <= Number.parseInt(newest, 36));
    for (const { id } of entries) inboxOf(this.self.consoles.spool, name).remove(id);
    return `Dropped ${count(entries.length, "message")} for ${code(name)}.`;
  }

  private named(start: string): Member {
    const [only, ...others] = this.self.consoles.find(start);
    if (only && others.length === 0) return only;
    const names = (only ? [only, ...others] : this.self.consoles.all()).map(({ name }) => name).join(", ");
    throw new Error(
      `${only ? "Several consoles start" : "No console starts"} with “${clip(start, 40)}”. Pick one of: ${names}`,
    );
  }

  private using(member: Member): string {
    return `Now using ${code(member.name)}.${this.self.consoles.isUp(member) ? "" : " It is down, so messages wait for it."}`;
  }

  private draw(place: Place, page = 0): void {
    const { consoles } = this.self;
    const current = consoles.current()?.name;
    const { items, nav } = paged(consoles.all(), page, (to) => `menu:consoles:${to}`);
    const lines = items.map((member) => {
      const up = consoles.isUp(member);
      const state = up ? (member.state ?? "idle") : `down, seen ${ago(consoles.seen(member.name))}`;
      const waiting = up ? (member.waiting ?? 0) : this.waiting(member).length;
      return `<b>${member.name}</b> · ${state} · ${waiting} waiting\n${folder(member.cwd)}\n${code(clip(member.model ?? "no model", 80))}`;
    });
    const rows = items.map((member) => [
      button(member.name === current ? `✓ ${member.name}` : member.name, `menu:use:${member.name}`),
      ...(consoles.isUp(member) ? [] : [button(`Forget ${member.name}`, `menu:forget:${member.name}`)]),
    ]);
    this.menu.draw(view(lines.join("\n\n"), [...rows, ...nav]), place);
  }
}
