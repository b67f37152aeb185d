// The command table. Running a command, the help texts and Telegram's own list are all read from it.

import type { InlineKeyboardButton, Message } from "@grammyjs/types";
import { reason } from "./base-log.ts";
import { byCode, clip, code, esc, excerpt } from "./base-text.ts";
import type { Arrival } from "./route-inbox.ts";
import type { Settings } from "./settings-file.ts";
import type { View } from "./telegram-buttons.ts";
import type { Part } from "./telegram-chat.ts";
import type { Outbox } from "./telegram-outbox.ts";
import type { Request } from "./telegram-request.ts";
import type { MessageRef } from "./telegram-updates.ts";
import type { PromptRequest } from "./turn-queue.ts";
import type { Action, Actions, Reaction, Tap } from "./ui-actions.ts";

/** The headings of /help, in their order. The first has the ten commands that lead Telegram's own list. */
export const COMMAND_GROUPS = [
  "Everyday",
  "During a run",
  "Model and cost",
  "Sessions",
  "Project",
  "For later",
  "Consoles",
  "More",
] as const;
export type CommandGroup = (typeof COMMAND_GROUPS)[number];

/** These commands of release 0.2.0 take precedence over a user's own of the same name. Later commands do not. */
const RESERVED = new Set(
  `start status help commands stop abort next steer followup continue queue watch last model thinking settings new resume
  name compact undo history export diff files file sh audit later every remind schedules mute open close consoles use to`.split(
    /\s+/,
  ),
);
const MESSAGE_LENGTH = 4000;

export interface CommandCall {
  /** The words after the command. They are empty unless it `takesArgs`. */
  args: string;
  /** Those words as a prompt, with their formatting. */
  argsAsPrompt: Request;
  replyTo: MessageRef;
  /** When the owner sent it. */
  sent: number;
  /** The message in which the owner typed it. A command from a button has none. */
  typed?: { message: Message; arrival: Arrival };
}

interface Listing {
  name: string;
  help: string;
  /** Without one, it goes under "More". */
  group?: CommandGroup;
  /** Its place in the group. Those without one come last, by name. */
  order?: number;
  /** Another name that finds it, and is not listed. */
  alias?: string;
  /** Left out of the lists while this is true. It still runs. */
  hidden?(): boolean;
}

/** A command that acts. What it returns or throws is the reply, and a text is HTML. */
export interface RunCommand extends Listing {
  run(call: CommandCall): Reaction;
  /** Whether the command takes arguments, or a pattern for them. Others are offered back to the owner as a prompt. */
  takesArgs?: true | RegExp;
  /** It runs even if it was sent long ago, while Pi was not running. */
  runsWhenStale?: boolean;
}

/** A command that makes a prompt from its arguments, and throws when it cannot. It works in a caption too. */
export interface PromptCommand extends Listing {
  prompt(args: string): Omit<PromptRequest, "messages">;
}

export type Command = RunCommand | PromptCommand;

/** The commands that are not hidden. */
export function listed(commands: readonly Command[]): Command[] {
  return commands.filter(({ hidden }) => !hidden?.());
}

export function isReserved(name: string): boolean {
  return RESERVED.has(name);
}

/** An error as a sentence for the chat. */
export function warning(error: unknown): string {
  const sentence = clip(reason(error), 1000).replace(/[^.?]$/, "$&.");
  return `⚠️ ${esc(sentence)}`;
}

/** Whole lines, as many to a message as fit. A longer line is a message by itself, which the chat splits as plain text. */
function splitAtLines(html: string): string[] {
  const pieces: string[] = [];
  for (const line of html.split("\n")) {
    const joined = `${pieces.at(-1)}\n${line}`;
    if (pieces.length > 0 && joined.length <= MESSAGE_LENGTH) pieces[pieces.length - 1] = joined;
    else pieces.push(line);
  }
  return pieces.filter((piece) => piece.trim());
}

export class Commands {
  private readonly builtIn = new Map<string, Command>();
  private readonly sources: (() => Command[])[] = [];
  private readonly runAction: Action<[name: string, args: string, builtIn?: boolean]>;

  constructor(
    private readonly outbox: Outbox,
    private readonly settings: Settings,
    actions: Actions,
  ) {
    this.runAction = actions.define("command.run", (tap, name, args, builtIn) => this.tapped(tap, name, args, builtIn));
  }

  /** The features' own commands, each group in its order. */
  get own(): Command[] {
    const place = ({ order = Number.MAX_SAFE_INTEGER }: Command): number => order;
    return [...this.builtIn.values()].sort((a, b) => place(a) - place(b) || byCode(a.name, b.name));
  }

  /** The commands that come and go with the session, such as Pi's templates. */
  get users(): Command[] {
    return this.sources.flatMap((source) => source());
  }

  add(...commands: Command[]): void {
    for (const command of commands) {
      if (this.builtIn.has(command.name)) throw new Error(`The command /${command.name} is registered twice`);
      this.builtIn.set(command.name, command);
    }
  }

  /** Adds commands that are looked up afresh at each use. */
  addSource(commands: () => Command[]): void {
    this.sources.push(commands);
  }

  find(name: string): Command | undefined {
    const own = this.builtIn.get(name);
    if (own && isReserved(name)) return own;
    const { users } = this;
    return users.find((command) => command.name === name) ?? users.find((command) => command.alias === name) ?? own;
  }

  /** A button that runs a command. It runs ours even where the user has one of the same name. */
  button(label: string, name: string, args = ""): InlineKeyboardButton {
    return this.runAction.button(label, name, args, true);
  }

  /** A button that runs whichever command the owner would get by typing the name. */
  buttonAsTyped(label: string, name: string, args: string): InlineKeyboardButton {
    return this.runAction.button(label, name, args);
  }

  async run(command: RunCommand, call: CommandCall): Promise<void> {
    const { takesArgs } = command;
    const isRead = !call.args || takesArgs === true || takesArgs?.test(call.args);
    try {
      const shown = await command.run(isRead ? call : { ...call, args: "" });
      if (shown) this.reply(shown, call.replyTo);
    } finally {
      if (!isRead) this.offerWords(command.name, call);
    }
  }

  /** Runs one of our commands, as if the owner had sent it with no words. */
  async runBuiltIn(name: string, replyTo: MessageRef): Promise<void> {
    const command = this.builtIn.get(name);
    if (command && "run" in command)
      await this.run(command, { args: "", argsAsPrompt: { messages: [] }, replyTo, sent: Date.now() });
  }

  reply(shown: View | string, replyTo: MessageRef | undefined): void {
    const { html, buttons }: View = typeof shown === "string" ? { html: shown } : shown;
    const parts = splitAtLines(html).map((piece): Part => ({ kind: "text", html: piece, replyTo, silent: true }));
    Object.assign(parts.at(-1) ?? {}, { buttons });
    if (parts.length > 0) void this.outbox.post("notes", parts);
  }

  private offerWords(name: string, { args, argsAsPrompt, replyTo }: CommandCall): void {
    const html = `${code(`/${name}`)} does not read these words, and they were not sent to Pi:\n<blockquote>${esc(excerpt(this.settings.redact(args), 300))}</blockquote>`;
    this.reply({ html, buttons: [[this.outbox.buttons.offer("Send as a prompt", argsAsPrompt)]] }, replyTo);
  }

  private async tapped(tap: Tap, name: string, args: string, builtIn = false): Promise<string | undefined> {
    const command = (builtIn && this.builtIn.get(name)) || this.find(name);
    if (!command || !("run" in command)) return "That button has expired.";
    tap.answer();
    const replyTo = tap.message;
    const call = { args, argsAsPrompt: { messages: [], text: args, replyTo }, replyTo, sent: tap.arrival.sent };
    await this.run(command, call).catch((error) => this.reply(warning(error), replyTo));
  }
}
