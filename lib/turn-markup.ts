// Finds and removes the HTML comments with which a reply asks for a voice note or a button.
import { fenceAt, lineEnd } from "./render-fence.ts";

export interface Markup {
  text: string;
  voices: { text: string; lang?: string; rate?: string }[];
  buttons: { label: string; prompt: string }[];
}

interface Comment {
  name: string;
  /** All that stands between the name and `-->`. */
  content: string;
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

/**
 * Splits `source` into our comments and the text around them. A comment counts only at column 0, outside code fences.
 * A comment that the text breaks off in is removed too, once at least `least` has been written of it.
 */
function strip(source: string, least: string): { text: string; comments: Comment[] } {
  const comments: Comment[] = [];
  const lastLine = source.slice(source.lastIndexOf("\n") + 1);
  if (!source.includes("telegram_") && !begins(lastLine, least)) return { text: source, comments };
  /** A `<` at the start of a line, or what may open a code fence. */
  const next = /(?<![^\n])<|```|~~~/g;
  /** The opening of one of our comments, up to the end of its name. */
  const ours = /<!--\s*(telegram_voice|telegram_button)(?=[\s:]|--|-?$)/y;
  /** The spaces and the line break after a comment, which go with it. */
  const blank = /[ \t]*(?:\r?\n)?/y;
  // `text` is what has been kept of the source before the offset `done`.
  let text = "";
  let done = 0;
  let afterBlankLine = true;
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
      if (at > done) afterBlankLine = source.endsWith("\n\n", at);
      text += source.slice(done, at);
      blank.lastIndex = end < 0 ? source.length : end + 3;
      blank.test(source);
      at = blank.lastIndex;
      // Of the blank lines before and after a comment, only one is kept.
      if (source[at] === "\n" && afterBlankLine) at++;
      done = at;
      next.lastIndex = at;
    }
  }
  if (done === 0) return { text: source, comments };
  return { text: (text + source.slice(done)).trimEnd(), comments };
}

/** Whether `rest`, the end of the text, could grow into one of our comments, as `<!-- tele` could. */
function begins(rest: string, least: string): boolean {
  if (!rest.startsWith(least)) return false;
  const name = /^<!--\s*(\w*)$/.exec(rest)?.[1];
  if (name === undefined) return "<!--".startsWith(rest);
  return NAMES.some((known) => known.startsWith(name));
}

/** The attributes that follow a comment's name, and the text after them or after a colon. */
function fields(content: string): { values: Record<string, string | undefined>; body: string } {
  /** `key="value"`, `key='value'` or `key=value`. A bare value ends before a space, or a colon and a space. */
  const attribute = /[ \t]+(\w+)=(?:"((?:\\.|[^"\\])*)"|'([^']*)'|(\S*?)(?=:?(?:\s|$)))/y;
  const values: Record<string, string> = {};
  let done = 0;
  for (let found = attribute.exec(content); found; found = attribute.exec(content)) {
    const [, key = "", double, single, bare = ""] = found;
    const unescaped = double?.replace(/\\(["\\])/g, "$1");
    values[key] = (unescaped ?? single ?? bare).trim();
    done = attribute.lastIndex;
  }
  const body = content.slice(done).replace(/^[ \t]*:/, "");
  return { values, body: body.trim() };
}
