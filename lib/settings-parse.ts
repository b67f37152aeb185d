// Reading and editing the text of telegram.json, as people write it.
import { applyEdits, modify, type ParseError, parse, printParseErrorCode } from "jsonc-parser";
import { Value } from "typebox/value";
import { Schema, type Values } from "./settings-schema.ts";

/** These keys stand either at the top of the file or under `profiles.default`, which wins. */
const PROFILE_KEYS = ["botToken", "botUsername", "botId", "allowedUserId", "lastUpdateId"];
const KEYS = Object.keys(Schema.properties);

type Json = Record<string, unknown>;

export interface Parsed {
  settings: Values;
  warnings: string[];
  /** What is wrong under `approvals`. The other settings stay usable, but every tool call is denied. */
  brokenRule?: string;
}

function isObject(value: unknown): value is Json {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

function readJson(text: string): Json {
  const errors: ParseError[] = [];
  const json: unknown = parse(text, errors, { allowTrailingComma: true, allowEmptyContent: true }) ?? {};
  const [first] = errors;
  if (first) {
    const what = printParseErrorCode(first.error).replace(/\B[A-Z]/g, " $&");
    const line = text.slice(0, first.offset).split(/\r\n?|\n/).length;
    throw new Error(`line ${line}: ${what.toLowerCase()}`);
  }
  if (!isObject(json)) throw new Error("line 1: the settings must be one object, in braces");
  return json;
}

function profileOf(json: Json): Json | undefined {
  if (json.profiles === undefined) return undefined;
  if (!isObject(json.profiles)) throw new Error('"profiles.default" must be an object');
  const profile = json.profiles.default;
  if (profile === undefined || profile === null) return undefined;
  if (!isObject(profile)) throw new Error('"profiles.default" must be an object');
  return profile;
}

/** The Levenshtein distance: how many characters must be inserted, removed or replaced to turn `a` into `b`. */
function distance(a: string, b: string): number {
  let row = Array.from({ length: b.length + 1 }, (_, j) => j);
  for (let i = 0; i < a.length; i++) {
    const next = [i + 1];
    for (let j = 0; j < b.length; j++) {
      const inserted = (next[j] ?? 0) + 1;
      const removed = (row[j + 1] ?? 0) + 1;
      const replaced = (row[j] ?? 0) + Number(a[i] !== b[j]);
      next.push(Math.min(inserted, removed, replaced));
    }
    row = next;
  }
  return row[b.length] ?? 0;
}

/** The key of ours that `key` seems to misspell. One that resembles none of ours belongs to another program. */
function nearest(key: string): string | undefined {
  const typed = key.toLowerCase().replace(/[\s_-]/g, "");
  const gap = (known: string): number => distance(typed, known.toLowerCase());
  const [best] = KEYS.toSorted((a, b) => gap(a) - gap(b));
  if (!best) return undefined;
  const allowed = best.length > 6 ? 2 : 1;
  return gap(best) <= allowed ? best : undefined;
}

/** Names the key and what it takes, but never the value, which may be a secret. */
function problem(key: keyof Values, value: unknown): string | undefined {
  const schema = Schema.properties[key];
  const [error] = Value.Errors(schema, value);
  if (!error && key === "timeZone" && !isZone(String(value))) return '"timeZone" must be a zone such as Europe/Berlin';
  if (!error) return undefined;
  const params = error.params as { allowedValues?: string[]; additionalProperties?: string[] };
  // "/rules/0/tool" becomes ".rules[0].tool".
  const inner = error.instancePath.replace(/\/(\d+)/g, "[$1]").replaceAll("/", ".");
  const where = `"${key}${inner}"`;
  if (params.allowedValues) return `${where} must be one of ${params.allowedValues.join(", ")}`;
  if (params.additionalProperties) return `${where} has the unknown key "${params.additionalProperties[0]}"`;
  if (error.keyword === "boolean") return `${where} is an unknown key`;
  if (error.instancePath || error.keyword === "required") return `${where} ${error.message}`;
  const { description, type } = schema as { description?: string; type?: string };
  if (type === "boolean") return `${where} is not valid: use true or false`;
  return `${where} is not valid (${description})`;
}

function isZone(timeZone: string): boolean {
  try {
    return Boolean(new Intl.DateTimeFormat("en", { timeZone }));
  } catch {
    return false;
  }
}

/** Throws with the line or the key when the text cannot be used. */
export function parseSettings(text: string): Parsed {
  const json = readJson(text);
  const profile = profileOf(json) ?? {};
  const found: Json = {};
  for (const key of KEYS) {
    const value = PROFILE_KEYS.includes(key) && key in profile ? profile[key] : json[key];
    if (value === undefined) continue;
    const tidy = typeof value === "string" ? value.trim() : value;
    const isBlank = tidy === "" || tidy === null;
    // A blank value counts as unset. A blank owner is kept and refused, since an unset one opens the bot to pairing.
    if (isBlank && key !== "allowedUserId") continue;
    const takesNumber = /(Id|Seconds)$/.test(key);
    const isDigits = typeof tidy === "string" && /^\d+$/.test(tidy);
    found[key] = takesNumber && isDigits ? Number(tidy) : tidy;
  }

  const warnings: string[] = [];
  const unknown = [...Object.keys(json), ...Object.keys(profile)].filter((name) => !KEYS.includes(name));
  for (const key of unknown) {
    const meant = key.length < 40 && nearest(key);
    if (!meant) continue;
    const warning = `unknown key "${key}". Did you mean "${meant}"?`;
    // Ignoring a misspelt owner would open the bot to pairing too.
    if (meant === "allowedUserId" && !(meant in found)) throw new Error(warning);
    warnings.push(warning);
  }

  let brokenRule: string | undefined;
  for (const [key, value] of Object.entries(found)) {
    const wrong = problem(key as keyof Values, value);
    if (!wrong) continue;
    if (key !== "approvals") throw new Error(wrong);
    brokenRule = wrong;
    delete found.approvals;
  }
  return { settings: Value.Default(Schema, found) as Values, warnings, brokenRule };
}

/** The `approvals` of a text that `parseSettings` refuses, as far as they can be made out. */
export function approvalsIn(text: string): unknown {
  return parse(text)?.approvals ?? {};
}

function valueAt(text: string, path: string[]): unknown {
  return path.reduce<unknown>((json, key) => (isObject(json) ? json[key] : undefined), readJson(text));
}

/** The text with one value changed, and its comments and layout kept. */
export function editSettings(text: string, path: string[], value: unknown): string {
  const nested = PROFILE_KEYS.includes(path[0] ?? "") && profileOf(readJson(text));
  const full = nested ? ["profiles", "default", ...path] : path;
  const indent = /^[ \t]+(?=")/m.exec(text)?.[0] ?? "  ";
  const eol = text.includes("\r\n") ? "\r\n" : "\n";
  const formattingOptions = { insertSpaces: indent[0] === " ", tabSize: indent.length, eol };
  const old = valueAt(text, full);
  // Formatting rewrites the whole line, so it is left off when one simple value replaces another.
  const plain = old !== undefined && typeof value !== "object";
  // A new key goes first: at the end it would come between the last key and that key's comment.
  const options = plain ? {} : { formattingOptions, getInsertionIndex: () => 0 };
  const edited = applyEdits(text, modify(text, full, value, options));
  // With a duplicate key, the edit changes the first and a reader takes the last.
  const now = valueAt(edited, full);
  if (JSON.stringify(now) !== JSON.stringify(value)) throw new Error(`"${path.join(".")}" is there twice`);
  return edited;
}
