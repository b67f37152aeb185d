// Works out what a tool call will really do: its command, its files, and whether it only reads.
// Pi passes on arguments that a tool never declared, so an argument's presence does not prove that the tool uses it.
import { resolve } from "node:path";
import { realPath, resolveLiterally, resolvePath, spellingRead } from "./pi-paths.ts";

export type Args = Record<string, unknown>;

/** What Pi says of a tool in `getAllTools()`, and which host runs it. */
export interface ToolFacts {
  parameters?: { properties?: object };
  annotations?: { readOnlyHint?: boolean; destructiveHint?: boolean };
  sourceInfo?: { source: string };
  reachesTools?: unknown;
  oldHost?: boolean;
}

export interface CallFile {
  /** The absolute path that the tool opens. */
  path: string;
  /** The same with symlinks followed. */
  real: string;
  /** Every name that rules are tried on. */
  names: string[];
}

export interface ToolCall {
  tool: string;
  /** The tool is one of `KNOWN`, so its command or files say what it does. */
  known: boolean;
  readOnly: boolean;
  /** The arguments that the tool may act on, the declared ones first. */
  input: Args;
  command?: string;
  files: CallFile[];
  /** For `command` and `path`: true when the tool does not declare that argument, and may or may not act on it. */
  stray: { command: boolean; path: boolean };
}

/** Pi's tools and ours, with their arguments. */
const KNOWN = new Map([
  ["bash", ["command", "timeout"]],
  ["powershell", ["command", "timeout"]],
  ["write", ["path", "content"]],
  ["edit", ["path", "edits"]],
  ["read", ["path", "offset", "limit"]],
  ["grep", ["pattern", "path", "glob", "ignoreCase", "literal", "context", "limit"]],
  ["find", ["pattern", "path", "limit"]],
  ["ls", ["path", "limit"]],
  ["telegram_attach", ["paths", "caption"]],
  ["telegram_message", ["text"]],
  ["telegram_ask", ["question", "options", "multiple"]],
  ["telegram_checklist", ["title", "items"]],
]);
const CHANGING = ["bash", "powershell", "write", "edit"];
/** Without a path, these look in the session's folder. */
const SEARCHING = ["grep", "find", "ls"];
/** These only reach other tools, whose calls are judged one by one. */
const REACHING = ["codemode", "tool_search"];

export function callOf(tool: string, given: Args, cwd: string, facts: ToolFacts = {}): ToolCall {
  const usual = KNOWN.get(tool);
  const declared = facts.parameters ? Object.keys(facts.parameters.properties ?? {}) : (usual ?? []);
  // An extension can replace one of Pi's tools. If the replacement declares further arguments, it may do anything.
  const known = usual !== undefined && declared.every((name) => usual.includes(name));
  const names = known ? declared : [...declared, ...Object.keys(given)];
  const present = names.filter((name) => name in given);
  const input = Object.fromEntries(present.map((name) => [name, given[name]]));

  let paths = [input.path];
  if (known && SEARCHING.includes(tool)) paths = [input.path || "."];
  if (known && Array.isArray(input.paths)) paths = input.paths;
  return {
    tool,
    known,
    readOnly: isReadOnly(tool, known, facts),
    input,
    command: typeof input.command === "string" ? input.command : undefined,
    files: paths.filter((path) => typeof path === "string").map((path) => fileOf(tool, path, cwd, facts)),
    stray: { command: !known && !declared.includes("command"), path: !known && !declared.includes("path") },
  };
}

/** What the audit log records, and what "Always" covers: the command, the files, or else every argument. */
export function subjectOf({ known, command, files, input }: ToolCall): string {
  if (known && command !== undefined) return command;
  if (!known || files.length === 0) return JSON.stringify(input);
  return files.map(({ path, real }) => (path === real ? path : `${path} → ${real}`)).join("\n");
}

function isReadOnly(tool: string, known: boolean, { annotations, sourceInfo, reachesTools }: ToolFacts): boolean {
  if (CHANGING.includes(tool)) return false;
  if (known || (KNOWN.has(tool) && sourceInfo?.source === "builtin")) return true;
  if (REACHING.includes(tool) && reachesTools) return true;
  return annotations?.readOnlyHint === true && annotations.destructiveHint !== true;
}

function fileOf(tool: string, given: string, cwd: string, { oldHost }: ToolFacts): CallFile {
  const resolved = resolvePath(given, cwd);
  // Our own tool reads paths as the new host does, on either host.
  const meant = oldHost && tool !== "telegram_attach" ? resolveLiterally(given, cwd) : resolved;
  const path = tool === "read" ? spellingRead(meant) : meant;
  const real = realPath(path);
  return { path, real, names: [...new Set([resolved, realPath(resolved), resolve(path), real])] };
}
