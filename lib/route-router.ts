// The poller's work on each update: is it the owner's, which console is it for, and is it safe on disk.
import type { Message, Update } from "@grammyjs/types";
import { code } from "./base-text.ts";
import { stamp } from "./base-time.ts";
import { type Arrival, type Inbox, inboxOf, MAX_WAITING } from "./route-inbox.ts";
import type { Pairing } from "./route-pairing.ts";
import type { Settings } from "./settings-file.ts";
import type { Member } from "./spool-roster.ts";
import type { Self } from "./spool-self.ts";
import type { Api } from "./telegram-api.ts";
import type { Outbox } from "./telegram-outbox.ts";
import { continues } from "./telegram-request.ts";
import { CLOCK_SLACK, commandOf, isUrgent, keyOf, ref, repliedTo, sender, subject } from "./telegram-updates.ts";

const REMEMBERED = 5000;

export class Router {
  private readonly seen = new Set<string>();
  private last?: { message: Message; targets: Member[] };

  constructor(
    private readonly api: Api,
    private readonly settings: Settings,
    private readonly self: Self,
    private readonly inbox: Inbox,
    private readonly pairing: Pairing,
    private readonly outbox: Outbox,
  ) {}

  /** Learns what earlier pollers stored but may not have confirmed. */
  takeOver(): void {
    const { consoles } = this.self;
    for (const { update } of consoles.spool.routes.read('"update"').slice(-REMEMBERED)) this.remember(update ?? "");
    for (const { name } of consoles.all()) for (const id of inboxOf(consoles.spool, name).ids()) this.remember(id);
  }

  /** Throws when an update cannot be saved, so that it is not confirmed. */
  receive(updates: Update[]): void {
    if (updates.length > 0) this.settings.refresh();
    for (const [i, update] of updates.entries()) {
      if (!this.admits(update)) continue;
      try {
        this.route(
          this.arrival(
            update,
            updates.slice(i + 1).find((next) => sender(next) === sender(update)),
          ),
        );
      } catch (error) {
        // A full disk must not keep a run from being stopped.
        for (const stop of updates.slice(i))
          if (isUrgent(stop) && this.admits(stop)) this.inbox.take(this.arrival(stop));
        throw error;
      }
    }
  }

  private admits(update: Update): boolean {
    const user = sender(update);
    const owner = this.settings.now.allowedUserId;
    if (user && !owner && update.message) this.pairing.receive(update.message);
    return user !== undefined && user === owner && !this.seen.has(keyOf(update));
  }

  private arrival(update: Update, next?: Update): Arrival {
    const at = stamp();
    const date = update.message?.date ?? update.edited_message?.edit_date ?? update.message_reaction?.date;
    const sent = date ? Math.min(at, date * 1000 - this.api.skew) : at;
    return { id: keyOf(update), at, sent, update, company: next?.message?.forward_origin && true };
  }

  private route(arrival: Arrival): void {
    const { spool } = this.self.consoles;
    const { update, id } = arrival;
    const targets = this.targets(arrival);
    if (update.message) this.last = { message: update.message, targets };
    const [only, other] = targets;
    if (only && !other && update.message && isUrgent(update) && !this.self.consoles.isUp(only)) {
      const text = `${code(only.name)} is down. To stop the other consoles: ${code("/stop all")}`;
      void this.outbox.say(text, { replyTo: ref(update.message) });
    }
    for (const target of targets) {
      const files = inboxOf(spool, target.name);
      if (target.name !== this.self.name && this.refuse(update, target, files.ids().length)) continue;
      if (!files.has(id)) files.put(id, arrival);
    }
    spool.routes.add({ message: update.message?.message_id, console: targets[0]?.name ?? "", update: id });
    this.remember(id);
    if (targets.some(({ name }) => name === this.self.name)) this.inbox.take(arrival);
  }

  private refuse({ callback_query: tap, message }: Update, target: Member, waiting: number): boolean {
    if (this.self.consoles.isUp(target)) return false;
    if (tap) void this.outbox.answer(tap.id, `${target.name} is down. Try again when it is back.`);
    else if (message && waiting >= MAX_WAITING) {
      const text = `⚠️ ${MAX_WAITING} messages already wait for ${code(target.name)}, so this one was not taken. See /consoles.`;
      void this.outbox.say(text, { replyTo: ref(message) });
    } else return false;
    return true;
  }

  private targets({ update, sent }: Arrival): Member[] {
    const { consoles, member: self } = this.self;
    const all = consoles.all();
    const tap = update.callback_query;
    if (all.length <= 1 && !tap?.data?.startsWith("tgbtn:")) return [self];
    const caption = update.message && commandOf({ ...update.message, text: update.message.caption });
    const { name, args = "" } = (caption?.name === "to" ? caption : commandOf(update.message)) ?? {};
    const data = tap?.data ?? "";
    // The choice is made here, not by the command, so that it holds for the very next message.
    const picked = consoles.find(name === "use" ? args : (/^menu:use:(.+)/.exec(data)?.[1] ?? ""));
    if (picked.length === 1 && picked[0]) consoles.use(picked[0].name);
    if (name === "use" || name === "consoles" || /^menu:(use|move|discard|forget|consoles):/.test(data)) return [self];
    if (name === "stop" && args.toLowerCase() === "all") return all;
    if (update.stopped_message_generation) return consoles.running();
    if (name === "to") {
      const named = consoles.find(args.split(/\s/, 1)[0] ?? "");
      return named.length === 1 ? named : [self];
    }
    if (!name && update.message && this.last && continues(this.last.message, update.message)) return this.last.targets;
    const owner = this.owner(update, all);
    if (owner && owner !== "forgotten") return [owner];
    if (!owner || !tap) return [consoles.current(sent + CLOCK_SLACK) ?? self];
    void this.outbox.answer(tap.id, "That button belongs to a console that was forgotten.");
    return [];
  }

  /** The console of the message or the topic that an update concerns. */
  private owner(update: Update, all: Member[]): Member | "forgotten" | undefined {
    const { consoles } = this.self;
    const about = update.message ? repliedTo(update.message) : subject(update);
    const route = about && consoles.spool.routes.read(`"message":${about.message_id},`).at(-1);
    const thread = subject(update)?.message_thread_id;
    const owner =
      all.find((member) => member.name === route?.console) ?? all.find((member) => thread && member.topic === thread);
    if (!owner) return route && "forgotten";
    // A console that took a new name is still the one for its folder.
    return (!owner.connected && consoles.running().find(({ cwd }) => cwd === owner.cwd)) || owner;
  }

  private remember(id: string): void {
    this.seen.add(id);
    if (this.seen.size > 2 * REMEMBERED) this.seen.delete(this.seen.values().next().value ?? "");
  }
}
