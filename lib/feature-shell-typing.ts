// Undoes what a phone or a Telegram app does to a shell command as it is typed.
import type { Message } from "@grammyjs/types";
import { straightQuotes } from "./base-text.ts";

/**
 * Words in angled quotes, which some keyboards type for `"`. Any other `»` or `«` was typed as `>>` or `<<`.
 * With plain spaces inside, as in `cat « EOF » log`, they are quotes only where no file's name follows.
 */
const ANGLED_QUOTES =
  /(?<=^|[\s=("'“‘])(?:«[^ \n«»](?:[^\n«»]{0,1000}[^ \n«»])?»(?![\p{L}\p{N}/~$.])|«[^\n«»]{1,1000}»(?= *(?:$|[\n;|"'”’]|&&))|»[^ \n«»][^\n«»]{0,1000}«(?= *(?:$|[\n;|"'”’]|&&)))/gu;

/** The text from `start` on. Outside code formatting, quotes, dashes and redirections are put back. */
export function commandIn({ text = "", entities = [] }: Message, start: number): string {
  const typed = text.slice(start);
  const coded = entities.filter(({ type }) => type === "code" || type === "pre");
  const isCode = (at: number): boolean => coded.some(({ offset, length }) => at >= offset && at < offset + length);
  const pairs = [...typed.matchAll(ANGLED_QUOTES)];
  const angledQuotes = new Set(pairs.flatMap(({ index, 0: pair }) => [index, index + pair.length - 1]));
  /** The quote that the shell is inside of at this point. */
  let open: string | undefined;

  function undo(char: string, at: number): string {
    if (char.length > 1 || isCode(start + at)) return char;
    if (/[—–]/.test(char)) return "--";
    if (/[«»]/.test(char) && !angledQuotes.has(at)) return char === "«" ? "<<" : ">>";
    // Inside other quotes, angled ones are part of the words.
    return /[«»]/.test(char) && open && open !== "«" ? char : straightQuotes(char);
  }

  const command = typed.replace(/\\["']|(?<!\S)[—–]|["'‘’‚‛“”„‟«»]/g, (char, at: number) => {
    const plain = undo(char, at);
    const quote = plain === '"' && /[«»]/.test(char) ? "«" : plain;
    if (/^["']$/.test(plain) && (!open || open === quote)) open = open ? undefined : quote;
    return plain;
  });
  return command.trim();
}
