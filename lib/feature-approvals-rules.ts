// Decides by the approval rules whether a tool call is allowed, asked about or denied.

import { isAbsolute, parse, relative, sep } from "node:path";
import { isDeepStrictEqual } from "node:util";
import picomatch from "picomatch";
import { callOf, type Input, type ToolFacts } from "./feature-approvals-call.ts";
import { type Command, commands, unwrap } from "./feature-approvals-shell.ts";
import { realPath, resolvePath } from "./pi-paths.ts";

export interface Rule {
  tool?: string;
  command?: string;
  path?: string;
  readOnly?: boolean;
  action: "allow" | "ask" | "deny";
}

export interface Verdict {
  action: Rule["action"];
  /** Absent when no rule decided. */
  rule?: Rule;
}

const STRICTNESS = { allow: 0, ask: 1, deny: 2 };

const RISKY_COMMANDS = [
  "rm *",
  "sudo *",
  "git push*",
  "git reset*--hard*",
  "git clean*",
  "dd *",
  "mkfs*",
  "chmod*-R*",
  "chown*-R*",
  "find * -delete*",
  "*| sh",
  "*| sh *",
  "*| bash*",
  "*| zsh*",
  "*npm publish*",
  "yarn publish*",
  "cargo publish*",
  "twine upload*",
  "docker push*",
  "*> *.env",
  "*> *.ssh/*",
];

export const PRESETS: { off: Rule[]; risky: Rule[]; changes: Rule[] } = {
  off: [],
  risky: [
    ...RISKY_COMMANDS.map((command): Rule => ({ tool: "bash", command, action: "ask" })),
    // Patterns are read as a POSIX shell's, so they cannot judge this one.
    { tool: "powershell", action: "ask" },
    ...["write", "edit"].flatMap((tool) =>
      ["**/{.env,.env.*}", "~/.ssh/**"].map((path): Rule => ({ tool, path, action: "ask" })),
    ),
  ],
  changes: [{ readOnly: false, action: "ask" }],
};

/** The "every change" preset as earlier releases saved it. */
const FOUR_TOOLS = ["bash", "powershell", "write", "edit"].map((tool) => ({ tool, action: "ask" }));

/** The rules that those in the settings file stand for. */
export function rulesInForce(saved: Rule[] = []): Rule[] {
  return isDeepStrictEqual(saved, FOUR_TOOLS) ? PRESETS.changes : saved;
}

/** One command of a line, in the spellings that patterns are tried on. */
interface Part {
  plain: boolean;
  /** For every pattern. */
  exact: string[];
  /** For patterns that ask or deny. */
  loose: string[];
  /** For those of them that have an operator, such as `curl * | sh`. */
  joined: string[];
}

/** The first matching rule decides for each part of a command and each name of a file; the strictest result holds. */
export function judge(rules: Rule[], tool: string, input: Input, cwd: string, facts?: ToolFacts): Verdict {
  const { command, files, readOnly, stray } = callOf(tool, input, cwd, facts);
  const own = rules.filter((rule) => wildcard(rule.tool ?? "*", tool) && (rule.readOnly ?? readOnly) === readOnly);
  const line = command !== undefined && own.some((rule) => rule.command !== undefined) ? parts(command) : [];
  if (!line) return { action: "deny" };
  const names = files.flatMap((file) => file.names);

  // The tool may ignore a stray argument, so the call is also judged without it.
  const namesToTry = names.length === 0 || stray.path ? [undefined, ...names] : names;
  const partsToTry = line.length === 0 || stray.command ? [undefined, ...line] : line;
  const verdicts = namesToTry.flatMap((name) => {
    const fitting = own.filter((rule) => rule.path === undefined || (name && globMatches(rule.path, name, cwd)));
    return partsToTry.flatMap((part) => {
      const verdict = decide(fitting, part);
      const byStray = (name && stray.path) || (part && stray.command);
      return byStray && verdict.action === "allow" ? [] : verdict;
    });
  });
  const rank = ({ action, rule }: Verdict): number => STRICTNESS[action] * 2 + (rule ? 1 : 0);
  return verdicts.reduce((strictest, verdict) => (rank(verdict) > rank(strictest) ? verdict : strictest));
}

/**
 * The rules for a call that another extension rewrites after it passed with `passed`: only stricter patterns count.
 * A rule for the whole tool has had its say, and would now stop every harmless wrapper.
 */
export function rulesForRewrite(rules: Rule[], passed: Rule["action"]): Rule[] {
  return rules.map((rule) => {
    const hasPattern = rule.command !== undefined || rule.path !== undefined;
    return hasPattern && STRICTNESS[rule.action] > STRICTNESS[passed] ? rule : { ...rule, action: "allow" };
  });
}

function decide(rules: Rule[], part?: Part): Verdict {
  let skipped = false;
  for (const rule of rules) {
    const { action, command } = rule;
    if (command === undefined) return { action, rule };
    if (!part) continue;
    const wider =
      action === "allow" && part.plain ? [] : [...part.loose, ...(/[|&;]/.test(command) ? part.joined : [])];
    if (![...part.exact, ...wider].some((text) => wildcard(command, text))) continue;
    if (action !== "allow" || part.plain) return { action, rule };
    skipped = true;
  }
  return { action: skipped ? "ask" : "allow" };
}

/** Undefined for a line too long or too deeply nested to read, in which any command could hide. */
function parts(line: string): Part[] | undefined {
  let found: Command[];
  try {
    found = commands(line);
  } catch {
    return undefined;
  }
  if (found.length === 0) return [{ plain: true, exact: [""], loose: [], joined: [] }];
  const pipelines = new Map<Command[], string[]>();
  for (const { pipeline } of found) {
    if (pipelines.has(pipeline)) continue;
    const typed = pipeline.map(({ words }) => words.join(" "));
    const bare = pipeline.map(({ words }) => unwrap(words).at(-1)?.join(" "));
    pipelines.set(pipeline, [line.trim(), typed.join(" | "), bare.join(" | ")]);
  }
  return found.map(({ source, words, redirections, pipeline, plain }) => ({
    plain,
    exact: [source, words.join(" ")],
    loose: [...unwrap(words), ...redirections.map((each) => [...words, each])].map((each) => each.join(" ")),
    joined: pipelines.get(pipeline) ?? [],
  }));
}

/** Only `*` is special. Taking each piece at its first place is always right, so nothing backtracks. */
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

function globMatches(glob: string, path: string, cwd: string): boolean {
  if (/^!(?!\()/.test(glob)) return !globMatches(glob.slice(1), path, cwd);
  // The folder is kept out of the glob, since its name may hold brackets or stars.
  const [, start = "", rest = ""] = /^((?:~(?:\/|$)|\/)?(?:\.\.?(?:\/|$))*)(.*)$/s.exec(glob) ?? [];
  const folder = glob.startsWith("**/") || glob === "**" ? parse(path).root : resolvePath(start, cwd);
  return [folder, realPath(folder)].some((base) => {
    const inner = relative(base, path).replaceAll(sep, "/");
    if (/^\.\.(?:\/|$)/.test(inner) || isAbsolute(inner)) return false;
    if (!inner || !rest) return !inner && (!rest || rest === "**");
    return picomatch.isMatch(inner, rest, { dot: true, flags: "s" });
  });
}
