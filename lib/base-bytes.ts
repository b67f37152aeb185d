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

const UNASSIGNED_OR_PRIVATE = /[\p{Cn}\p{Co}]/u;
/** One word in ASCII, or in an alphabet from Greek to Arabic. */
const ONE_WORD = /^[!-~\u0370-\u06ff]+$/;
/** Up to eight of the commonest accents, quotes and signs of windows-1252. */
const FEW_WESTERN = /^[\x80\x85\x91-\x97\xa0\xa9\xb0\xc0-\xcf\xd1-\xdc\xdf-\xef\xf1-\xfc]{0,8}$/;
/** Three or more ASCII characters that do not continue a word of high bytes. */
const ASCII_WORDS = /(?<![\x80-\xff])[!-~]{3,}/g;
const NOT_A_CODE_PAGE = /^(?:UTF|ASCII|ISO-2022)/;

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

/** Undefined unless the bytes are valid in this encoding, and hold no NUL character. */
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
  const mostlyAscii = count(text, /[\t\n\r -~]/g) > text.length / 2;
  if (mostlyAscii) return true;
  if (UNASSIGNED_OR_PRIVATE.test(text) || count(text, CONTROLS) > 0) return false;
  return /[\n ]/.test(text) || ONE_WORD.test(text);
}

/** Undefined when the bytes are neither UTF-8 nor UTF-16. The text comes without its BOM. */
export function decodeUnicode(bytes: Uint8Array): ({ text: string } & Unicode) | undefined {
  for (const encoding of ENCODINGS) {
    const bom = encode("", { encoding, bom: true });
    if (!bom.every((byte, index) => bytes[index] === byte)) continue;
    const text = strictly(bytes, encoding);
    return text === undefined ? undefined : { text, encoding, bom: true };
  }
  // Russian in UTF-16 is valid UTF-8 too, so UTF-16 is tried first. From Latin to Arabic, its upper byte is 0 to 6.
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
  let text = decodeUnicode(bytes)?.text;
  if (text === undefined && !bytes.includes(0)) text = await decodeLegacy(bytes);
  if (text === undefined) return undefined;
  const isBinary = count(text, CONTROLS) > text.length / 50;
  return isBinary ? undefined : text;
}

async function decodeLegacy(bytes: Uint8Array): Promise<string> {
  // UTF-8 with a few damaged bytes, such as a log cut short, is still UTF-8.
  const lossy = new TextDecoder().decode(bytes);
  const intact = count(lossy, /[\u0080-\ufffc]/g);
  const damaged = count(lossy, /\ufffd/g);
  if (intact > 4 * damaged) return lossy;
  const decoder = new TextDecoder(await codePage(bytes));
  // Unless it streams, Node 20 reads windows-1252 as Latin-1, and loses € and curly quotes.
  return decoder.decode(bytes, { stream: true }) + decoder.decode();
}

/** Guesses the code page from the high bytes, which are those outside ASCII. */
async function codePage(bytes: Uint8Array): Promise<string> {
  const sample = Buffer.from(bytes.subarray(0, SAMPLE_BYTES)).toString("latin1");
  const high = sample.replace(/[^\x80-\xff]/g, "");
  const runs = sample.match(/[\x80-\xff]{3,}/g) ?? [];
  // Whole words of high bytes mean an alphabet other than Latin.
  const foreign = runs.join("").length > high.length / 2;
  // A few common accents, quotes and signs are too little to guess from.
  if (!foreign && FEW_WESTERN.test(high)) return WESTERN;
  const { analyse } = await import("chardet");
  // Code or English around the foreign words would sway chardet, so it is left out.
  const evidence = foreign ? sample.replace(ASCII_WORDS, "") : sample;
  const guesses = analyse(Buffer.from(evidence, "latin1"))
    .map(({ name, confidence }) => ({ page: PAGES[name] ?? name, confidence }))
    .filter(({ page }) => !NOT_A_CODE_PAGE.test(page) && hasAll(page, bytes));
  const western = guesses.find(({ page }) => page === WESTERN)?.confidence ?? 0;
  const [best] = guesses;
  // With several foreign words, any guess that beats Western wins. Otherwise it must win by a margin.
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
