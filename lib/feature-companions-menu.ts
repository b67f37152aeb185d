// Companions' lines on the home screen, and their commands.
import { byOrder, callNow, commandName, registered, registries, type TelegramCommand } from "./base-companions.ts";
import { reason } from "./base-log.ts";
import { code, esc, excerpt } from "./base-text.ts";
import { renderPlain } from "./render-markdown.ts";
import type { App } from "./ui-app.ts";
import { type Command, type CommandCall, isReserved } from "./ui-commands.ts";

/** More would not fit into the home screen's one message. */
const MAX_STATUS_LINES = 8;

export function statusLines({ host, log, settings }: App): Record<string, string> {
  const failed = (error: unknown): unknown =>
    log.note(`A companion's status line failed (${reason(error)}). Update or remove that extension.`);
  const shown = (text: unknown, length: number): string => excerpt(settings.redact(String(text ?? "")), length);
  const lines = new Map<string, string>();
  for (const provider of registered(registries.__piTelegramStatusLineProviders__)) {
    const line = callNow(() => provider({ activeModel: host.ctx.model }), failed);
    const label = esc(shown(line?.label, 40).replace(/^./u, (first) => first.toUpperCase()));
    const value = esc(shown(line?.value, 160));
    if (label && value) lines.set(label, lines.has(label) ? `${lines.get(label)} · ${value}` : value);
  }
  return Object.fromEntries([...lines].slice(0, MAX_STATUS_LINES));
}

export function companionCommands({ outbox, dispatch, settings }: App): Command[] {
  async function run(entry: TelegramCommand, name: string, { args, replyTo }: CommandCall): Promise<void> {
    const reply = async (text: string): Promise<void> => {
      for (const html of renderPlain(settings.redact(String(text)))) void outbox.say(html, { replyTo });
    };
    const failed = (error: unknown): void => {
      void outbox.say(`⚠️ ${code(`/${name}`)} failed: ${esc(excerpt(settings.redact(reason(error)), 1000))}`, {
        replyTo,
      });
    };
    const submit = async (text: string): Promise<void> =>
      dispatch.submit({ messages: [], text: String(text), replyTo });
    try {
      // A full queue rejects. The companion may not await that, and an unhandled rejection would end Pi.
      await entry.handler({ name, args, reply, enqueuePrompt: (text) => submit(text).catch(failed) });
    } catch (error) {
      failed(error);
    }
  }

  return byOrder(registered(registries.__piTelegramCommandRegistry__?.commands)).flatMap((entry): Command[] => {
    const name = commandName(entry.name);
    if (!name || isReserved(name)) return [];
    const help = [entry.emoji, entry.description].filter(Boolean).join(" ");
    const hidden = (): boolean => !(entry.showInMenu && entry.description);
    // The handler is not awaited: it may never end, and an unfinished command would run again after a crash.
    return [{ name, help, hidden, takesArgs: true, run: (call) => void run(entry, name, call) }];
  });
}
