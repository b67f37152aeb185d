// What the polling console does with each update: checks that the owner sent it, picks its console, and stores it.
import type { Message, Update } from "@grammyjs/types";
import { Emitter } from "./base-events.ts";
import { code } from "./base-text.ts";
import { stamp } from "./base-time.ts";
import { type Inbox, inboxOf, MAX_WAITING, type Received, remember } from "./route-inbox.ts";
import type { Settings } from "./settings-file.ts";
import type { Member } from "./spool-roster.ts";
import type { ThisConsole } from "./spool-this-console.ts";
import { REQUEST_BUTTON } from "./telegram-buttons.ts";
import type { Outbox } from "./telegram-outbox.ts";
import { continues, continuesPaste } from "./telegram-request.ts";
import { CLOCK_SLACK, classify, type Input, keyOf, ref, repliedTo, sender, subject } from "./telegram-updates.ts";

const MAX_SEEN_UPDATES = 10_000;

/** Names the consoles that an input goes to, or leaves that to the next rule with undefined. */
export type RouteRule = (input: Input) => Member[] | undefined;

interface Events {
  /** A message from anyone, while the bot has no owner. */
  stranger: [input: Input];
  /** Messages may be waiting for a console that is down. */
  stranded: [];
}

export class Router extends Emitter<Events> {
  /** The keys of the latest updates, which Telegram sends again when they were not confirmed. */
  private readonly seen = new Set<string>();
  private readonly rules: RouteRule[] = [];
  private readonly screens: ((received: Received) => Received)[] = [];
  private last?: { message: Message; targets: Member[] };

  constructor(
    private readonly settings: Settings,
    private readonly thisConsole: ThisConsole,
    private readonly inbox: Inbox,
    private readonly outbox: Outbox,
  ) {
    super(thisConsole.log);
  }

  /** A rule runs in the console that polls, before the next update is looked at. */
  add(rule: RouteRule): void {
    this.rules.push(rule);
  }

  /** Adds a filter that removes secrets from each update. It runs in the poller, before the update is stored. */
  screen(screen: (received: Received) => Received): void {
    this.screens.push(screen);
  }

  /** Call this on becoming the poller. It notes what earlier pollers stored, so that no update is handled twice. */
  takeOver(): void {
    const { roster, spool } = this.thisConsole;
    const waiting = roster.all().flatMap(({ name }) => inboxOf(spool, name).ids());
    for (const id of [...spool.routes.updates(), ...waiting]) remember(this.seen, id, MAX_SEEN_UPDATES);
    this.emit("stranded");
  }

  /** `skew` is how far Telegram's clock is ahead. Throws when an update cannot be saved, so that it is not confirmed. */
  receive(updates: Update[], skew: number): void {
    if (updates.length > 0) this.settings.refresh();
    for (const [i, update] of updates.entries()) {
      if (!this.admits(update)) continue;
      const next = updates.slice(i + 1).find((later) => sender(later) === sender(update));
      try {
        this.route(this.screens.reduce((received, screen) => screen(received), this.read(update, skew, next)));
      } catch (error) {
        // A full disk must not keep a run from being stopped.
        const rest = updates.slice(i).filter((later) => this.admits(later));
        for (const received of rest.map((later) => this.read(later, skew))) {
          if (received.input.kind === "stop") this.inbox.take(received);
        }
        throw error;
      }
    }
  }

  private admits(update: Update): boolean {
    const user = sender(update);
    const owner = this.settings.now.allowedUserId;
    if (user && !owner && update.message) this.emit("stranger", classify(update));
    return user !== undefined && user === owner && !this.seen.has(keyOf(update));
  }

  private read(update: Update, skew: number, next?: Update): Received {
    const at = stamp();
    const date = update.message?.date ?? update.edited_message?.edit_date ?? update.message_reaction?.date;
    const sent = date ? Math.min(at, date * 1000 - skew) : at;
    const company = next?.message?.forward_origin ? true : undefined;
    return { id: keyOf(update), at, sent, update, company, input: classify(update, this.outbox.topics.botName) };
  }

  private route(received: Received): void {
    const { roster, spool, name } = this.thisConsole;
    const { input, ...arrival } = received;
    const targets = this.targets(received);
    if (input.message) this.last = { message: input.message, targets };
    const down = targets.filter((target) => target.name !== name && !roster.isUp(target));
    for (const target of targets) {
      const files = inboxOf(spool, target.name);
      if (down.includes(target) && !this.keepsFor(target, input, targets.length)) continue;
      if (!files.has(arrival.id)) files.put(arrival.id, arrival);
    }
    spool.routes.add({ message: input.message?.message_id, console: targets[0]?.name ?? "", update: arrival.id });
    remember(this.seen, arrival.id, MAX_SEEN_UPDATES);
    if (targets.some((target) => target.name === name)) this.inbox.take(received);
    if (down.length > 0) this.emit("stranded");
  }

  /** Whether to store an input for a console that is down. If not, the owner is told why. */
  private keepsFor({ name }: Member, { kind, tap, message }: Input, targets: number): boolean {
    if (tap) {
      void this.outbox.sender.answerTap(tap.id, `${name} is down. Try again when it is back.`);
      return false;
    }
    if (!message) return true;
    const say = (html: string): void => void this.outbox.say(html, { replyTo: ref(message) });
    if (kind === "stop" && targets === 1)
      say(`${code(name)} is down. To stop the other consoles: ${code("/stop all")}`);
    if (inboxOf(this.thisConsole.spool, name).ids().length < MAX_WAITING) return true;
    say(`⚠️ ${MAX_WAITING} messages already wait for ${code(name)}, so this one was not taken. See /consoles.`);
    return false;
  }

  private targets({ input, update, sent, withheld }: Received): Member[] {
    const { roster, member } = this.thisConsole;
    const { message, command, tap } = input;
    // A button that queues a request may belong to a removed console. It must not run here, so it is routed in full.
    if (roster.all().length <= 1 && !tap?.data?.startsWith(REQUEST_BUTTON)) return [member];
    // A secret is useless once the console that asked for it has ended, so it is not stored for that console.
    if (withheld?.console) return [roster.running().find(({ name }) => name === withheld.console) ?? member];
    if (this.last && continuesPaste(this.last.message, input)) return this.last.targets;
    for (const rule of this.rules) {
      const targets = rule(input);
      if (targets) return targets;
    }
    // A draft's id does not show which console sent the draft, so all of them get the stop.
    if (input.kind === "stop" && input.by === "draft") return roster.running();
    const isCommand = command && !command.caption;
    if (message && !isCommand && this.last && continues(this.last.message, message)) return this.last.targets;

    const owner = this.ownerOf(update);
    if (owner === "forgotten" && tap) {
      void this.outbox.sender.answerTap(tap.id, "That button belongs to a console that was forgotten.");
      return [];
    }
    if (owner && owner !== "forgotten") return [owner];
    return [roster.current(sent + CLOCK_SLACK) ?? member];
  }

  /** The console of the message or the topic that an update concerns. */
  private ownerOf(update: Update): Member | "forgotten" | undefined {
    const { roster, spool } = this.thisConsole;
    const about = update.message ? repliedTo(update.message) : subject(update);
    const name = about && spool.routes.consoleOf(about.message_id);
    const thread = subject(update)?.message_thread_id;
    const owner = roster.get(name ?? "") ?? roster.all().find(({ topic }) => thread && topic === thread);
    if (!owner) return name === undefined ? undefined : "forgotten";
    if (owner.connected) return owner;
    // A disconnected console may have reconnected under a new name, so look for one in the same folder.
    return roster.running().find(({ cwd }) => cwd === owner.cwd) ?? owner;
  }
}
