// Finds the commands in a shell line, as far as approval rules need to know them.

import { basename } from "node:path";

export interface Command {
  /** As typed, without the operators around it. */
  source: string;
  /** With quoting removed, and without redirections. */
  words: string[];
  /** Each as `> file`. */
  redirections: string[];
  /** The commands joined to it by `|`, itself included. */
  pipeline: Command[];
  /** Whether the words are all there is to it: no substitution, redirection or unknown syntax. */
  plain: boolean;
}

const MAX_DEPTH = 32;
const MAX_COMMANDS = 5000;
const SHELL = /^(?:ba|da|z|k|fi)?sh$/;
const KEYWORD = /^(?:[!{}]|if|then|elif|else|fi|for|select|while|until|do|done|case|esac|function|coproc|\[\[)$/;
const ASSIGNMENT = /^[A-Za-z_]\w*\+?=/;
const WRAPPER = /^(?:sudo|doas|env|command|builtin|exec|nohup|time|timeout|nice|ionice|setsid|stdbuf|watch|xargs)$/;

/** Every command of a line, also those inside substitutions, subshells, loops and `sh -c`. Throws past the limits. */
export function commands(line: string, depth = 0, found: Command[] = []): Command[] {
  new Reader(line, found).list(depth);
  return found;
}

class Reader {
  private at = 0;
  private plain = true;
  private heredocs: { end: string; expands: boolean }[] = [];
  private readonly line: string;
  private readonly found: Command[];

  constructor(line: string, found: Command[]) {
    this.line = line;
    this.found = found;
  }

  private take(pattern: RegExp): string | undefined {
    pattern.lastIndex = this.at;
    const text = pattern.exec(this.line)?.[0];
    this.at += text?.length ?? 0;
    return text;
  }

  /** Reads to the end of the line or, when `nested`, to the closing parenthesis. */
  list(depth: number, nested = false): void {
    let pipeline: Command[] = [];
    // Within and after a loop, a group or a function, a command may not be what it seems.
    let flat = depth === 0;
    while (this.at < this.line.length) {
      if (depth > MAX_DEPTH || this.found.length > MAX_COMMANDS) throw new RangeError("The line is too complex");
      const command = this.command(depth, pipeline);
      if (KEYWORD.test(command.words[0] ?? "") || /[()]/.test(this.line.charAt(this.at))) flat = false;
      command.plain &&= flat;
      if (command.source) {
        pipeline.push(command);
        this.found.push(command);
        for (const script of scripts(command.words)) commands(script, depth + 1, this.found);
      }
      const operator = this.take(/\|[|&]?|&&|./sy);
      if (operator === ")" && nested) return;
      if (operator === "(") this.list(depth + 1, true);
      if (operator === "\n") this.bodies(depth, pipeline);
      if (command.source && operator !== "|" && operator !== "|&") pipeline = [];
    }
  }

  private command(depth: number, pipeline: Command[]): Command {
    const words: string[] = [];
    const redirections: string[] = [];
    this.blanks();
    const start = this.at;
    let end = start;
    this.plain = true;
    for (; ; this.blanks()) {
      this.take(/#[^\n]*/y);
      const operator = this.take(/(?:\d*(?:<<[<-]?|>>|[<>]&|<>|>\||[<>])|&>>?)(?!\()/y);
      if (operator) this.blanks();
      const from = this.at;
      const word = this.word(depth);
      if (operator) redirections.push(`${operator} ${word}`);
      else if (this.at > from) words.push(word);
      else break;
      end = this.at;
      if (/^\d*<<-?$/.test(operator ?? "")) this.heredocs.push({ end: word, expands: end - from === word.length });
    }
    // A space or a wildcard in the program's name would let it pass for another.
    const plain = this.plain && redirections.length === 0 && !/[\s*?]/.test(words[0] ?? "");
    return { source: this.line.slice(start, end), words, redirections, pipeline, plain };
  }

  private blanks(): void {
    this.take(/(?:[ \t]|\\\n)*/y);
  }

  private word(depth: number): string {
    let word = "";
    for (let piece = this.piece(depth); piece !== undefined; piece = this.piece(depth)) word += piece;
    return word;
  }

  private piece(depth: number): string | undefined {
    if (this.take(/'/y)) return this.closed(/'/y, this.take(/[^']*/y));
    if (this.take(/"/y)) return this.closed(/"/y, this.quoted(depth, /[^"\\$`]+/y));
    if (this.take(/\\/y)) return this.take(/./sy)?.replace("\n", "") ?? this.unclear("");
    if (this.take(/\$'/y)) return this.unclear(this.closed(/'/y, this.take(/(?:[^'\\]|\\.)*/sy)));
    if (this.take(/\$(?=")/y)) return this.unclear("");
    if (this.take(/[<>]\(/y)) return this.substitution(depth);
    const text = this.take(/[^ \t\n;&|()<>'"\\$`]+/y);
    // Braces can expand to several words; `{}` and `HEAD@{1}` do not.
    if (text && /\{(?!\w*\})|\p{Cc}/u.test(text)) return this.unclear(text);
    return text ?? this.expansion(depth);
  }

  /** Text in which only backslashes, `$` and backticks are special. */
  private quoted(depth: number, ordinary: RegExp): string {
    for (let text = ""; ; ) {
      const escaped = this.take(/\\.?/sy)?.replace(/\\(?:\n|(["\\$`]))/, "$1");
      const piece = escaped ?? this.take(ordinary) ?? this.expansion(depth);
      if (piece === undefined) return text;
      text += piece;
    }
  }

  private expansion(depth: number): string | undefined {
    if (this.take(/\$\(/y)) return this.substitution(depth);
    if (this.take(/`/y)) {
      const script = this.closed(/`/y, this.take(/(?:[^`\\]|\\.)*/sy));
      commands(script.replace(/\\([`\\$])/g, "$1"), depth + 1, this.found);
      return this.unclear(`\`${script}\``);
    }
    return this.take(/\$(?=[ \t"]|$)/y) ?? (this.take(/\$/y) && this.unclear("$"));
  }

  private substitution(depth: number): string {
    const start = this.at - 2;
    this.list(depth + 1, true);
    return this.unclear(this.line.slice(start, this.at));
  }

  /** Here-documents are data, unless a shell reads them. */
  private bodies(depth: number, pipeline: Command[]): void {
    for (const { end, expands } of this.heredocs.splice(0)) {
      const lines = this.line.slice(this.at).split("\n");
      const count = lines.findIndex((line) => line.replace(/^\t+/, "") === end);
      if (count < 0) return;
      const body = lines.slice(0, count).join("\n");
      this.at += lines.slice(0, count + 1).join("\n").length;
      const programs = pipeline.flatMap(({ words }) => unwrap(words));
      if (programs.some(([name = ""]) => SHELL.test(name))) commands(body, depth + 1, this.found);
      else if (expands) new Reader(body, this.found).quoted(depth, /[^\\$`]+/y);
    }
  }

  private closed(quote: RegExp, text = ""): string {
    return this.take(quote) ? text : this.unclear(text);
  }

  private unclear(text: string): string {
    this.plain = false;
    return text;
  }
}

/** The lines that a command hands to a shell. */
function scripts(words: string[]): string[] {
  for (const [name = "", ...args] of unwrap(words)) {
    if (name === "eval") return [args.join(" ")];
    const flag = SHELL.test(name) ? args.findIndex((arg) => /^-[a-z]*c[a-z]*$/.test(arg)) : -1;
    if (flag >= 0) return args.slice(flag + 1, flag + 2);
  }
  return [];
}

/** What the words may come down to, without keywords, `VAR=x`, the program's folder, or wrappers such as `sudo`. */
export function unwrap(words: string[]): string[][] {
  const found: string[][] = [];
  let expected = true;
  let wrapped = false;
  let input: string[] = [];
  for (const [index, word] of words.entries()) {
    if (found.length >= MAX_DEPTH) break;
    const before = words[index - 1] ?? "";
    if (/^-(?:exec|ok)(?:dir)?$/.test(before) || words[index - 2] === "function") expected = true;
    if (!expected || KEYWORD.test(word) || ASSIGNMENT.test(word)) continue;
    if (before === "command" && /^-[vV]$/.test(word)) break;
    if (wrapped && /^[-\d]/.test(word)) continue;
    const name = basename(word);
    const args = [...words.slice(index + 1), ...input];
    found.push([name, ...args]);
    if (name === "git") found.push([name, ...subcommand(args)]);
    if (name === "xargs") input = ["{}"];
    wrapped ||= WRAPPER.test(name);
    // After a wrapper's option, this word may be just that option's value.
    expected = WRAPPER.test(name) || (wrapped && /^-(?:[ugsIEk]|-user|-signal)$/.test(before));
  }
  return found;
}

/** Git's arguments from its subcommand on. */
function subcommand(args: string[]): string[] {
  let at = 0;
  while (args[at]?.startsWith("-")) at += /^(?:-[cC]|--git-dir|--work-tree)$/.test(args[at] ?? "") ? 2 : 1;
  return args.slice(at);
}
