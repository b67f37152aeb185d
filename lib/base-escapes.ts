// Takes a terminal's escape sequences out of a program's output.
import { stripVTControlCharacters } from "node:util";

/** No real sequence opens with so many marks, and Node's pattern takes quadratic time on them. */
// biome-ignore lint/suspicious/noControlCharactersInRegex: these two characters begin a sequence
const OVERLONG_OPENING = /([\x1b\x9b])[[\]()#;?]{16,}/g;

export function stripEscapes(text: string): string {
  return stripVTControlCharacters(text.replace(OVERLONG_OPENING, "$1["));
}
