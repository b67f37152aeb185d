// The command table. Dispatch, /help, /commands and Telegram's own list are all read from it.
import type { BotCommand } from "@grammyjs/types";
import type { SlashCommandInfo } from "@mariozechner/pi-coding-agent";
import { code, esc, excerpt } from "./base-text.ts";
import type { Host } from "./pi-host.ts";
import type { Ref } from "./telegram-updates.ts";
import type { Dispatch } from "./turn-dispatch.ts";
import type { Order } from "./turn-queue.ts";

const MAX_LISTED = 100;
const MAX_DESCRIPTIONS = 3900;

// biome-ignore lint/suspicious/noConfusingVoidType: an action may have nothing to say
export type Said = string | void | Promise<string | void>;

export interface Call {
  args: string;
  replyTo: Ref;
  /** When the owner sent it. */
  sent: number;
}

interface Row {
  name: string;
  help: string;
  /** Left out of the lists while this is true. It still runs. */
  hidden?(): boolean;
}

/** A command acts, and may return HTML to say; or it makes a prompt, and throws when it cannot. */
export type Command = Row & ({ run(call: Call): Said } | { prompt(args: string): Omit<Order, "messages"> });

export interface Tap {
  /** What follows the handler's prefix in the button's data. */
  rest: string;
  message: Ref;
  /** Ends the spinner early, perhaps with a pop-up. */
  answer(text?: string): void;
}

/** Handlers by the start of a button's data. What one returns is shown as a pop-up. */
export type Taps = Record<string, (tap: Tap) => Said>;

export interface Controls {
  commands?: Command[];
  taps?: Taps;
}

export class Commands {
  readonly core: Command[] = [];

  constructor(
    private readonly host: Host,
    private readonly dispatch: Dispatch,
  ) {
    this.core.push({
      name: "commands",
      help: "List all, templates too",
      run: () => this.lines([...this.core, ...this.borrowed()]),
    });
  }

  find(name: string): Command | undefined {
    const core = this.core.find((command) => command.name === name);
    if (core) return core;
    const borrowed = this.borrowed();
    return borrowed.find((command) => command.name === name) ?? borrowed.find((command) => command.original === name);
  }

  lines(commands = this.core): string {
    return commands
      .flatMap(({ name, help, hidden }) => (hidden?.() ? [] : `/${name} – ${esc(excerpt(help, 80))}`))
      .join("\n");
  }

  /** As many as Telegram takes, ours first. */
  listed(): BotCommand[] {
    let room = MAX_DESCRIPTIONS;
    return [...this.core, ...this.borrowed()]
      .filter(({ hidden }) => !hidden?.())
      .map(({ name, help }) => ({ command: name, description: excerpt(help, 56) || name }))
      .filter(({ description }, index) => {
        room -= description.length;
        return room >= 0 && index < MAX_LISTED;
      });
  }

  /** Pi's templates and skills, and other extensions' commands, under names that Telegram takes. */
  private borrowed(): (Command & { original: string })[] {
    if (!this.host.ready) return [];
    const taken = new Set(this.core.map(({ name }) => name));
    const alias = ({ name }: SlashCommandInfo): string =>
      name
        .toLowerCase()
        .replace(/[^a-z0-9_]/g, "_")
        .slice(0, 32);
    const rank = (info: SlashCommandInfo): number =>
      (info.source === "extension" ? 2 : 0) + Number(alias(info) !== info.name);
    return this.host.pi
      .getCommands()
      .filter(({ name }) => !/^telegram-(setup|connect|disconnect|status)\b/.test(name))
      .sort((a, b) => rank(a) - rank(b) || a.name.localeCompare(b.name))
      .map((info) => {
        let name = alias(info);
        for (let n = 2; taken.has(name); n++) name = `${alias(info).slice(0, 28)}_${n}`;
        taken.add(name);
        const row = { name, original: info.name.toLowerCase(), help: info.description || info.name };
        if (info.source !== "extension") return { ...row, prompt: (args) => ({ text: this.host.expand(info, args) }) };
        return { ...row, hidden: () => !this.host.can("runCommands"), run: (call) => this.forward(info.name, call) };
      });
  }

  private forward(name: string, { args, replyTo }: Call): string {
    const line = `/${name} ${args}`.trim();
    if (!this.host.can("runCommands"))
      return `This Pi runs other extensions' commands only at the terminal. Type ${code(excerpt(line, 200))} there.`;
    this.dispatch.expect(replyTo);
    this.host.runCommand(line);
    return `Sent ${code(`/${name}`)} to Pi.`;
  }
}
