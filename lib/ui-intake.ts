// What each of the owner's updates does in this console, once companions' interceptors have had their say.
import type { CallbackQuery, Message, MessageReactionUpdated, ReactionType } from "@grammyjs/types";
import { type Log, reason } from "./base-log.ts";
import { interceptors } from "./base-registry.ts";
import { ago, clip, esc } from "./base-text.ts";
import { after, within } from "./base-time.ts";
import type { Arrival, Inbox } from "./route-inbox.ts";
import type { Settings } from "./settings-file.ts";
import type { ButtonStore } from "./telegram-buttons.ts";
import { filesOf, wordsOf } from "./telegram-message.ts";
import type { Outbox } from "./telegram-outbox.ts";
import { commandOf, isStopWord, isUrgent, type Ref, ref } from "./telegram-updates.ts";
import type { Dispatch } from "./turn-dispatch.ts";
import { type Order, type Queue, STALE } from "./turn-queue.ts";
import type { Commands, Controls, Taps } from "./ui-commands.ts";
import type { Questions } from "./ui-questions.ts";

const INTERCEPTOR_PATIENCE = 30_000;
const URGENT_PATIENCE = 30;
const TAP_PATIENCE = 5000;
/** Telegram itself forgets a tap after this long. */
const TAP_LIFE = 150_000;
const DOUBLE_TAP = 10_000;
const PROMOTE = ["👍", "⚡", "❤", "🕊", "🔥"];
/** Telegram does not offer 🗑 as a reaction today, so the manual leaves it out. */
const DROP = ["👎", "👻", "💔", "💩", "🗑"];
const SERVICE =
  /^(forum_topic_|general_forum_|pinned_message|message_auto_delete|chat_background|write_access|checklist_tasks)/;
const UNSUPPORTED = "That kind of message is not supported. Send text, a picture, a voice note or a file.";

function has(reactions: ReactionType[], set: string[]): boolean {
  return reactions.some(
    (reaction) => reaction.type === "emoji" && set.includes(reaction.emoji.replaceAll("\ufe0f", "")),
  );
}

export class Intake {
  /** The bot's name, once it is known, for commands such as `/stop@name`. */
  bot = "";
  /** Settles when all that has arrived so far has been taken up. */
  line = Promise.resolve();
  private readonly taps: Taps = { "tgbtn:": ({ rest, message }) => this.pressed(rest, message) };
  private hurry = new AbortController();

  constructor(
    private readonly inbox: Inbox,
    private readonly queue: Queue,
    private readonly dispatch: Dispatch,
    private readonly commands: Commands,
    private readonly questions: Questions,
    private readonly store: ButtonStore,
    private readonly outbox: Outbox,
    private readonly settings: Settings,
    private readonly log: Log,
    private readonly signal: AbortSignal,
  ) {}

  add({ commands = [], taps }: Controls): void {
    // `/commands` stays last.
    this.commands.core.splice(-1, 0, ...commands);
    Object.assign(this.taps, taps);
  }

  /** Updates are taken up in order, but none waits for another to finish. */
  take(arrival: Arrival): void {
    const { hurry } = this;
    const ask = async (): Promise<unknown> => interceptors().dispatch(structuredClone(arrival.update));
    const verdict = within(INTERCEPTOR_PATIENCE, ask(), hurry.signal).catch(() => "pass");
    if (isUrgent(arrival.update)) {
      after(URGENT_PATIENCE, () => hurry.abort());
      this.hurry = new AbortController();
    }
    this.line = this.line.then(async () => {
      const consumed = (await verdict) === "consume";
      if ((await verdict) === undefined && !hurry.signal.aborted)
        this.log.note("A companion's interceptor hung, and was passed over. Update or remove that extension.");
      if (this.signal.aborted) return;
      this.log.guard(async () => {
        if (!consumed) await this.handle(arrival).catch((error) => this.fail(arrival, error));
        this.inbox.settle(arrival.id);
      });
    });
  }

  private async handle(arrival: Arrival): Promise<void> {
    const { update } = arrival;
    this.settings.refresh();
    if (update.message) await this.message(update.message, arrival);
    else if (update.edited_message) this.edited(update.edited_message);
    else if (update.message_reaction) this.reacted(update.message_reaction);
    else if (update.callback_query && Date.now() - arrival.at < TAP_LIFE)
      await this.tapped(update.callback_query, arrival);
    else if (update.stopped_message_generation) this.stopped(update.stopped_message_generation.draft_id);
  }

  /** The reference calls a draft's id a number, but the server sends it as a string. */
  private stopped(draft: number | string): void {
    if (Number(draft) === this.dispatch.live?.draft) this.dispatch.abort(true);
  }

  private fail({ update }: Arrival, error: unknown): void {
    const message = update.message ?? update.edited_message;
    this.say(`⚠️ ${esc(clip(reason(error), 1000).replace(/[^.?]$/, "$&."))}`, message && ref(message));
  }

  /** Lines that overflow a message go on in the next. */
  private say(html: string, replyTo: Ref | undefined): void {
    const pieces = html.length > 4000 ? (html.match(/[\s\S]{1,4000}(?:\n|$)/g) ?? []) : [html];
    void this.outbox.post(
      "notes",
      pieces.map((piece) => ({ kind: "text", html: piece, replyTo, silent: true })),
    );
  }

  private async message(message: Message, arrival: Arrival): Promise<void> {
    const replyTo = ref(message);
    const working = this.dispatch.state !== "idle" || this.queue.first;
    const typed = isStopWord(message) && working ? { name: "stop", args: "" } : commandOf(message, this.bot);
    const command = typed && this.commands.find(typed.name);
    if (typed && command && "run" in command) {
      // The router has acted on a `/use` already.
      const old = Date.now() - arrival.sent > STALE && !isUrgent(arrival.update) && typed.name !== "use";
      const said = old
        ? `This was sent ${ago(arrival.sent)}, while Pi was away. Send it again if you still want it.`
        : await command.run({ args: typed.args, replyTo, sent: arrival.sent });
      if (said) this.say(said, replyTo);
    } else if (!command && this.questions.answeredBy(message)) return;
    else if (typed && !command && !typed.args)
      this.say(`There is no command /${esc(clip(typed.name, 40))}. /commands lists them all.`, replyTo);
    else if (wordsOf(message) || filesOf(message).length > 0) this.dispatch.submit(this.order(message), arrival);
    else if (!Object.keys(message).some((key) => SERVICE.test(key))) this.say(UNSUPPORTED, replyTo);
  }

  /** The prompt that a message makes. */
  private order(message: Message): Order {
    // A caption counts too, and arguments keep their formatting.
    const typed = commandOf({ ...message, text: wordsOf(message) }, this.bot);
    const command = typed && this.commands.find(typed.name);
    const made = typed && command && "prompt" in command ? command.prompt(typed.args) : {};
    return { messages: [message], replyTo: ref(message), steer: this.settings.now.whenBusy === "steer", ...made };
  }

  private edited(message: Message): void {
    // A live location is edited all the time.
    if (message.location || message.poll) return;
    const item = this.queue.items.find(({ prompt }) =>
      prompt.messages.some(({ message_id }) => message_id === message.message_id),
    );
    const order = this.order(message);
    if (item) return this.queue.rewrite(item, message, order.text);
    // Ticking a task is no request to run the list again.
    if (message.checklist) return;
    const command = this.commands.find(commandOf(message, this.bot)?.name ?? "");
    if (command && "run" in command)
      return void this.outbox.say("An edit never runs a command. Send it as a new message.", { replyTo: ref(message) });
    const buttons = [[this.store.offer("Run it again", order)]];
    void this.outbox.say("That message is not waiting any more, so the edit changed nothing.", {
      replyTo: ref(message),
      buttons,
    });
  }

  private reacted({ message_id, old_reaction: before, new_reaction: now }: MessageReactionUpdated): void {
    const item = this.queue.holding(message_id);
    if (!item) return;
    if (has(now, DROP)) this.queue.drop([item]);
    else if (has(now, PROMOTE) !== has(before, PROMOTE)) {
      this.queue.update(item, { lane: has(now, PROMOTE) ? "priority" : "default", rank: undefined });
    }
  }

  private async tapped({ id, data = "", message }: CallbackQuery, arrival: Arrival): Promise<void> {
    if (!message) return;
    let answered = false;
    const answer = (text?: string): void => {
      if (!answered) void this.outbox.answer(id, text && String(text));
      answered = true;
    };
    const [prefix] = Object.keys(this.taps)
      .filter((start) => data.startsWith(start))
      .sort((a, b) => b.length - a.length);
    const act = async (): Promise<string | undefined> => {
      if (prefix)
        return (await this.taps[prefix]?.({ rest: data.slice(prefix.length), message: ref(message), answer })) || "";
      this.dispatch.submit({ messages: [], text: `[callback] ${data}`, bare: true, replyTo: ref(message) }, arrival);
      return "";
    };
    const said = await within(TAP_PATIENCE, act().catch(reason));
    answer(said === undefined ? "That is taking long. The menu changes when it is done." : said || undefined);
  }

  private pressed(id: string, message: Ref): string {
    const stored = this.store.files.get(id);
    if (!stored?.request) return "That button has expired. Send its request as a message.";
    if (stored.usedAt && (stored.once || Date.now() - stored.usedAt < DOUBLE_TAP)) return "That was queued already.";
    this.dispatch.submit({ ...stored.request, replyTo: stored.request.replyTo ?? message });
    this.store.files.save(id, { ...stored, usedAt: Date.now() });
    if (stored.once) this.outbox.change(message.id, undefined);
    return "Queued.";
  }
}
