// The inline tokens of a block as runs of styled text.
import { decodeHTMLStrict } from "entities/decode";
import type { Token, Tokens } from "marked";
import { linkMark, type Mark, mark, type StyledText, textOf } from "./render-chunks.ts";
import type { Formula } from "./render-formula.ts";
import type { Known } from "./render-lex.ts";
import { localPath, webAddress } from "./render-targets.ts";
import { texToUnicode } from "./render-tex.ts";

// File types and property names that are also top-level domains.
const DOMAINS =
  `ac am as bz cc cl cr cx do gd gs id in is it la md mk ml mm mo ms nu pl pm ps py re rs sb sc sh so st sv
tf to app build cab call click data date email group host info java link map mov name new next now open page post
properties pub read run save search select services show store stream style target zip`.replace(/\s/g, "|");
// Letters of the scripts that put spaces between words, since elsewhere a name could not be told from its sentence.
const WORD = String.raw`\w\u00c0-\u052f`;
// What Telegram would turn into a command or a mention, and into a link.
const COMMAND = String.raw`(?<!<)[/@]\w(?:[\w./@-]*\w)?`;
const FILE = String.raw`[${WORD}./~-]*[${WORD}]\.(?:${DOMAINS})(?:\.\w+)*(?::\d+)*(?![\w@])`;
const TAPPABLE = new RegExp(`(?<![${WORD}./@~-])(?:${COMMAND}|${FILE})`, "gi");

/** The tokens as runs inside `marks`, with nothing that Telegram would make tappable by mistake. */
export function inline(tokens: Token[], marks: Mark[]): StyledText[] {
  return styledText(tokens, marks).flatMap(guard);
}

/** The tokens as runs inside `marks`. Each formula is a run of its own. */
export function styledText(tokens: Token[], marks: Mark[]): StyledText[] {
  const runs: StyledText[] = [];
  spans(tokens, marks, runs);
  return runs;
}

/** Resolves references such as `&amp;`. CommonMark allows fewer digits in one than HTML does. */
export function decode(text: string): string {
  return text.replace(/&(?:#\d{1,7}|#x[\da-f]{1,6}|\w+);/gi, (reference) => decodeHTMLStrict(reference));
}

function has(marks: Mark[], tag: Mark["tag"]): boolean {
  return marks.some((mark) => mark.tag === tag);
}

export function styled(marks: Mark[], tag: Mark["tag"]): Mark[] {
  // Telegram keeps only one of a link and the code inside it, and the link matters more.
  const codeInLink = tag === "code" && has(marks, "a");
  return has(marks, tag) || codeInLink ? marks : [...marks, mark(tag)];
}

/** Joins text of one style, so that `guard` sees whole names. */
function write(runs: StyledText[], text: string, marks: Mark[]): void {
  const last = runs.at(-1);
  if (last?.marks === marks && !last.tex) last.text += text;
  else if (text) runs.push({ text, marks });
}

function spans(tokens: Token[], marks: Mark[], runs: StyledText[]): void {
  for (const token of tokens as Known[]) {
    switch (token.type) {
      case "strong":
        spans(token.tokens, styled(marks, "b"), runs);
        break;
      case "em":
        spans(token.tokens, styled(marks, "i"), runs);
        break;
      case "del":
        spans(token.tokens, styled(marks, "s"), runs);
        break;
      case "codespan":
        write(runs, token.text, styled(marks, "code"));
        break;
      case "formula":
        runs.push(formula(token, marks));
        break;
      case "link":
      case "image":
        link(token, marks, runs);
        break;
      case "br":
        write(runs, "\n", marks);
        break;
      case "escape":
        write(runs, token.text, marks);
        break;
      case "text":
        // Marked has already decoded some references in `token.text`, so start again from the source.
        write(runs, decode(token.raw), marks);
        break;
      case "html":
        write(runs, token.raw, marks);
    }
  }
}

function formula({ raw, tex }: Formula, marks: Mark[]): StyledText {
  const text = texToUnicode(tex);
  return text ? { text, marks, tex } : { text: raw, marks: styled(marks, "code"), tex };
}

/** A link, or a picture as its description. A target that cannot be tapped is written out. */
function link(token: Tokens.Link | Tokens.Image, marks: Mark[], runs: StyledText[]): void {
  const bare = "autolink" in token;
  const target = bare ? token.href : decode(token.href);
  const url = has(marks, "a") ? undefined : webAddress(target);
  const labelMarks = url ? [...marks, linkMark(url)] : marks;
  // Telegram links a mail address by itself, and code style would stop that.
  const mail = target.startsWith("mailto:");
  const addressMarks = url || mail ? labelMarks : styled(marks, "code");
  const address = token.type === "image" ? pictureAddress(target) : target.replace(/^mailto:/, "");
  const label = bare ? [] : styledText(token.tokens, labelMarks);
  const text = textOf(label).trim();
  if (bare) write(runs, token.text, addressMarks);
  else if (!text) write(runs, address, addressMarks);
  else {
    for (const run of label) {
      if (run.tex) runs.push(run);
      else write(runs, run.text, run.marks);
    }
    if (!url && address && address !== text) {
      write(runs, " (", marks);
      write(runs, address, addressMarks);
      write(runs, ")", marks);
    }
  }
  if (token.title) write(runs, ` (${decode(token.title)})`, marks);
}

function pictureAddress(target: string): string {
  // The data of an embedded picture would fill many messages.
  const embedded = /^data:image\/[\w.+-]+/i.exec(target)?.[0];
  return embedded ? `${embedded}…` : (localPath(target) ?? target);
}

/** Puts file names, paths and `@names` in code style, where Telegram leaves them alone. */
export function guard({ text, marks }: StyledText): StyledText[] {
  if (!/[./@]\w/.test(text) || has(marks, "code") || has(marks, "a")) return [{ text, marks }];
  const runs: StyledText[] = [];
  let done = 0;
  for (const { 0: name, index } of text.matchAll(TAPPABLE)) {
    write(runs, text.slice(done, index), marks);
    write(runs, name, styled(marks, "code"));
    done = index + name.length;
  }
  write(runs, text.slice(done), marks);
  return runs;
}

/** Tabs as spaces up to the next fourth column, since Telegram makes each a single space. */
export function untab(text: string): string {
  if (!text.includes("\t")) return text;
  return text.replace(/[^\t\n]+\t?|\t/g, (cell) => {
    if (!cell.endsWith("\t")) return cell;
    const width = cell.length - 1;
    return cell.slice(0, width) + " ".repeat(4 - (width % 4));
  });
}

/** The language that a fence names, and the rest of its opening line, which is often a file's name. */
export function fenceInfo(token: Tokens.Code): { language: string; caption: string } {
  const info = decode(token.lang ?? "");
  // With no code to label, the first word is shown as a part of the caption.
  const language = token.text.trim() ? (/^[\w+#.-]{1,32}(?!\S)/.exec(info)?.[0] ?? "") : "";
  return { language, caption: info.slice(language.length).trim() };
}
