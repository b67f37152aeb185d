// What a file's bytes hold: text in the encodings that people's files come in, or a picture.
import { open } from "node:fs/promises";
import type { Text } from "./base-pages.ts";

export interface Unicode {
  encoding: "utf-8" | "utf-16le" | "utf-16be";
  bom: boolean;
}

const ENCODINGS = ["utf-8", "utf-16le", "utf-16be"] as const;
/** Control characters other than those of terminal output: bell, backspace, white space and escape. */
// biome-ignore lint/suspicious/noControlCharactersInRegex: they are what tells binary data from text
const CONTROLS = /[\x00-\x06\x0e-\x1a\x1c-\x1f]/g;

const UNASSIGNED_OR_PRIVATE = /[\p{Cn}\p{Co}]/u;
/** One word in ASCII, or in an alphabet from Greek to Arabic. */
const ONE_WORD = /^[!-~\u0370-\u06ff]+$/;

const count = (text: string, pattern: RegExp): number => text.match(pattern)?.length ?? 0;

export function encode(text: string, as: Unicode): Buffer {
  const bytes = Buffer.from(as.bom ? `\uFEFF${text}` : text, as.encoding === "utf-8" ? "utf8" : "utf16le");
  return as.encoding === "utf-16be" ? bytes.swap16() : bytes;
}

/** Undefined unless the bytes are valid in this encoding, and hold no NUL character. */
function decodeStrictly(bytes: Uint8Array, encoding: string): string | undefined {
  try {
    const text = new TextDecoder(encoding, { fatal: true }).decode(bytes);
    return text.includes("\0") ? undefined : text;
  } catch {
    return undefined;
  }
}

/** Nearly any bytes are valid UTF-16, so without a BOM they must also look like writing. */
function looksLikeWriting(text: string): boolean {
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
    const text = decodeStrictly(bytes, encoding);
    return text === undefined ? undefined : { text, encoding, bom: true };
  }
  // Russian in UTF-16 is valid UTF-8 too, so UTF-16 is tried first. From Latin to Arabic, its upper byte is 0 to 6.
  if (bytes.some((byte) => byte <= 6)) {
    for (const encoding of ["utf-16le", "utf-16be"] as const) {
      const text = decodeStrictly(bytes, encoding);
      if (text && looksLikeWriting(text)) return { text, encoding, bom: false };
    }
  }
  const text = decodeStrictly(bytes, "utf-8");
  return text === undefined ? undefined : { text, encoding: "utf-8", bom: false };
}

/** Undefined for binary data. `language` is the owner's, and hints at a code page. */
export async function readText(bytes: Uint8Array, language?: string): Promise<Text | undefined> {
  let read: Text | undefined = decodeUnicode(bytes);
  if (!read && !bytes.includes(0)) read = await readLegacy(bytes, language);
  const isBinary = !read || count(read.text, CONTROLS) > read.text.length / 50;
  return isBinary ? undefined : read;
}

/** Fixed-width exports, and logs after a crash, are text with a few NULs. Any other bytes come back as they are. */
export function withoutStrayNuls(bytes: Buffer): Buffer {
  if (!bytes.includes(0) || decodeUnicode(bytes)) return bytes;
  const whole = bytes.toString("latin1");
  const rest = whole.replaceAll("\0", "");
  const stray = count(whole, /\0+/g) < rest.length / 10 && count(rest, CONTROLS) === 0;
  return stray ? Buffer.from(rest, "latin1") : bytes;
}

/** `readText`, for a caller that needs only the text. */
export async function decode(bytes: Uint8Array): Promise<string | undefined> {
  return (await readText(bytes))?.text;
}

async function readLegacy(bytes: Uint8Array, language?: string): Promise<Text> {
  // UTF-8 with a few damaged bytes, such as a log cut short, is still UTF-8.
  const lossy = new TextDecoder().decode(bytes);
  const intact = count(lossy, /[\u0080-\ufffc]/g);
  const damaged = count(lossy, /\ufffd/g);
  if (intact > 4 * damaged) return { text: lossy, guess: "damaged UTF-8" };
  const { readPage } = await import("./base-pages.ts");
  return readPage(bytes, language);
}

/** At most the first `length` bytes of a file. */
export async function readHead(path: string, length: number): Promise<Buffer> {
  const file = await open(path);
  const { buffer, bytesRead } = await file.read(Buffer.alloc(length), 0, length, 0).finally(() => file.close());
  return buffer.subarray(0, bytesRead);
}

/** The types that models and Telegram both take as pictures. */
export async function imageType(path: string): Promise<string | undefined> {
  const head = (await readHead(path, 12)).toString("latin1");
  if (head.startsWith("\xff\xd8\xff")) return "image/jpeg";
  if (head.startsWith("\x89PNG\r\n")) return "image/png";
  if (/^GIF8[79]a/.test(head)) return "image/gif";
  return /^RIFF.{4}WEBP/s.test(head) ? "image/webp" : undefined;
}
