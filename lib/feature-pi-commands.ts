// Pi's prompt templates and skills, and other extensions' commands, as commands of the chat.

import type { SlashCommandInfo } from "@mariozechner/pi-coding-agent";
import { commandName, registered, registries } from "./base-companions.ts";
import { reason } from "./base-log.ts";
import { byCode, code, esc, excerpt } from "./base-text.ts";
import { expandCommand, runExtensionCommand } from "./pi-commands.ts";
import type { App } from "./ui-app.ts";
import { straightPairs } from "./ui-arguments.ts";
import { type Command, type CommandCall, isReserved } from "./ui-commands.ts";

const OUR_OWN = /^telegram-(setup|connect|disconnect|status)\b/;

/** The nearest name that Telegram takes. */
function chatName({ name }: SlashCommandInfo): string {
  const plain = name.toLowerCase().replace(/[^a-z0-9_]/g, "_");
  return plain.slice(0, 32);
}

/**
 * The priority for a name in the chat, lowest first: templates and skills before commands, and unchanged names first.
 * A template with exactly a command's name comes last, since Pi would run the command.
 */
function rank(info: SlashCommandInfo, all: SlashCommandInfo[]): number {
  const changed = Number(chatName(info) !== info.name);
  if (info.source === "extension") return 2 + changed;
  return all.some(({ source, name }) => source === "extension" && name === info.name) ? 4 : changed;
}

function byName(a: SlashCommandInfo, b: SlashCommandInfo): number {
  return byCode(chatName(a), chatName(b)) || a.name.localeCompare(b.name);
}

export function piCommands(app: App): void {
  const { host, commands } = app;

  function forward(name: string, { args, replyTo }: CommandCall): string {
    // The command is not awaited: it can take hours, and an unfinished one would run again after a crash.
    const run = (): Promise<void> => runExtensionCommand(host.session, name, straightPairs(args));
    app.presence.runForChat(replyTo, run).catch((error) => {
      const why = excerpt(app.settings.redact(reason(error)), 1000);
      void app.outbox.say(`⚠️ ${code(`/${name}`)} failed: ${esc(why)}`, { replyTo });
    });
    return `Sent ${code(`/${name}`)} to Pi.`;
  }

  function commandFor(info: SlashCommandInfo, name: string): Command {
    const row = { name, alias: info.name.toLowerCase(), help: info.description || info.name };
    // A template splits its arguments at quotes, while a skill takes them as prose.
    if (info.source === "prompt")
      return { ...row, prompt: (args) => ({ text: expandCommand(host.session, info, straightPairs(args)) }) };
    if (info.source !== "extension")
      return { ...row, prompt: (args) => ({ text: expandCommand(host.session, info, args) }) };
    return { ...row, takesArgs: true, run: (call) => forward(info.name, call) };
  }

  commands.addSource(() => {
    if (!host.ready) return [];
    const taken = new Set(commands.own.map(({ name }) => name).filter(isReserved));
    // A companion's command keeps its name, whichever feature was installed first.
    for (const { name } of registered(registries.__piTelegramCommandRegistry__?.commands))
      taken.add(commandName(name) ?? "");
    const infos = host.pi.getCommands().filter(({ name }) => !OUR_OWN.test(name));
    const ranked = infos.map((info) => ({ info, place: rank(info, infos) }));
    ranked.sort((a, b) => a.place - b.place || byName(a.info, b.info));
    return ranked.map(({ info }) => {
      let name = chatName(info);
      for (let n = 2; taken.has(name); n++) name = `${chatName(info).slice(0, 28)}_${n}`;
      taken.add(name);
      return commandFor(info, name);
    });
  });
}
