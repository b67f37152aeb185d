// Types words into another extension's screen, but only where it takes text. Elsewhere their letters would be shortcuts.
import { KEYPAD } from "./feature-dialogs-keys.ts";
import { UNWRAPPED_WIDTH, unstyled } from "./pi-offscreen.ts";
import type { RemoteComponent } from "./pi-remote.ts";

/** Pi's cursor marks, one character in inverse, or a lone block or bar. */
// biome-ignore lint/suspicious/noControlCharactersInRegex: cursors are drawn with escape sequences
const CURSOR = /\x1b_pi:f?c|\x1b\[7m(?:\x1b\[[\d;]*m)*.\x1b\[|(?<![▀-▟])[█▌▏▎](?![▀-▟])/u;
/** A letter that no keyboard has, and so no screen takes for a shortcut. */
const PROBE = "ꙮ";

type Screen = Pick<RemoteComponent, "render" | "press">;

/** What the screen says, without the dots of a spinner. */
function textOn(screen: Screen): string {
  return unstyled(screen.render(UNWRAPPED_WIDTH).join("\n")).replace(/[⠀-⣿]/g, "");
}

/** Tests for a text field by typing `PROBE` and deleting it. Only with a cursor, since some screens act on any key. */
async function takesText(screen: Screen): Promise<boolean> {
  if (!screen.render(UNWRAPPED_WIDTH).some((line) => CURSOR.test(line))) return false;
  const before = textOn(screen);
  await screen.press(PROBE);
  const after = textOn(screen);
  // A password field shows a dot or a star instead of the letter.
  const echoed = after.split(PROBE).length > before.split(PROBE).length;
  const masked = after.split(/[*•●]/).length === before.split(/[*•●]/).length + 1;
  if (echoed || masked) await screen.press(KEYPAD["⌫"] ?? "");
  return echoed || masked;
}

/** Presses each character as a key. A line break would act as Enter, so control characters become spaces. */
export async function pressEach(screen: Screen, text: string): Promise<void> {
  for (const key of text.replace(/\p{Cc}/gu, " ")) await screen.press(key);
}

/** Resolves to false, with nothing typed, when the screen takes no text. One character goes to any screen, as a key. */
export async function typeInto(screen: Screen, text: string): Promise<boolean> {
  if ([...text].length > 1) {
    if (!(await takesText(screen))) return false;
    // A paste never matches a shortcut, so it is tried first.
    const before = textOn(screen);
    await screen.press(`\x1b[200~${text.replace(/[^\P{Cc}\n]/gu, " ")}\x1b[201~`);
    if (textOn(screen) !== before) return true;
  }
  await pressEach(screen, text);
  return true;
}
