// Finds the commands in a shell line, as far as approval rules need to know them.
import { basename } from "node:path";

export interface Command {
  /** As typed, without the operators around it. */
  source: string;
  /** With quoting removed, and without redirections. */
  words: string[];
  /** Those of the words that have an unquoted wildcard, and so may stand for any number of files. */
  globs: string[];
  /** Each as `> file`. */
  redirections: string[];
  /** The commands joined to it by `|`, itself included. */
  pipeline: Command[];
  /** Whether the words are all there is to it: no substitution, redirection or unknown syntax. */
  plain: boolean;
}

const MAX_DEPTH = 32;
const MAX_COMMANDS = 5000;
const MAX_REDIRECTIONS = 32;
/** A limit on total reading, in multiples of the line's length. Each nested `eval` or `sh -c` can double the work. */
const MAX_REREADINGS = 32;
const TOO_COMPLEX = "The line is too complex";
export const SHELL = /^(?:ba|da|z|k|fi)?sh$/;
const KEYWORD = /^(?:[!{}]|if|then|elif|else|fi|for|select|while|until|do|done|case|esac|function|coproc|\[\[)$/;
const ASSIGNMENT = /^[A-Za-z_]\w*\+?=/;
const WRAPPER = /^(?:sudo|doas|env|command|builtin|exec|nohup|time|timeout|nice|ionice|setsid|stdbuf|watch|xargs)$/;

/** A wrapper's option that takes the next word as its value, as in `sudo -u root`. */
const WRAPPER_OPTION_WITH_VALUE = /^-(?:[ugsIEk]|-user|-signal)$/;
const GIT_OPTION_WITH_VALUE = /^(?:-[cC]|--git-dir|--work-tree)$/;
/** The options of `find` that a command follows. */
const FIND_EXEC = /^-(?:exec|ok)(?:dir)?$/;
/** A shell's `-c`, alone or among other flags, as in `-lc`. */
const SCRIPT_FLAG = /^-[abd-z]*c[a-z]*$/;
const HEREDOC = /^\d*<<-?$/;
/** Braces as in `{}` and `HEAD@{1}`, which do not expand to several words unless another brace follows: `{a},b}`. */
const LITERAL_BRACES = /\{\w*\}/g;
const UNCLEAR_TEXT = /[{}\p{Cc}]/u;

// These are sticky: `Reader.take` matches them at its position.
/** What follows a command: `|`, `||`, `|&`, `&&`, or any one character, such as `;`. */
const SEPARATOR = /\|[|&]?|&&|./sy;
const COMMENT = /#[^\n]*/y;
/** Such as `>`, `2>&`, `<<` or `&>>`, but not the `<(` or `>(` of a substitution. */
const REDIRECTION = /(?:\d*(?:<<[<-]?|>>|[<>]&|<>|>\||[<>])|&>>?)(?!\()/y;
const BARE_TEXT = /[^ \t\n;&|()<>'"\\$`]+/y;

/** Every command of a line, also those inside substitutions, subshells, loops and `sh -c`. Throws past the limits. */
export function commands(line: string): Command[] {
  const reading: Reading = { found: [], charactersLeft: line.length * MAX_REREADINGS };
  new Reader(line, reading).list(0);
  return reading.found;
}

/** A line's commands. Undefined for a line too long or too deeply nested to read, in which any command could hide. */
export function commandsIfReadable(line: string): Command[] | undefined {
  try {
    return commands(line);
  } catch {
    return undefined;
  }
}

/** What the readers of a line and of the scripts within it share. */
interface Reading {
  found: Command[];
  charactersLeft: number;
}

/** Reads a line from left to right, and adds each command to those found. */
class Reader {
  private at = 0;
  /** Whether the command being read is plain so far. */
  private plain = true;
  /** Here-documents whose bodies start after the next line break. One `expands` unless its end word is quoted. */
  private heredocs: { end: string; expands: boolean }[] = [];
  private readonly line: string;
  private readonly reading: Reading;

  constructor(line: string, reading: Reading) {
    this.line = line;
    this.reading = reading;
    this.countRead(line.length);
  }

  private countRead(characters: number): void {
    this.reading.charactersLeft -= characters;
    if (this.reading.charactersLeft < 0) throw new RangeError(TOO_COMPLEX);
  }

  /** Moves past what the sticky `pattern` matches at the position, and returns that text. */
  private take(pattern: RegExp): string | undefined {
    pattern.lastIndex = this.at;
    const text = pattern.exec(this.line)?.[0];
    this.at += text?.length ?? 0;
    return text;
  }

  /** Reads to the end of the line or, when `nested`, to the closing parenthesis. */
  list(depth: number, nested = false): void {
    let pipeline: Command[] = [];
    // False within and after a loop, a group or a function, where a command's words may not show what it runs.
    let flat = depth === 0;
    while (this.at < this.line.length) {
      if (depth > MAX_DEPTH || this.reading.found.length > MAX_COMMANDS) throw new RangeError(TOO_COMPLEX);
      const command = this.command(depth, pipeline);
      const startsWithKeyword = KEYWORD.test(command.words[0] ?? "");
      const endsAtParenthesis = /[()]/.test(this.line.charAt(this.at));
      if (startsWithKeyword || endsAtParenthesis) flat = false;
      command.plain &&= flat;
      if (command.source) {
        pipeline.push(command);
        this.reading.found.push(command);
        for (const script of scripts(command.words)) this.script(script, depth);
      }
      const operator = this.take(SEPARATOR);
      if (operator === ")" && nested) return;
      if (operator === "(") this.list(depth + 1, true);
      if (operator === "\n") this.bodies(depth, pipeline);
      const pipes = operator === "|" || operator === "|&";
      if (command.source && !pipes) pipeline = [];
    }
  }

  private script(text: string, depth: number): void {
    new Reader(text, this.reading).list(depth + 1);
  }

  private command(depth: number, pipeline: Command[]): Command {
    const words: string[] = [];
    const globs: string[] = [];
    const redirections: string[] = [];
    this.blanks();
    const start = this.at;
    let end = start;
    this.plain = true;
    for (; ; this.blanks()) {
      this.take(COMMENT);
      const operator = this.take(REDIRECTION);
      if (operator) this.blanks();
      const from = this.at;
      const { word, isGlob } = this.word(depth);
      if (operator) redirections.push(`${operator} ${word}`);
      else if (this.at > from) words.push(word);
      else break;
      if (isGlob) globs.push(word);
      if (redirections.length > MAX_REDIRECTIONS) throw new RangeError(TOO_COMPLEX);
      end = this.at;
      if (HEREDOC.test(operator ?? "")) {
        const unquoted = end - from === word.length;
        this.heredocs.push({ end: word, expands: unquoted });
      }
    }
    // A space or a wildcard in the program's name would let it pass for another.
    const oddName = /[\s*?]/.test(words[0] ?? "");
    const plain = this.plain && redirections.length === 0 && !oddName;
    return { source: this.line.slice(start, end), words, globs, redirections, pipeline, plain };
  }

  private blanks(): void {
    this.take(/(?:[ \t]|\\\n)*/y);
  }

  private word(depth: number): { word: string; isGlob: boolean } {
    let word = "";
    let unquoted = "";
    for (;;) {
      const bare = this.take(BARE_TEXT);
      const piece = bare ?? this.piece(depth);
      if (piece === undefined) break;
      word += piece;
      unquoted += bare ?? "";
    }
    if (UNCLEAR_TEXT.test(unquoted.replace(LITERAL_BRACES, ""))) this.plain = false;
    return { word, isGlob: /[*?[]/.test(unquoted) };
  }

  /** The next quoted or expanded piece of a word, without its quoting. Undefined at the word's end. */
  private piece(depth: number): string | undefined {
    if (this.take(/'/y)) return this.closed(/'/y, this.take(/[^']*/y));
    if (this.take(/"/y)) return this.closed(/"/y, this.quoted(depth, /[^"\\$`]+/y));
    if (this.take(/\\/y)) return this.take(/./sy)?.replace("\n", "") ?? this.unclear("");
    if (this.take(/\$'/y)) return this.unclear(this.closed(/'/y, this.take(/(?:[^'\\]|\\.)*/sy)));
    if (this.take(/\$(?=")/y)) return this.unclear("");
    if (this.take(/[<>]\(/y)) return this.substitution(depth);
    return this.expansion(depth);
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

  /** Reads what begins with `$` or a backtick. Undefined when neither is next. */
  private expansion(depth: number): string | undefined {
    if (this.take(/\$\(/y)) return this.substitution(depth);
    if (this.take(/`/y)) {
      const script = this.closed(/`/y, this.take(/(?:[^`\\]|\\.)*/sy));
      this.script(script.replace(/\\([`\\$])/g, "$1"), depth);
      return this.unclear(`\`${script}\``);
    }
    // Before a space, a double quote or the end, `$` is only a character.
    if (this.take(/\$(?=[ \t"]|$)/y)) return "$";
    return this.take(/\$/y) ? this.unclear("$") : undefined;
  }

  /** Reads the commands after a `$(`, `<(` or `>(` that has just been taken. */
  private substitution(depth: number): string {
    const start = this.at - 2;
    this.list(depth + 1, true);
    return this.unclear(this.line.slice(start, this.at));
  }

  /** Reads the bodies of here-documents. A body is a script if a shell reads it; otherwise only substitutions run. */
  private bodies(depth: number, pipeline: Command[]): void {
    let shellReads: boolean | undefined;
    for (const { end, expands } of this.heredocs.splice(0)) {
      const body = this.body(end);
      if (body === undefined) return;
      shellReads ??= pipeline.flatMap(({ words }) => unwrap(words)).some(([name = ""]) => SHELL.test(name));
      if (shellReads) this.script(body, depth);
      else if (expands) new Reader(body, this.reading).quoted(depth, /[^\\$`]+/y);
    }
  }

  /** Takes the lines up to the line `end`. Without such a line it takes nothing, and they are read as commands. */
  private body(end: string): string | undefined {
    const start = this.at;
    while (this.at < this.line.length) {
      const lineStart = this.at;
      const text = this.take(/[^\n]*\n?/y) ?? "";
      if (text.replace(/^\t+|\n$/g, "") === end) return this.line.slice(start, lineStart);
    }
    this.countRead(this.at - start);
    this.at = start;
    return undefined;
  }

  /** Takes the closing quote after `text`. Without one, the command is not plain. */
  private closed(quote: RegExp, text = ""): string {
    return this.take(quote) ? text : this.unclear(text);
  }

  /** Marks the command as not plain, and passes `text` through. */
  private unclear(text: string): string {
    this.plain = false;
    return text;
  }
}

/** The first of a shell's arguments that is no option, nor the value of one, as in `-c -e -o pipefail -- script`. */
function firstOperand(args: string[]): string[] {
  let values = 0;
  for (const arg of args) {
    if (values > 0) values--;
    else if (!/^[-+][-\w]*$/.test(arg)) return [arg];
    else if (!arg.startsWith("--")) values = arg.split(/o/i).length - 1;
  }
  return [];
}

/** The lines that a command hands to a shell. */
function scripts(words: string[]): string[] {
  for (const [name = "", ...args] of unwrap(words)) {
    if (name === "eval") return [args.join(" ")];
    if (!SHELL.test(name)) continue;
    const flag = args.findIndex((arg) => SCRIPT_FLAG.test(arg));
    if (flag >= 0) return firstOperand(args.slice(flag));
  }
  return [];
}

/**
 * Each command that the words may run, without keywords, `VAR=x` or the program's folder.
 * A wrapper gives both itself and what it wraps: `sudo /bin/rm x` gives `sudo /bin/rm x` and `rm x`.
 */
export function unwrap(words: string[]): string[][] {
  const found: string[][] = [];
  /** Whether the next word can be a program's name. */
  let expected = true;
  let wrapped = false;
  /** Stands for the arguments that `xargs` appends. */
  let input: string[] = [];
  for (const [index, word] of words.entries()) {
    if (found.length >= MAX_DEPTH) break;
    const before = words[index - 1] ?? "";
    const startsFunctionBody = words[index - 2] === "function";
    if (FIND_EXEC.test(before) || startsFunctionBody) expected = true;
    if (!expected || KEYWORD.test(word) || ASSIGNMENT.test(word)) continue;
    // `command -v` only looks a program up.
    if (before === "command" && /^-[vV]$/.test(word)) break;
    // A wrapper's own options and numbers, as in `timeout -k 1 5`.
    if (wrapped && /^[-\d]/.test(word)) continue;
    const name = basename(word);
    const args = [...words.slice(index + 1), ...input];
    found.push([name, ...args]);
    if (name === "git") found.push([name, ...subcommand(args)]);
    if (name === "xargs") input = ["{}"];
    wrapped ||= WRAPPER.test(name);
    // After a wrapper's option, this word may be just that option's value, and the program is still to come.
    const mayBeValue = wrapped && WRAPPER_OPTION_WITH_VALUE.test(before);
    expected = WRAPPER.test(name) || mayBeValue;
  }
  return found;
}

/** Git's arguments from its subcommand on. */
function subcommand(args: string[]): string[] {
  let at = 0;
  while (args[at]?.startsWith("-")) {
    const takesValue = GIT_OPTION_WITH_VALUE.test(args[at] ?? "");
    at += takesValue ? 2 : 1;
  }
  return args.slice(at);
}
