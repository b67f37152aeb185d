// For a mistyped command, asks what was meant, instead of sending it to the model.
import { existsSync } from "node:fs";
import type { InlineKeyboardButton, Message } from "@grammyjs/types";
import { nearest } from "./base-near.ts";
import { code, excerpt } from "./base-text.ts";
import { ref, repliedTo, type TypedCommand } from "./telegram-updates.ts";
import type { App } from "./ui-app.ts";
import { listed } from "./ui-commands.ts";

/** A "/word" that is probably a path: a file name, or a common top-level folder, which may be on another machine. */
const PATH = /\.\w|^(usr|tmp|etc|var|opt|bin|lib|dev|mnt|srv|sys|run|home|root|proc|users)$/;

export function typos(app: App): void {
  const { commands, intake, outbox } = app;

  function meant({ name }: TypedCommand): string | undefined {
    if (commands.find(name) || PATH.test(name) || existsSync(`/${name}`)) return undefined;
    // Commands of two letters are left out, since too many words are one edit away from them.
    const names = listed([...commands.own, ...commands.users]).flatMap((command) =>
      command.name.length > 2 ? command.name : [],
    );
    return nearest(name.replace(/\.+$/, ""), names);
  }

  /** Throws when the command cannot make a prompt of these arguments. */
  function corrected(message: Message, typed: TypedCommand): InlineKeyboardButton {
    const label = excerpt(`/${typed.name} ${typed.args}`, 40);
    const command = commands.find(typed.name);
    if (command && "run" in command) return commands.buttonAsTyped(label, typed.name, typed.args);
    return outbox.buttons.offer(label, intake.promptRequest(message, typed));
  }

  async function ask(message: Message, typed: TypedCommand): Promise<void> {
    const asPrompt = outbox.buttons.offer("Send as a prompt", intake.promptRequest(message, undefined));
    const buttons = [[corrected(message, typed)], [asPrompt]];
    void outbox.say(`Did you mean ${code(`/${typed.name}`)}?`, { replyTo: ref(message), buttons });
  }

  intake.claim("fallback", ({ message, command }) => {
    if (!message || !command) return false;
    const mayAnswer = app.questions.waiting && repliedTo(message);
    const name = mayAnswer ? undefined : meant(command);
    const found = name && commands.find(name);
    // Under a file, only a command that makes a prompt counts.
    if (!found || (command.caption && "run" in found)) return false;
    return ask(message, { ...command, name });
  });
}
