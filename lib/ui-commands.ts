// The command table. Running a command, the help texts and Telegram's own list are all read from it.
import type { Message } from "@grammyjs/types";
import type { Arrival } from "./route-inbox.ts";
import type { MessageRef } from "./telegram-updates.ts";
import type { PromptRequest } from "./turn-queue.ts";

// biome-ignore lint/suspicious/noConfusingVoidType: an action may have nothing to say
export type Said = string | void | Promise<string | void>;

export interface CommandCall {
  args: string;
  replyTo: MessageRef;
  /** When the owner sent it. */
  sent: number;
  /** The message in which the owner typed it. A command from a button has none. */
  typed?: { message: Message; arrival: Arrival };
}

interface Row {
  name: string;
  help: string;
  /** Another name that finds it, and is not listed. */
  alias?: string;
  /** Left out of the lists while this is true. It still runs. */
  hidden?(): boolean;
}

/** A command that acts, and may return HTML to say. An error is said too. */
export interface RunCommand extends Row {
  run(call: CommandCall): Said;
  /** It runs even if it has waited long for Pi to come back. */
  runsWhenStale?: boolean;
}

/** A command that makes a prompt from its arguments, and throws when it cannot. It works in a caption too. */
export interface PromptCommand extends Row {
  prompt(args: string): Omit<PromptRequest, "messages">;
}

export type Command = RunCommand | PromptCommand;

export class Commands {
  private readonly fixed: Command[] = [];
  private readonly sources: (() => Command[])[] = [];

  /** The features' own commands, in the order in which they were added. */
  get own(): readonly Command[] {
    return this.fixed;
  }

  /** Those, and then the commands that come and go with the session. */
  get all(): Command[] {
    return [...this.fixed, ...this.sources.flatMap((source) => source())];
  }

  add(...commands: Command[]): void {
    this.fixed.push(...commands);
  }

  /** Adds commands that are looked up afresh at each use. */
  source(commands: () => Command[]): void {
    this.sources.push(commands);
  }

  find(name: string): Command | undefined {
    const own = this.fixed.find((command) => command.name === name);
    if (own) return own;
    const { all } = this;
    return all.find((command) => command.name === name) ?? all.find((command) => command.alias === name);
  }
}

/** Words in a phone's quotes. An apostrophe, as in "it’s", neither opens nor closes them. */
const CURLY = /(?<=^|[\s=])(?:[‘‚]([^\n]{0,1000}?)[’‘]|[“„«”]([^\n]{0,1000}?)[”“»])(?![\p{L}\p{N}])/gu;

/** Arguments with each pair of curly quotes made straight, for a parser that knows only those. */
export function straightPairs(args: string): string {
  return args.replace(CURLY, (_, single?: string, double?: string) => {
    const inner = single ?? double ?? "";
    return inner.includes('"') ? `'${inner}'` : `"${inner}"`;
  });
}

/** An argument without the quotes around it, whether straight or curly. */
export function unquoted(arg: string): string {
  return straightPairs(arg).replace(/^(["'])((?:(?!\1).)*)\1$/s, "$2");
}

/** The commands that are not hidden. */
export function listed(commands: readonly Command[]): Command[] {
  return commands.filter(({ hidden }) => !hidden?.());
}
