// The comments in a reply that ask for a voice note or a button.
import { fenceAt, lineEnd } from "./render-fence.ts";

export interface Markup {
  text: string;
  voices: { text: string; lang?: string; rate?: string }[];
  buttons: { label: string; prompt: string }[];
}

const NAMES = ["telegram_voice", "telegram_button"];

/** Takes our comments out of a finished reply. One that was never closed asks for nothing. */
export function parseMarkup(markdown: string): Markup {
  const { text, comments } = strip(markdown, "<!");
  const markup: Markup = { text, voices: [], buttons: [] };
  for (const { name, content } of comments) {
    const { values, body } = fields(content);
    const { lang, rate } = values;
    if (name === "telegram_voice") {
      const text = values.text || body;
      if (text) markup.voices.push({ text, ...(lang && { lang }), ...(rate && { rate }) });
    } else {
      const prompt = values.prompt || body || values.label;
      if (prompt) markup.buttons.push({ label: values.label || prompt.replace(/\s+/g, " "), prompt });
    }
  }
  return markup;
}

/** A reply so far, without our comments and without an end that may yet become one. */
export function hideMarkup(partial: string): string {
  return strip(partial, "<").text;
}

/** `least` is the shortest end of the text that counts as the start of a comment. */
function strip(source: string, least: string): { text: string; comments: { name: string; content: string }[] } {
  const comments: { name: string; content: string }[] = [];
  if (!source.includes("telegram_") && !begins(source.slice(source.lastIndexOf("\n") + 1), least)) {
    return { text: source, comments };
  }
  const next = /(?<![^\n])<|```|~~~/g;
  const ours = /<!--\s*(telegram_voice|telegram_button)(?=[\s:]|--|-?$)/y;
  const blank = /[ \t]*(?:\r?\n)?/y;
  let text = "";
  let done = 0;
  let spaced = true;
  for (let found = next.exec(source); found; found = next.exec(source)) {
    let at = found.index;
    if (found[0] !== "<") {
      next.lastIndex = fenceAt(source, at)?.end ?? lineEnd(source, at);
      continue;
    }
    // Once a comment is gone, another that follows on its line stands at column 0.
    while (source[at] === "<") {
      ours.lastIndex = at;
      const name = ours.exec(source)?.[1];
      if (!name && !begins(source.slice(at), least)) break;
      const end = name ? source.indexOf("-->", ours.lastIndex) : -1;
      if (name && end >= 0) comments.push({ name, content: source.slice(ours.lastIndex, end) });
      if (at > done) spaced = source.endsWith("\n\n", at);
      text += source.slice(done, at);
      blank.lastIndex = end < 0 ? source.length : end + 3;
      blank.test(source);
      at = blank.lastIndex;
      // A comment between two blank lines leaves one.
      if (source[at] === "\n" && spaced) at++;
      done = next.lastIndex = at;
    }
  }
  return { text: done ? (text + source.slice(done)).trimEnd() : source, comments };
}

/** Whether `rest` is all that has been written of one of our comments. */
function begins(rest: string, least: string): boolean {
  if (!rest.startsWith(least)) return false;
  const name = /^<!--\s*(\w*)$/.exec(rest)?.[1];
  return name === undefined ? "<!--".startsWith(rest) : NAMES.some((known) => known.startsWith(name));
}

/** The attributes that follow a comment's name, and the text after them or after a colon. */
function fields(content: string): { values: Record<string, string | undefined>; body: string } {
  const attribute = /[ \t]+(\w+)=(?:"((?:\\.|[^"\\])*)"|'([^']*)'|(\S*?)(?=:?(?:\s|$)))/y;
  const values: Record<string, string> = {};
  let done = 0;
  for (let found = attribute.exec(content); found; found = attribute.exec(content)) {
    const [, key = "", double, single, bare = ""] = found;
    values[key] = (double?.replace(/\\(["\\])/g, "$1") ?? single ?? bare).trim();
    done = attribute.lastIndex;
  }
  const body = content.slice(done).replace(/^[ \t]*:/, "");
  return { values, body: body.trim() };
}
