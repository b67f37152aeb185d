// Decides by the approval rules whether a tool call is allowed, asked about or denied.

import { readlinkSync, realpathSync } from "node:fs";
import { homedir } from "node:os";
import { basename, dirname, isAbsolute, join, parse, relative, resolve, sep } from "node:path";
import { fileURLToPath } from "node:url";
import picomatch from "picomatch";
import { type Command, commands, unwrap } from "./shell.ts";

export interface Rule {
  tool?: string;
  command?: string;
  path?: string;
  action: "allow" | "ask" | "deny";
}

export interface Verdict {
  action: Rule["action"];
  /** Absent when no rule decided. */
  rule?: Rule;
}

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
  changes: ["bash", "powershell", "write", "edit"].map((tool) => ({ tool, action: "ask" })),
};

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
export function judge(rules: Rule[], tool: string, input: Record<string, unknown>, cwd: string): Verdict {
  const own = rules.filter((rule) => wildcard(rule.tool ?? "*", tool));
  const { command, path } = input;
  const line = typeof command === "string" && own.some((rule) => rule.command !== undefined) ? parts(command) : [];
  const names = typeof path === "string" && own.some((rule) => rule.path !== undefined) ? namesOf(path, cwd) : [];
  if (!line) return { action: "deny" };
  const verdicts = (names.length > 0 ? names : [undefined]).flatMap((name) => {
    const fitting = own.filter((rule) => rule.path === undefined || (name && globMatches(rule.path, name, cwd)));
    return line.length > 0 ? line.map((part) => decide(fitting, part)) : decide(fitting);
  });
  const rank = ({ action, rule }: Verdict): number => ["allow", "ask", "deny"].indexOf(action) * 2 + (rule ? 1 : 0);
  return verdicts.reduce((strictest, verdict) => (rank(verdict) > rank(strictest) ? verdict : strictest));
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

function expand(path: string): string {
  const plain = path.replace(/^@/, "").replace(/[\u00A0\u2000-\u200A\u202F\u205F\u3000]/g, " ");
  try {
    return plain.startsWith("file://") ? fileURLToPath(plain) : plain.replace(/^~(?=\/|$)/, () => homedir());
  } catch {
    return plain;
  }
}

/** The absolute path that Pi's tools take `path` to mean. Symlinks are not followed. */
export function resolvePath(path: string, cwd: string): string {
  return resolve(cwd, expand(path));
}

function namesOf(path: string, cwd: string): string[] {
  const own = resolvePath(path, cwd);
  // One host hands an absolute path to the system as it is, where `link/..` follows the link first.
  const given = isAbsolute(expand(path)) ? expand(path) : own;
  return [...new Set([own, realPath(own), realPath(given)])];
}

/** Also for a file not yet made, or a link to one. */
function realPath(path: string, links = { left: 40 }): string {
  try {
    return realpathSync.native(path);
  } catch {
    if (dirname(path) === path) return path;
  }
  const folder = realPath(dirname(path), links);
  const file = join(folder, basename(path));
  try {
    const target = readlinkSync(file);
    return links.left-- > 0 ? realPath(resolve(folder, target), links) : file;
  } catch {
    return file;
  }
}
