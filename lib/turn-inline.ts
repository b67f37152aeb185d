// Chooses the files whose text goes into a prompt.
// Compaction cannot shrink a single message, so one that is too long makes the session unusable.
import { basename } from "node:path";
import { size } from "./base-text.ts";
import { tempDir } from "./telegram-downloads.ts";

/** The part of the free context that one prompt's files may take together. */
const CONTEXT_SHARE = 1 / 8;
/** Tables and logs take far more tokens than prose, which has about four bytes to each. */
const BYTES_PER_TOKEN = 2.5;
const PICTURE_TOKENS = 2000;
/** The smallest budget. It fits any session, and the notes on a few omitted files would take as much. */
const MIN_BYTES = 1000;
/** Assumed for a model that names no context window. */
const DEFAULT_WINDOW = 32_000;

export interface Attachment {
  path: string;
  /** Its text, or what a handler made of it. */
  content?: string;
  /**
   * The path of a file with the content as UTF-8, which is named instead when the content does not fit.
   * A voice transcript has none, and is always included.
   */
  source?: string;
  /** What Pi should know about it. */
  note?: string;
}

interface Usage {
  contextWindow: number;
  /** Pi does not know this just after a compaction. */
  tokens: number | null;
}

/** How many bytes of files may go with a prompt that has these `words`, and so many `pictures`. */
export function inlineBudget(usage: Usage | undefined, words: string, pictures: number): number {
  const window = usage?.contextWindow ?? DEFAULT_WINDOW;
  const used = usage?.tokens ?? window / 2;
  const prompt = Buffer.byteLength(words) / BYTES_PER_TOKEN + pictures * PICTURE_TOKENS;
  const room = window - used - prompt;
  return Math.max(MIN_BYTES, Math.floor(room * CONTEXT_SHARE * BYTES_PER_TOKEN));
}

/** The files that go over the budget. The smallest are taken first, so that one large file shuts no others out. */
export function overBudget<File extends { bytes: number }>(files: File[], budget: number): File[] {
  let total = 0;
  return files
    .toSorted((a, b) => a.bytes - b.bytes)
    .filter(({ bytes }) => {
      total += bytes;
      return total > budget;
    });
}

/** The prompt's sections on its files. Their contents take at most `budget` bytes, and the rest go by path. */
export function describeFiles(attachments: Attachment[], budget: number): string {
  const sized = attachments.map((one) => ({ ...one, bytes: one.source ? Buffer.byteLength(one.content ?? "") : 0 }));
  const leftOut = overBudget(sized, budget);
  const notes: string[] = [];
  const outputs: string[] = [];
  for (const attachment of sized) {
    const { path, note, content, source, bytes } = attachment;
    if (note) notes.push(`${basename(path)}: ${note}`);
    if (leftOut.includes(attachment)) {
      const what = source === path ? "the file" : source;
      notes.push(`${basename(path)}: Its ${size(bytes)} of text do not fit here. Search ${what}, or read it in parts.`);
    } else if (content?.trim()) outputs.push(content.replace(/\r\n?/g, "\n").trimEnd());
  }
  const paths = attachments.map(({ path }) => path);
  const sections = [
    [`[attachments] ${tempDir()}`, ...paths],
    ["[notes]", ...notes],
    ["[outputs]", ...outputs],
  ];
  return sections.flatMap((lines) => (lines.length > 1 ? lines.join("\n- ") : [])).join("\n\n");
}
