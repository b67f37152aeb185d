// Reading and editing the text of telegram.json, as people write it.
import { applyEdits, modify, type ParseError, parse, printParseErrorCode } from "jsonc-parser";
import { Value } from "typebox/value";
import { Schema, type Values } from "./settings-schema.ts";

/** The keys that one of the two layouts keeps under `profiles.default`. */
const PROFILE_KEYS = ["botToken", "botUsername", "botId", "allowedUserId", "lastUpdateId"];
const KEYS = Object.keys(Schema.properties);

type Json = Record<string, unknown>;

export interface Parsed {
  settings: Values;
  warnings: string[];
  /** What is wrong under `approvals`. It leaves the rest usable, and denies every tool call. */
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
    throw new Error(`line ${text.slice(0, first.offset).split(/\r\n?|\n/).length}: ${what.toLowerCase()}`);
  }
  if (!isObject(json)) throw new Error("line 1: the settings must be one object, in braces");
  return json;
}

function profileOf(json: Json): Json | undefined {
  if (json.profiles === undefined) return undefined;
  const profile = isObject(json.profiles) ? (json.profiles.default ?? null) : false;
  if (profile === null) return undefined;
  if (!isObject(profile)) throw new Error('"profiles.default" must be an object');
  return profile;
}

function distance(a: string, b: string): number {
  let row = Array.from({ length: b.length + 1 }, (_, j) => j);
  for (let i = 0; i < a.length; i++) {
    const next = [i + 1];
    for (let j = 0; j < b.length; j++) {
      next.push(Math.min((next[j] ?? 0) + 1, (row[j + 1] ?? 0) + 1, (row[j] ?? 0) + Number(a[i] !== b[j])));
    }
    row = next;
  }
  return row[b.length] ?? 0;
}

/** Keys that resemble none of ours belong to someone else, and draw no warning. */
function nearest(key: string): string | undefined {
  const gap = (known: string): number => distance(key.toLowerCase().replace(/[\s_-]/g, ""), known.toLowerCase());
  const [best] = KEYS.toSorted((a, b) => gap(a) - gap(b));
  return best && gap(best) <= (best.length > 6 ? 2 : 1) ? best : undefined;
}

/** Names the key and what it takes, but never the value, which may be a secret. */
function problem(key: keyof Values, value: unknown): string | undefined {
  const schema = Schema.properties[key];
  const [error] = Value.Errors(schema, value);
  if (!error) return undefined;
  const params = error.params as { allowedValues?: string[]; additionalProperties?: string[] };
  const where = `"${key}${error.instancePath.replace(/\/(\d+)/g, "[$1]").replaceAll("/", ".")}"`;
  if (params.allowedValues) return `${where} must be one of ${params.allowedValues.join(", ")}`;
  if (params.additionalProperties) return `${where} has the unknown key "${params.additionalProperties[0]}"`;
  if (error.keyword === "boolean") return `${where} is an unknown key`;
  if (error.instancePath || error.keyword === "required") return `${where} ${error.message}`;
  const { description, type } = schema as { description?: string; type?: string };
  return `${where} is not valid${type === "boolean" ? ": use true or false" : ` (${description})`}`;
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
    // A blank owner is no such thing as "no owner": it must not open the bot to pairing.
    if ((tidy === "" || tidy === null) && key !== "allowedUserId") continue;
    found[key] = /(Id|Seconds)$/.test(key) && typeof tidy === "string" && /^\d+$/.test(tidy) ? Number(tidy) : tidy;
  }

  const warnings: string[] = [];
  for (const key of [...Object.keys(json), ...Object.keys(profile)].filter((name) => !KEYS.includes(name))) {
    const meant = key.length < 40 && nearest(key);
    if (!meant) continue;
    const warning = `unknown key "${key}". Did you mean "${meant}"?`;
    if (meant === "allowedUserId" && !(meant in found)) throw new Error(warning);
    warnings.push(warning);
  }

  let brokenRule: string | undefined;
  for (const [key, value] of Object.entries(found)) {
    const wrong = problem(key as keyof Values, value);
    if (wrong && key !== "approvals") throw new Error(wrong);
    if (!wrong) continue;
    brokenRule = wrong;
    delete found.approvals;
  }
  return { settings: Value.Default(Schema, found) as Values, warnings, brokenRule };
}

/** What a text that cannot be used seems to say under `approvals`. */
export function approvalsIn(text: string): unknown {
  return parse(text)?.approvals ?? {};
}

/** The text with one value changed, and its comments and layout kept. */
export function editSettings(text: string, path: string[], value: unknown): string {
  const nested = PROFILE_KEYS.includes(path[0] ?? "") && profileOf(readJson(text));
  const full = nested ? ["profiles", "default", ...path] : path;
  const indent = /^[ \t]+(?=")/m.exec(text)?.[0] ?? "  ";
  const eol = text.includes("\r\n") ? "\r\n" : "\n";
  const formattingOptions = { insertSpaces: indent[0] === " ", tabSize: indent.length, eol };
  const old = full.reduce<unknown>((json, key) => (isObject(json) ? json[key] : undefined), readJson(text));
  // Formatting rewrites the whole line, which a plain replacement has no need of.
  const plain = old !== undefined && typeof value !== "object";
  // A new key goes first: at the end it would come between the last key and that key's comment.
  const options = plain ? {} : { formattingOptions, getInsertionIndex: () => 0 };
  const edited = applyEdits(text, modify(text, full, value, options));
  const now = full.reduce<unknown>((json, key) => (isObject(json) ? json[key] : undefined), readJson(edited));
  if (JSON.stringify(now) !== JSON.stringify(value)) throw new Error(`"${path.join(".")}" is there twice`);
  return edited;
}
