// What a file's bytes hold: text in the encodings that people's files come in, or a picture.
import { open } from "node:fs/promises";

export interface Unicode {
  encoding: "utf-8" | "utf-16le" | "utf-16be";
  bom: boolean;
}

const ENCODINGS = ["utf-8", "utf-16le", "utf-16be"] as const;
const WESTERN = "windows-1252";
const SAMPLE_BYTES = 64 * 1024;
/** Control characters other than those of terminal output: bell, backspace, white space and escape. */
// biome-ignore lint/suspicious/noControlCharactersInRegex: they are what tells binary data from text
const CONTROLS = /[\x00-\x06\x0e-\x1a\x1c-\x1f]/g;

/** chardet gives the ISO name when no byte tells it from the Windows page, which is the likelier one. */
const PAGES: Record<string, string> = {
  "ISO-8859-1": WESTERN,
  "ISO-8859-2": "windows-1250",
  "ISO-8859-7": "windows-1253",
  "ISO-8859-8": "windows-1255",
  "ISO-8859-9": "windows-1254",
};

const count = (text: string, pattern: RegExp): number => text.match(pattern)?.length ?? 0;

export function encode(text: string, as: Unicode): Buffer {
  const bytes = Buffer.from(as.bom ? `\uFEFF${text}` : text, as.encoding === "utf-8" ? "utf8" : "utf16le");
  return as.encoding === "utf-16be" ? bytes.swap16() : bytes;
}

function strictly(bytes: Uint8Array, encoding: string): string | undefined {
  try {
    const text = new TextDecoder(encoding, { fatal: true }).decode(bytes);
    return text.includes("\0") ? undefined : text;
  } catch {
    return undefined;
  }
}

/** Nearly any bytes are valid UTF-16, so without a BOM they must also look like writing. */
function readsWell(text: string): boolean {
  if (count(text, /[\t\n\r -~]/g) > text.length / 2) return true;
  if (/[\p{Cn}\p{Co}]/u.test(text) || count(text, CONTROLS) > 0) return false;
  return /[\n ]/.test(text) || /^[!-~\u0370-\u06ff]+$/.test(text);
}

/** Undefined when the bytes are neither UTF-8 nor UTF-16. The text comes without its BOM. */
export function decodeUnicode(bytes: Uint8Array): ({ text: string } & Unicode) | undefined {
  for (const encoding of ENCODINGS) {
    if (!encode("", { encoding, bom: true }).every((byte, index) => bytes[index] === byte)) continue;
    const text = strictly(bytes, encoding);
    return text === undefined ? undefined : { text, encoding, bom: true };
  }
  // UTF-16 is tried first, since Russian in it is valid UTF-8 too. Its high bytes give it away.
  if (bytes.some((byte) => byte <= 6)) {
    for (const encoding of ["utf-16le", "utf-16be"] as const) {
      const text = strictly(bytes, encoding);
      if (text && readsWell(text)) return { text, encoding, bom: false };
    }
  }
  const text = strictly(bytes, "utf-8");
  return text === undefined ? undefined : { text, encoding: "utf-8", bom: false };
}

/** Undefined for binary data. */
export async function decode(bytes: Uint8Array): Promise<string | undefined> {
  const text = decodeUnicode(bytes)?.text ?? (bytes.includes(0) ? undefined : await decodeLegacy(bytes));
  return text !== undefined && count(text, CONTROLS) <= text.length / 50 ? text : undefined;
}

async function decodeLegacy(bytes: Uint8Array): Promise<string> {
  // UTF-8 with a few damaged bytes, such as a log cut short, is still UTF-8.
  const lossy = new TextDecoder().decode(bytes);
  if (count(lossy, /[\u0080-\ufffc]/g) > 4 * count(lossy, /\ufffd/g)) return lossy;
  const decoder = new TextDecoder(await codePage(bytes));
  // Unless it streams, Node 20 reads windows-1252 as Latin-1, and loses € and curly quotes.
  return decoder.decode(bytes, { stream: true }) + decoder.decode();
}

async function codePage(bytes: Uint8Array): Promise<string> {
  const sample = Buffer.from(bytes.subarray(0, SAMPLE_BYTES)).toString("latin1");
  const high = sample.replace(/[^\x80-\xff]/g, "");
  const runs = sample.match(/[\x80-\xff]{3,}/g) ?? [];
  // Whole words of high bytes mean another alphabet, which the code or English around it would outvote.
  const foreign = runs.join("").length > high.length / 2;
  // A few common accents, quotes and signs are too little to guess from.
  if (!foreign && /^[\x80\x85\x91-\x97\xa0\xa9\xb0\xc0-\xcf\xd1-\xdc\xdf-\xef\xf1-\xfc]{0,8}$/.test(high))
    return WESTERN;
  const { analyse } = await import("chardet");
  const guesses = analyse(Buffer.from(foreign ? sample.replace(/(?<![\x80-\xff])[!-~]{3,}/g, "") : sample, "latin1"))
    .map(({ name, confidence }) => ({ page: PAGES[name] ?? name, confidence }))
    .filter(({ page }) => !/^(?:UTF|ASCII|ISO-2022)/.test(page) && hasAll(page, bytes));
  const western = guesses.find(({ page }) => page === WESTERN)?.confidence ?? 0;
  const [best] = guesses;
  // Several whole words cannot be Western, so there even a weak guess is the better one.
  const least = foreign && runs.length > 3 ? western : Math.max(10, western + 5);
  return best && best.confidence > least ? best.page : WESTERN;
}

/** Whether a code page has a character for each of these bytes. */
function hasAll(page: string, bytes: Uint8Array): boolean {
  return !new TextDecoder(page).decode(bytes.subarray(0, SAMPLE_BYTES), { stream: true }).includes("\ufffd");
}

/** The types that models and Telegram both take as pictures. */
export async function imageType(path: string): Promise<string | undefined> {
  const file = await open(path);
  const { buffer } = await file.read(Buffer.alloc(12), 0, 12, 0).finally(() => file.close());
  const head = buffer.toString("latin1");
  if (head.startsWith("\xff\xd8\xff")) return "image/jpeg";
  if (head.startsWith("\x89PNG\r\n")) return "image/png";
  if (/^GIF8[79]a/.test(head)) return "image/gif";
  return /^RIFF.{4}WEBP/s.test(head) ? "image/webp" : undefined;
}
