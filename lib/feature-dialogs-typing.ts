// Types words into another extension's screen, but only where it takes text. Elsewhere their letters would be shortcuts.
import { hintedKeys, KEYPAD, keyData } from "./feature-dialogs-keys.ts";
import { UNWRAPPED_WIDTH, unstyled } from "./pi-offscreen.ts";
import type { RemoteComponent } from "./pi-remote.ts";

/** Pi's cursor marks, one character in inverse, or a lone block or bar. */
// biome-ignore lint/suspicious/noControlCharactersInRegex: cursors are drawn with escape sequences
const CURSOR = /\x1b_pi:f?c|\x1b\[7m(?:\x1b\[[\d;]*m)*.\x1b\[|(?<![▀-▟])[█▌▏▎](?![▀-▟])/u;
/** A letter that no keyboard has, and so no screen takes for a shortcut. */
const PROBE = "ꙮ";

type Screen = Pick<RemoteComponent, "render" | "press">;

function drawn(screen: Screen): string {
  return screen.render(UNWRAPPED_WIDTH).join("\n");
}

function pasted(text: string): string {
  return `\x1b[200~${text.replace(/[^\P{Cc}\n]/gu, " ")}\x1b[201~`;
}

/** Sends `PROBE`, typed or pasted, and deletes it. Resolves to whether a text field took just that letter. */
async function echoes(screen: Screen, probe: string): Promise<boolean> {
  const before = drawn(screen);
  await screen.press(probe);
  const after = drawn(screen);
  const gained = (mark: string | RegExp): number => after.split(mark).length - before.split(mark).length;
  // A password field shows a dot or a star instead of the letter.
  const letters = gained(PROBE) > 0 ? 1 : gained(/[*•●]/);
  // A field that knows no pastes may take their markers for text.
  const isClean = letters === 1 && gained(/\[20[01]~/) === 0;
  for (let left = isClean ? 1 : probe.length; letters > 0 && left > 0 && drawn(screen) !== before; left--)
    await screen.press(KEYPAD["⌫"] ?? "");
  return isClean;
}

/** Presses each character as a key. A line break would act as Enter, so control characters become spaces. */
export async function pressEach(screen: Screen, text: string): Promise<void> {
  for (const key of text.replace(/\p{Cc}/gu, " ")) await screen.press(key);
}

/** Resolves to false, with nothing typed, when words could act as keys. One character goes to any screen, as a key. */
export async function typeInto(screen: Screen, text: string): Promise<boolean> {
  if ([...text].length > 1) {
    // Only a screen with a cursor is probed, since some act on any key.
    if (!CURSOR.test(drawn(screen)) || !(await echoes(screen, PROBE))) return false;
    // A paste never matches a shortcut, so it is tried first.
    if (await echoes(screen, pasted(PROBE))) return screen.press(pasted(text)).then(() => true);
    // A screen can have shortcuts beside its field.
    const shortcuts = hintedKeys(unstyled(drawn(screen)).split("\n")).map(({ key }) => keyData(key)?.toLowerCase());
    if ([...text.toLowerCase()].some((letter) => shortcuts.includes(letter))) return false;
  }
  await pressEach(screen, text);
  return true;
}
