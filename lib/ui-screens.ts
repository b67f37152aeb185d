// Screens that belong to a command or an answer, and have no place in the home menu. Their code loads on first use.
import type { SectionView } from "./base-registry.ts";
import type { MessageRef } from "./telegram-updates.ts";
import type { App } from "./ui-app.ts";
import type { Spot } from "./ui-menu.ts";

/** Acts on the words of a button or a command. Resolves to what the screen shows next, if that changes. */
export type Show = (app: App, words: string[], replyTo: MessageRef) => Promise<SectionView | undefined>;

/** The data of a button that passes these words to a screen. */
export function link(app: App, name: string, ...words: (string | number)[]): string {
  const payload = JSON.stringify(words.map(String));
  const data = `menu:${name}:${payload}`;
  return Buffer.byteLength(data) <= 64 ? data : `menu:${name}:${app.outbox.buttons.keep(payload)}`;
}

/** Takes the taps on a screen's links, and returns a function that opens it in reply to a message. */
export function screen(
  app: App,
  name: string,
  load: () => Promise<{ show: Show }>,
): (replyTo: MessageRef, ...words: string[]) => Promise<void> {
  async function draw(spot: Spot, words: string[]): Promise<void> {
    const { show } = await load();
    const next = await show(app, words, "message" in spot ? spot.message : spot.replyTo);
    if (next) app.menu.draw(next, spot);
  }

  app.taps.add(`menu:${name}:`, (tap) => {
    const payload = tap.rest.startsWith("[") ? tap.rest : app.outbox.buttons.kept(tap.rest);
    return payload ? draw(tap, JSON.parse(payload)) : "That button has expired.";
  });
  return (replyTo, ...words) => draw({ replyTo }, words);
}
