// What each of the owner's inputs does in this console, once companions' interceptors have had their say.
// A known command runs, and a tap goes to its handler. Features may claim anything else; the rest is a prompt.
import type { InlineKeyboardButton, Message } from "@grammyjs/types";
import { Emitter } from "./base-events.ts";
import { reason } from "./base-log.ts";
import { interceptors } from "./base-registry.ts";
import { agoTag, clip, esc } from "./base-text.ts";
import { after, within } from "./base-time.ts";
import type { Arrival, Inbox, Received } from "./route-inbox.ts";
import type { Settings } from "./settings-file.ts";
import { button } from "./telegram-buttons.ts";
import type { Part } from "./telegram-chat.ts";
import { filesOf, wordsOf } from "./telegram-message.ts";
import type { Outbox } from "./telegram-outbox.ts";
import { joinPaste, TOO_MANY_PARTS } from "./telegram-request.ts";
import { classify, type Input, type MessageRef, ref, type TypedCommand } from "./telegram-updates.ts";
import type { Dispatch } from "./turn-dispatch.ts";
import { type PromptRequest, STALE } from "./turn-queue.ts";
import { type CommandCall, Commands, type RunCommand } from "./ui-commands.ts";
import { Pastes } from "./ui-pastes.ts";
import { type Tap, Taps } from "./ui-taps.ts";

const INTERCEPTOR_TIMEOUT_MS = 30_000;
/** How long interceptors may hold up a stop, or anything that came before it. */
const STOP_TIMEOUT_MS = 30;
const LONGEST_NOTE = 4000;
/** The data of a button that runs a command, before the id of the stored command. */
const COMMAND_BUTTON = "menu:run:";
/** The fields of messages that Telegram writes in the owner's name. */
const SERVICE =
  /^(forum_topic_|general_forum_|pinned_message|message_auto_delete|chat_background|write_access|checklist_tasks)/;
const UNSUPPORTED = "That kind of message is not supported. Send text, a picture, a voice note or a file.";

/** Returns false to pass an input on. With a promise, the input stays on disk until that has settled. */
export type Claim = (input: Input, arrival: Arrival) => boolean | Promise<void>;

export class Intake extends Emitter<{ input: [input: Input, arrival: Arrival] }> {
  readonly commands = new Commands();
  readonly taps: Taps;
  private readonly claims: Claim[] = [];
  private readonly pastes: Pastes;
  /** Inputs are taken up in order, but none waits for another to finish. */
  private line = Promise.resolve();
  /** Ends the wait for interceptors, when a stop has come. */
  private hurry = new AbortController();

  constructor(
    private readonly inbox: Inbox,
    private readonly dispatch: Dispatch,
    private readonly outbox: Outbox,
    private readonly settings: Settings,
    private readonly signal: AbortSignal,
  ) {
    super(inbox.log);
    this.taps = new Taps(outbox, dispatch);
    this.taps.add(COMMAND_BUTTON, (tap) => this.runButton(tap));
    const refuse = ({ id, update }: Received): void => {
      this.fail(update, new Error(TOO_MANY_PARTS));
      inbox.settle(id);
    };
    const deliver = (first: Received, later: Received[]): void => inbox.log.guard(() => this.deliver(first, later));
    this.pastes = new Pastes(deliver, refuse, () => this.line, signal);
    inbox.on("arrival", (received) => this.take(received));
  }

  /** Claims are asked in the order in which they were added. */
  claim(claim: Claim): void {
    this.claims.push(claim);
  }

  /** Resolves when all that has arrived so far has been taken up. */
  caughtUp(): Promise<void> {
    return this.line;
  }

  /** The prompt that a message makes, or the `parts` that it was joined from. Throws when its command cannot make one. */
  order(message: Message, typed: TypedCommand | undefined, parts?: Message[]): PromptRequest {
    const command = typed && this.commands.find(typed.name);
    const made = command && "prompt" in command ? command.prompt(typed.markdown) : {};
    const steer = this.settings.now.whenBusy === "steer";
    return { messages: parts ?? [message], covers: parts?.length, replyTo: ref(message), steer, ...made };
  }

  /** A button that runs an action, as if the owner had sent it. */
  button(label: string, name: string, args = ""): InlineKeyboardButton {
    return button(label, COMMAND_BUTTON + this.outbox.buttons.keep(JSON.stringify([name, args])));
  }

  private take(received: Received): void {
    const { hurry, inbox } = this;
    const ask = async (): Promise<unknown> => interceptors().dispatch(structuredClone(received.update));
    const asked = within(INTERCEPTOR_TIMEOUT_MS, ask(), hurry.signal).catch(() => "pass");
    if (received.input.kind === "stop") {
      after(STOP_TIMEOUT_MS, () => hurry.abort());
      this.hurry = new AbortController();
    }
    this.line = this.line.then(async () => {
      const verdict = await asked;
      const hung = verdict === undefined && !hurry.signal.aborted;
      if (hung) inbox.log.note("A companion's interceptor hung, and was passed over. Update or remove that extension.");
      if (this.signal.aborted) return;
      inbox.log.guard(() => (verdict === "consume" ? inbox.settle(received.id) : this.pastes.add(received)));
    });
  }

  /** Handles an input, with the `later` parts of its text if Telegram split that. */
  private async deliver(first: Received, later: Received[]): Promise<void> {
    const whole = later.length > 0 ? joined(first, later) : first;
    await this.handle(whole).catch((error) => this.fail(first.update, error));
    this.inbox.settle(first.id, later);
  }

  private async handle({ input, ...arrival }: Received): Promise<void> {
    this.settings.refresh();
    this.emit("input", input, arrival);
    const { message, command: typed, tap } = input;
    if (tap) return this.taps.handle(tap, arrival);
    const named = message && typed && !typed.caption ? typed : undefined;
    const command = named && this.commands.find(named.name);

    if (message && command && "run" in command) {
      const call = { args: named.args, replyTo: ref(message), sent: arrival.sent, typed: { message, arrival } };
      const stale = Date.now() - call.sent > STALE && input.kind !== "stop" && !command.runsWhenStale;
      if (!stale) return this.run(command, call);
      return this.say(
        `This was sent ${agoTag(call.sent)}, while Pi was away. Send it again if you still want it.`,
        call.replyTo,
      );
    }
    for (const claim of command ? [] : this.claims) {
      const taken = claim(input, arrival);
      if (taken) return taken === true ? undefined : taken;
    }
    if (!message) return;

    if (named && !command && !named.args) {
      this.say(`There is no command /${esc(clip(named.name, 40))}. /commands lists them all.`, ref(message));
    } else if (wordsOf(message) || filesOf(message).length > 0) {
      this.dispatch.submit(this.order(message, typed, arrival.parts), arrival);
    } else if (!Object.keys(message).some((key) => SERVICE.test(key))) {
      this.say(UNSUPPORTED, ref(message));
    }
  }

  private async run(command: RunCommand, call: CommandCall): Promise<void> {
    const said = await command.run(call);
    if (said) this.say(said, call.replyTo);
  }

  private async runButton({ rest, message, arrival, answer }: Tap): Promise<string | undefined> {
    const [name = "", args = ""] = JSON.parse(this.outbox.buttons.kept(rest) ?? "[]");
    const command = this.commands.find(name);
    if (!command || !("run" in command)) return "That button has expired.";
    answer();
    const call = { args, replyTo: message, sent: arrival.sent };
    await this.run(command, call).catch((error) => this.say(warning(error), message));
  }

  private fail(update: Arrival["update"], error: unknown): void {
    const message = update.message ?? update.edited_message;
    this.say(warning(error), message && ref(message));
  }

  /** Lines that overflow a message go on in the next. */
  private say(html: string, replyTo: MessageRef | undefined): void {
    const pieces = html.length > LONGEST_NOTE ? (html.match(/[\s\S]{1,4000}(?:\n|$)/g) ?? []) : [html];
    const parts = pieces.map((piece): Part => ({ kind: "text", html: piece, replyTo, silent: true }));
    void this.outbox.post("notes", parts);
  }
}

/** The parts of a paste as one input. */
function joined(first: Received, later: Received[]): Received {
  const [head, ...tail] = [first, ...later].flatMap(({ input }) => input.message ?? []);
  if (!head) return first;
  const update = { ...first.update, message: joinPaste(head, tail) } as Received["update"];
  // The first part has settled whether it is a command of this bot's.
  const input = first.input.command ? classify(update) : ({ kind: "prompt", message: update.message } as Input);
  return { ...first, update, input, parts: [head, ...tail], company: later.at(-1)?.company };
}

/** An error as a sentence for the chat. */
function warning(error: unknown): string {
  const sentence = clip(reason(error), 1000).replace(/[^.?]$/, "$&.");
  return `⚠️ ${esc(sentence)}`;
}
