// Decides by the approval rules whether a tool call is allowed, asked about or denied.
import { parse, sep } from "node:path";
import picomatch from "picomatch";
import { inside } from "./base-lookup.ts";
import { realPath, resolvePath } from "./pi-paths.ts";
import { type Command, commandsIfReadable, unwrap } from "./pi-shell-syntax.ts";
import { type Args, callOf, type ToolFacts } from "./pi-tool-call.ts";
import type { Rule } from "./settings-schema.ts";

export interface Verdict {
  action: Rule["action"];
  /** Absent when no rule decided. */
  rule?: Rule;
}

const STRICTNESS = { allow: 0, ask: 1, deny: 2 };

const TOO_COMPLEX = "Denied: the line is too long or too deeply nested for the approval rules. Split it up.";

/** What the model is told of a denial by this rule. */
export function denialBy(rule: Rule | undefined): string {
  return rule ? `Denied by the user's rule ${JSON.stringify(rule)}.` : TOO_COMPLEX;
}

export function denialByBrokenRule(fault: string): string {
  return `Denied: the approval rules in telegram.json are broken (${fault}).`;
}

/** One command of a line, in the spellings that patterns are tried on. */
interface Part {
  /** It has no substitution, redirection or unknown syntax. Only then can a pattern allow it. */
  plain: boolean;
  /**
   * The command as typed, and without quoting. Every pattern is tried on these.
   * In the unquoted form, a space inside a word is a NUL, so that only `*` matches it.
   */
  exact: string[];
  /** Without wrappers such as `sudo`, and with each redirection. These never allow a command. */
  loose: string[];
  /** Its line and its pipeline, for patterns with an operator, such as `curl * | sh`. These never allow either. */
  joined: WholeText[];
}

/** A text that many commands share. Each pattern is tried on it once, or a long pipeline would take quadratic time. */
class WholeText {
  private readonly results = new Map<string, boolean>();

  constructor(private readonly text: string) {}

  matches(pattern: string): boolean {
    const result = this.results.get(pattern) ?? wildcard(pattern, this.text);
    this.results.set(pattern, result);
    return result;
  }
}

/** The first matching rule decides for each part of a command and each name of a file; the strictest result holds. */
export function judge(rules: Rule[], tool: string, input: Args, cwd: string, facts?: ToolFacts): Verdict {
  const { command, files, readOnly, stray } = callOf(tool, input, cwd, facts);
  const own = rules.filter((rule) => coversTool(rule, tool, readOnly));
  const hasCommandRule = own.some((rule) => rule.command !== undefined);
  const line = command !== undefined && hasCommandRule ? parts(command) : [];
  if (!line) return { action: "deny" };
  const names = files.flatMap((file) => file.names);

  // A stray argument is one that the tool does not declare. The tool may ignore it, so also judge the call without it.
  const namesToTry = names.length === 0 || stray.path ? [undefined, ...names] : names;
  const partsToTry = line.length === 0 || stray.command ? [undefined, ...line] : line;
  const verdicts = namesToTry.flatMap((name) => {
    const fitting = own.filter((rule) => rule.path === undefined || (name && globMatches(rule.path, name, cwd)));
    return partsToTry.flatMap((part) => {
      const verdict = decide(fitting, part);
      // A stray argument can make the verdict stricter, but cannot be the reason to allow a call.
      const byStray = (name && stray.path) || (part && stray.command);
      return byStray && verdict.action === "allow" ? [] : verdict;
    });
  });
  // Of two verdicts with the same action, the one that names a rule wins.
  const rank = ({ action, rule }: Verdict): number => STRICTNESS[action] * 2 + (rule ? 1 : 0);
  return verdicts.reduce((strictest, verdict) => (rank(verdict) > rank(strictest) ? verdict : strictest));
}

/**
 * The rules for a call that another extension rewrote after it had been judged as `passed`.
 * Only stricter rules with a command or a path still count. A rule for the whole tool was applied the first time,
 * and applying it again would stop every harmless rewrite.
 */
export function rulesForRewrite(rules: Rule[], passed: Rule["action"]): Rule[] {
  return rules.map((rule) => {
    const hasPattern = rule.command !== undefined || rule.path !== undefined;
    return hasPattern && STRICTNESS[rule.action] > STRICTNESS[passed] ? rule : { ...rule, action: "allow" };
  });
}

function coversTool(rule: Rule, tool: string, readOnly: boolean): boolean {
  const fitsReadOnly = (rule.readOnly ?? readOnly) === readOnly;
  return wildcard(rule.tool ?? "*", tool) && fitsReadOnly;
}

function matchesPart(pattern: string, part: Part, action: Rule["action"]): boolean {
  const matches = (text: string): boolean => wildcard(pattern, text);
  if (part.exact.some(matches)) return true;
  if (action === "allow" && part.plain) return false;
  const hasOperator = /[|&;]/.test(pattern);
  return part.loose.some(matches) || (hasOperator && part.joined.some((whole) => whole.matches(pattern)));
}

/**
 * The verdict of the first rule that matches.
 * A pattern cannot allow a command that is not plain: a later rule decides then, and without one the owner is asked.
 */
function decide(rules: Rule[], part?: Part): Verdict {
  let skipped = false;
  for (const rule of rules) {
    const { action, command } = rule;
    if (command === undefined) return { action, rule };
    if (!part) continue;
    // A rule that was copied from a page may have no-break spaces, and would never match.
    const patterns = [command, command.replace(/\p{Zs}/gu, " ")];
    if (!patterns.some((pattern) => matchesPart(pattern, part, action))) continue;
    if (action !== "allow" || part.plain) return { action, rule };
    skipped = true;
  }
  return { action: skipped ? "ask" : "allow" };
}

function parts(line: string): Part[] | undefined {
  const found = commandsIfReadable(line);
  if (!found) return undefined;
  if (found.length === 0) return [{ plain: true, exact: [""], loose: [], joined: [] }];
  const wholeLine = new WholeText(line.trim());
  const pipelines = new Map<Command[], WholeText[]>();
  for (const { pipeline } of found) {
    if (pipelines.has(pipeline)) continue;
    const typed = pipeline.map(({ words }) => words.join(" "));
    const bare = pipeline.map(({ words }) => unwrap(words).at(-1)?.join(" "));
    pipelines.set(pipeline, [wholeLine, new WholeText(typed.join(" | ")), new WholeText(bare.join(" | "))]);
  }
  return found.map(({ source, words, redirections, pipeline, plain }) => {
    const redirected = redirections.map((redirection) => [...words, redirection]);
    return {
      plain,
      exact: [source, words.map((word) => word.replaceAll(" ", "\0")).join(" ")],
      loose: [words, ...unwrap(words), ...redirected].map((each) => each.join(" ")),
      joined: pipelines.get(pipeline) ?? [],
    };
  });
}

/** Matches a pattern in which only `*` is special. The text between stars is taken where it first occurs. */
function wildcard(pattern: string, text: string): boolean {
  const [first = "", ...pieces] = pattern.split("*");
  const last = pieces.pop();
  if (last === undefined) return text === first;
  if (!text.startsWith(first) || !text.endsWith(last)) return false;
  let at = first.length;
  for (const piece of pieces) {
    const start = text.indexOf(piece, at);
    if (start < 0) return false;
    at = start + piece.length;
  }
  return at <= text.length - last.length;
}

/** A leading `!`, other than that of the extended glob `!(…)`. */
const NEGATED = /^!(?!\()/;
/** Splits a glob into the folder that it starts from (`~/`, `/`, `./` and `../`) and the rest. */
const START_AND_REST = /^((?:~(?:\/|$)|\/)?(?:\.\.?(?:\/|$))*)(.*)$/s;

function globMatches(glob: string, path: string, cwd: string): boolean {
  if (NEGATED.test(glob)) return !globMatches(glob.slice(1), path, cwd);
  // The folder is kept out of the glob, since its name may hold brackets or stars.
  const [, start = "", rest = ""] = START_AND_REST.exec(glob) ?? [];
  const anywhere = glob.startsWith("**/") || glob === "**";
  const folder = anywhere ? parse(path).root : resolvePath(start, cwd);
  return [folder, realPath(folder)].some((base) => {
    const inner = inside(base, path)?.replaceAll(sep, "/");
    if (inner === undefined) return false;
    const isTheFolder = inner === "";
    if (isTheFolder) return rest === "" || rest === "**";
    if (rest === "") return false;
    return picomatch.isMatch(inner, rest, { dot: true, flags: "s" });
  });
}
