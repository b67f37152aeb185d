// Pi's prompt templates and skills, and other extensions' commands, as commands of the chat.
import type { SlashCommandInfo } from "@mariozechner/pi-coding-agent";
import { code, excerpt } from "./base-text.ts";
import type { App } from "./ui-app.ts";
import { type Call, type Command, straightPairs } from "./ui-commands.ts";

const OUR_OWN = /^telegram-(setup|connect|disconnect|status)\b/;

/** The nearest name that Telegram takes. */
function chatName({ name }: SlashCommandInfo): string {
  const plain = name.toLowerCase().replace(/[^a-z0-9_]/g, "_");
  return plain.slice(0, 32);
}

/** Where names clash, templates and skills come before commands, and then a name that needed no change. */
function rank(info: SlashCommandInfo): number {
  const changed = chatName(info) !== info.name;
  return (info.source === "extension" ? 2 : 0) + Number(changed);
}

export function borrowed(app: App): void {
  const { host, commands } = app;

  function forward(name: string, { args, replyTo }: Call): string {
    const line = `/${name} ${straightPairs(args)}`.trim();
    if (!host.can("runCommands")) {
      return `This Pi runs other extensions' commands only at the terminal. Type ${code(excerpt(line, 200))} there.`;
    }
    app.dispatch.expect(replyTo);
    host.runCommand(line);
    return `Sent ${code(`/${name}`)} to Pi.`;
  }

  function commandFor(info: SlashCommandInfo, name: string): Command {
    const row = { name, alias: info.name.toLowerCase(), help: info.description || info.name };
    // A template splits its arguments at quotes, while a skill takes them as prose.
    if (info.source === "prompt")
      return { ...row, prompt: (args) => ({ text: host.expand(info, straightPairs(args)) }) };
    if (info.source !== "extension") return { ...row, prompt: (args) => ({ text: host.expand(info, args) }) };
    return { ...row, hidden: () => !host.can("runCommands"), run: (call) => forward(info.name, call) };
  }

  commands.source(() => {
    if (!host.ready) return [];
    const taken = new Set(commands.own.map(({ name }) => name));
    const infos = host.pi.getCommands().filter(({ name }) => !OUR_OWN.test(name));
    infos.sort((a, b) => rank(a) - rank(b) || a.name.localeCompare(b.name));
    return infos.map((info) => {
      let name = chatName(info);
      for (let n = 2; taken.has(name); n++) name = `${chatName(info).slice(0, 28)}_${n}`;
      taken.add(name);
      return commandFor(info, name);
    });
  });
}
