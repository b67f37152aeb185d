// Handles each of the owner's inputs in this console, after companions' interceptors have seen it.
// A known command runs, and a tap goes to its action. Features may claim anything else; the rest is a prompt.

import type { Message } from "@grammyjs/types";
import { Mutex } from "./base-async.ts";
import { agoTag } from "./base-dates.ts";
import { Emitter } from "./base-events.ts";
import { interceptors } from "./base-registry.ts";
import { clip, esc } from "./base-text.ts";
import { after, within } from "./base-time.ts";
import type { Arrival, Inbox, Received } from "./route-inbox.ts";
import type { Settings } from "./settings-file.ts";
import { filesOf, wordsOf } from "./telegram-message.ts";
import { joinPaste, TOO_MANY_PARTS } from "./telegram-request.ts";
import { classify, type Input, ref, type TypedCommand } from "./telegram-updates.ts";
import type { Dispatch } from "./turn-dispatch.ts";
import { type PromptRequest, STALE_AFTER_MS } from "./turn-queue.ts";
import type { Actions } from "./ui-actions.ts";
import { type Commands, warning } from "./ui-commands.ts";
import { Pastes } from "./ui-pastes.ts";

const INTERCEPTOR_TIMEOUT_MS = 30_000;
/** How long interceptors may hold up a stop, or anything that came before it. */
const STOP_TIMEOUT_MS = 30;
/** The fields that mark a service message, such as "pinned a message", which Telegram sends in the owner's name. */
const SERVICE =
  /^(forum_topic_|general_forum_|pinned_message|message_auto_delete|chat_background|write_access|checklist_tasks)/;
const UNSUPPORTED = "That kind of message is not supported. Send text, a picture, a voice note or a file.";

/**
 * Returns true or a promise to take an input, and false to pass it on.
 * With a promise, the input stays on disk until that settles.
 */
export type Claim = (input: Input, arrival: Arrival) => boolean | Promise<void>;

/**
 * The order in which claims are asked:
 * - `withheld` takes the placeholder of a message that held a secret;
 * - `stop` ends a run, even in reply to a question;
 * - `reply` answers one of our messages;
 * - `input` is recognised by its own form, such as a shell command;
 * - `fallback` takes what nothing else wanted, before it becomes a prompt.
 */
export type ClaimPhase = "withheld" | "stop" | "reply" | "input" | "fallback";

export class Intake extends Emitter<{ input: [input: Input, arrival: Arrival]; prompt: [message: Message] }> {
  private readonly claims: Record<ClaimPhase, Claim[]> = { withheld: [], stop: [], reply: [], input: [], fallback: [] };
  private readonly pastes: Pastes;
  /** Inputs are taken up in order, but none waits for another to finish. */
  private readonly inOrder = new Mutex();
  /** Ends the wait for interceptors, when a stop has come. */
  private interceptorWait = new AbortController();

  constructor(
    private readonly inbox: Inbox,
    private readonly dispatch: Dispatch,
    private readonly commands: Commands,
    private readonly actions: Actions,
    private readonly settings: Settings,
    private readonly signal: AbortSignal,
  ) {
    super(inbox.log);
    const refuse = ({ id, update }: Received): void => {
      this.fail(update, new Error(TOO_MANY_PARTS));
      inbox.settle(id);
    };
    const deliver = (first: Received, later: Received[]): void => inbox.log.guard(() => this.deliver(first, later));
    this.pastes = new Pastes(deliver, refuse, () => this.caughtUp(), signal);
    inbox.on("arrival", (received) => this.take(received));
  }

  /** Adds a claim. The order within a phase is not defined, so two claims of one phase must not take the same input. */
  claim(phase: ClaimPhase, claim: Claim): void {
    this.claims[phase].push(claim);
  }

  /** Resolves when all that has arrived so far has been taken up. */
  caughtUp(): Promise<void> {
    return this.inOrder.idle();
  }

  /** The prompt that a message makes, or the `parts` that it was joined from. Throws when its command cannot make one. */
  promptRequest(message: Message, typed: TypedCommand | undefined, parts?: Message[]): PromptRequest {
    const command = typed && this.commands.find(typed.name);
    const made = command && "prompt" in command ? command.prompt(typed.markdown) : {};
    const steer = this.settings.now.whenBusy === "steer";
    return { messages: parts ?? [message], covers: parts?.length, replyTo: ref(message), steer, ...made };
  }

  private take(received: Received): void {
    const { interceptorWait, inbox } = this;
    // A secret's placeholder skips the companions' interceptors, and is never part of a paste.
    if (received.withheld) return void this.inOrder.run(() => inbox.log.guard(() => this.deliver(received, [])));
    const ask = async (): Promise<unknown> => interceptors().dispatch(structuredClone(received.update));
    const asked = within(INTERCEPTOR_TIMEOUT_MS, ask(), interceptorWait.signal).catch(() => "pass");
    if (received.input.kind === "stop") {
      after(STOP_TIMEOUT_MS, () => interceptorWait.abort());
      this.interceptorWait = new AbortController();
    }
    void this.inOrder.run(async () => {
      const verdict = await asked;
      const hung = verdict === undefined && !interceptorWait.signal.aborted;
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
    if (tap) return this.actions.handle(tap, arrival);
    const named = message && typed && !typed.caption ? typed : undefined;
    const command = named && this.commands.find(named.name);

    if (message && command && "run" in command) {
      const replyTo = ref(message);
      const argsAsPrompt = { messages: [message], text: named.markdown, replyTo };
      const call = { args: named.args, argsAsPrompt, replyTo, sent: arrival.sent, typed: { message, arrival } };
      const stale = Date.now() - call.sent > STALE_AFTER_MS && input.kind !== "stop" && !command.runsWhenStale;
      if (!stale) return this.commands.run(command, call);
      return this.commands.reply(
        `This was sent ${agoTag(call.sent)}, while Pi was away. Send it again if you still want it.`,
        replyTo,
      );
    }
    for (const claim of command ? [] : Object.values(this.claims).flat()) {
      const taken = claim(input, arrival);
      if (taken) return taken === true ? undefined : taken;
    }
    if (!message) return;
    if (!command) this.emit("prompt", message);

    if (named && !command && !named.args) {
      this.commands.reply(`There is no command /${esc(clip(named.name, 40))}. /commands lists them all.`, ref(message));
    } else if (wordsOf(message) || filesOf(message).length > 0) {
      this.dispatch.submit(this.promptRequest(message, typed, arrival.parts), arrival);
    } else if (!Object.keys(message).some((key) => SERVICE.test(key))) {
      this.commands.reply(UNSUPPORTED, ref(message));
    }
  }

  private fail(update: Arrival["update"], error: unknown): void {
    const message = update.message ?? update.edited_message;
    this.commands.reply(warning(error), message && ref(message));
  }
}

/** The parts of a paste as one input. */
function joined(first: Received, later: Received[]): Received {
  const [head, ...tail] = [first, ...later].flatMap(({ input }) => input.message ?? []);
  if (!head) return first;
  const update = { ...first.update, message: joinPaste(head, tail) } as Received["update"];
  // Only the first part decides whether the paste is a command for this bot.
  const input = first.input.command ? classify(update) : ({ kind: "prompt", message: update.message } as Input);
  return { ...first, update, input, parts: [head, ...tail], company: later.at(-1)?.company };
}
