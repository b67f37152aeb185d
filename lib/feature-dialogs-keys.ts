// The keys of another extension's screen: those of the keypad, and those that the screen's own hints name.

export const KEYPAD: Record<string, string> = {
  Esc: "\x1b",
  "↑": "\x1b[A",
  "⌫": "\x7f",
  "←": "\x1b[D",
  "↓": "\x1b[B",
  "→": "\x1b[C",
  Tab: "\t",
  Space: " ",
  Enter: "\r",
};
const NAMED_KEYS: Record<string, string> = {
  "shift+tab": "\x1b[Z",
  pgup: "\x1b[5~",
  pgdn: "\x1b[6~",
  home: "\x1b[H",
  end: "\x1b[F",
  del: "\x1b[3~",
};
const MAX_HINTS = 12;
/** How hints spell the keys that the keypad has already. */
const ON_KEYPAD = /^(?:[↑↓←→⏎↵⌫]+|esc(?:ape)?|enter|return|tab|space|up|down|left|right|backspace|arrows)$/i;
const HINT_SEPARATOR = / {2,}|\s[·•|│]\s|, /;
/** A key hint such as "q quit" or "[a] to add": the keys, and then what they do. */
const HINT = /^(?:press (?=\S+ (?:to|for) ))?(?:[[(<](\S+)[\])>]|(\S+?)):?\s+(?:[-–=] |to |for )?(\p{L}.*)$/iu;
/** An option with its shortcut in front, such as "▶ (y) Yes". Brackets with an x are a checkbox. */
const OPTION = /^[^\p{L}\p{N}([]*(?:\((\w)\)|\[([^\Wx])\]) (\p{L}.*)$/iu;

export interface Hint {
  key: string;
  label: string;
}

/** What the terminal sends for a key, by its name on the keypad or in a hint. */
export function keyData(name: string): string | undefined {
  if (Object.hasOwn(KEYPAD, name)) return KEYPAD[name];
  if (/^[!-~]$/.test(name)) return name;
  const lower = name.toLowerCase();
  const [, modifier, letter = ""] = /^(ctrl[+-]|\^|alt[+-]|shift[+-])([a-z])$/.exec(lower) ?? [];
  if (modifier?.startsWith("alt")) return `\x1b${letter}`;
  if (modifier?.startsWith("shift")) return letter.toUpperCase();
  if (modifier) return String.fromCharCode(letter.charCodeAt(0) - 96);
  return Object.hasOwn(NAMED_KEYS, lower) ? NAMED_KEYS[lower] : undefined;
}

/** The keys that a piece of a line names, and their purpose. Undefined when it is no hint. */
function readHint(piece: string): { keys: string[]; purpose: string } | undefined {
  const [, bracketed, bare = "", purpose = ""] = HINT.exec(piece.trim()) ?? [];
  const names = bracketed ?? bare;
  const keys = names === "/" ? [names] : names.split("/");
  return purpose && keys.every((key) => ON_KEYPAD.test(key) || keyData(key)) ? { keys, purpose } : undefined;
}

function hintsIn(line: string): { keys: string[]; purpose: string }[] {
  const [, round, square, option = ""] = OPTION.exec(line) ?? [];
  const pieces = line.replace(/^[\s│┃║]+|[\s│┃║]+$/g, "").split(HINT_SEPARATOR);
  const hints = pieces.flatMap((piece) => readHint(piece) ?? []);
  // A sentence that begins with "a" or "I" looks like a hint, so a line needs two hints, or the word "press".
  if ((hints.length >= 2 && hints.length >= pieces.length / 2) || /^\W*press /i.test(line)) return hints;
  return option ? [{ keys: [round ?? square ?? ""], purpose: option.replace(/ {2,}.*/, "") }] : [];
}

/** The keys that a screen's lines name, other than those of the keypad. */
export function hintedKeys(lines: string[]): Hint[] {
  const found = new Map<string, Hint>();
  for (const { keys, purpose } of lines.flatMap(hintsIn)) {
    for (const key of keys) if (!ON_KEYPAD.test(key)) found.set(key, { key, label: `${key}: ${purpose}` });
  }
  return [...found.values()].slice(-MAX_HINTS);
}
