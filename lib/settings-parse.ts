// Reading and editing the text of telegram.json, as people write it.
import type { ParseError } from "jsonc-parser";
import { Value } from "typebox/value";
import { nearest } from "./base-near.ts";
import { DEFAULT_PROFILE } from "./base-paths.ts";
import { requireModule } from "./base-require.ts";
import { OTHER_PACKAGE_PATHS, type TimeInjection, translate } from "./settings-other-package.ts";
import { PROFILE_KEYS, resolveToken } from "./settings-profiles.ts";
import { Schema, type Values } from "./settings-schema.ts";

const jsonc: typeof import("jsonc-parser") = requireModule("jsonc-parser/lib/umd/main.js");
const { applyEdits, modify, parse, printParseErrorCode } = jsonc;

const KEYS = Object.keys(Schema.properties);

/** What comes along when settings are copied from a page or a chat, by the text at which reading fails. */
const PASTED: [RegExp, string][] = [
  [/^(```|~~~)/, "this is a Markdown code fence, not JSON. Remove the fence lines above and below the settings"],
  [/^[“”„‘’«]/, 'this is a curly quote, and JSON takes only straight ones (")'],
];

type Json = Record<string, unknown>;

export interface ForeignKey {
  path: string;
  /** The key of ours that it stands for. Without one, it is ignored. */
  ours?: string;
  /** The file sets that key of ours too, which wins. */
  overridden?: boolean;
}

export interface Parsed {
  settings: Values;
  timeInjection: TimeInjection;
  /** The names of the profiles in the file, and the default one, each with its token where that can be had. */
  profiles: Map<string, string | undefined>;
  /** The variable that this profile's token is read from. */
  tokenVariable?: string;
  /** Why that variable gives no token. The other settings stay usable. */
  tokenFault?: string;
  /** What becomes of each key that is not ours, by its dotted path. */
  foreignKeys: ForeignKey[];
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
    const pasted = PASTED.find(([start]) => start.test(text.slice(first.offset)))?.[1];
    const line = text.slice(0, first.offset).split(/\r\n?|\n/).length;
    throw new Error(`line ${line}: ${pasted ?? what.toLowerCase()}`);
  }
  if (!isObject(json)) throw new Error("line 1: the settings must be one object, in braces");
  return json;
}

function profileOf(json: Json, name: string): Json | undefined {
  const { profiles = {} } = json;
  const profile = isObject(profiles) && (Object.hasOwn(profiles, name) ? profiles[name] : undefined);
  if (profile === undefined || (profile === null && name === DEFAULT_PROFILE)) return undefined;
  if (!isObject(profile)) throw new Error(`"profiles.${name}" must be an object`);
  return profile;
}

/** A key's value for a profile. Only the default profile may have its own keys at the top of the file instead. */
function valueFor(json: Json, name: string, key: string): unknown {
  if (!PROFILE_KEYS.includes(key)) return json[key];
  const own = valueAt(json, ["profiles", name, key]);
  return own === undefined && name === DEFAULT_PROFILE ? json[key] : own;
}

function tokensByProfile(json: Json): Parsed["profiles"] {
  const names = [DEFAULT_PROFILE, ...Object.keys(json.profiles ?? {})];
  return new Map(names.map((name) => [name, resolveToken(String(filled(valueFor(json, name, "botToken")))).token]));
}

/** The dotted paths of the keys that are not ours, in the shared part of the file and in one profile. */
function foreignPaths(json: Json, name: string): string[] {
  const shared = Object.keys(json).filter((key) => !KEYS.includes(key) && key !== "$schema");
  const inProfile = Object.keys(profileOf(json, name) ?? {}).filter((key) => !PROFILE_KEYS.includes(key));
  const opened = shared.flatMap((key) => {
    const group = json[key];
    const isKnownGroup = isObject(group) && OTHER_PACKAGE_PATHS.some((path) => path.startsWith(`${key}.`));
    return isKnownGroup ? Object.keys(group).map((inner) => `${key}.${inner}`) : key;
  });
  return [...opened, ...inProfile.map((key) => `profiles.${name}.${key}`)];
}

interface Shape {
  type?: string;
  enum?: unknown[];
  items?: Shape;
  properties?: Record<string, Shape>;
}

/** The value as the schema spells it, at any depth: words from a fixed list in their case, and numbers without quotes. */
function respelt(shape: Shape | undefined, value: unknown): unknown {
  if (!shape) return value;
  if (Array.isArray(value)) return value.map((item) => respelt(shape.items, item));
  if (isObject(value)) {
    const entries = Object.entries(value).map(([key, inner]) => [key, respelt(shape.properties?.[key], inner)]);
    return Object.fromEntries(entries);
  }
  const word = typeof value === "string" && value.trim().toLowerCase();
  const takesNumber = shape.type === "number" || shape.type === "integer";
  if (takesNumber && word && /^\d+$/.test(word)) return Number(word);
  return shape.enum?.find((known) => String(known).toLowerCase() === word) ?? value;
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
export function parseSettings(text: string, profileName = DEFAULT_PROFILE): Parsed {
  const json = readJson(text);
  const profile = profileOf(json, profileName) ?? {};
  const found: Json = {};
  for (const key of KEYS) {
    const value = valueFor(json, profileName, key);
    if (value === undefined) continue;
    const tidy = typeof value === "string" ? value.trim() : value;
    const isBlank = tidy === "" || tidy === null;
    // A blank value counts as unset. A blank owner is kept and refused, since an unset one opens the bot to pairing.
    if (isBlank && key !== "allowedUserId") continue;
    found[key] = respelt(Schema.properties[key as keyof Values] as Shape, tidy);
  }

  const {
    values: translated,
    timeInjection,
    sources,
    warnings,
  } = translate((path) => filled(valueAt(json, path.split("."))));
  // A null of ours asks for our default, so it wins too.
  const setsOurs = (key: string): boolean => key in found || json[key] === null;
  const foreignKeys = foreignPaths(json, profileName).map((path): ForeignKey => {
    const ours = sources.get(path);
    return ours ? { path, ours, overridden: setsOurs(ours) } : { path };
  });
  for (const [key, value] of Object.entries(translated)) if (!setsOurs(key)) found[key] = value;

  const unknown = [...Object.keys(json), ...Object.keys(profile)].filter((name) => !KEYS.includes(name));
  for (const key of unknown) {
    // A key that resembles none of ours belongs to another program.
    const meant = nearest(key.replace(/[\s_-]/g, ""), KEYS);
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
  const settings = Value.Default(Schema, found) as Values;
  const { token, variable: tokenVariable, fault } = resolveToken(settings.botToken ?? "");
  if (settings.botToken) settings.botToken = token;
  const tokenKey = "botToken" in profile ? `profiles.${profileName}.botToken` : "botToken";
  const tokenFault = fault && `"${tokenKey}" ${fault}`;
  const profiles = tokensByProfile(json);
  return { settings, timeInjection, profiles, tokenVariable, tokenFault, foreignKeys, warnings, brokenRule };
}

/** The `approvals` of a text that `parseSettings` refuses, as far as they can be made out. */
export function approvalsIn(text: string): unknown {
  return respelt(Schema.properties.approvals as Shape, parse(text)?.approvals ?? {});
}

function valueAt(json: Json, path: string[]): unknown {
  return path.reduce<unknown>((inner, key) => (isObject(inner) ? inner[key] : undefined), json);
}

/** The value without white space around it. A blank one counts as unset. */
function filled(value: unknown): unknown {
  return (typeof value === "string" ? value.trim() || undefined : value) ?? undefined;
}

/** The text with one value changed, and its comments and layout kept. */
export function editSettings(text: string, path: string[], value: unknown, profile = DEFAULT_PROFILE): string {
  const isFlat = profile === DEFAULT_PROFILE && !profileOf(readJson(text), profile);
  const full = PROFILE_KEYS.includes(path[0] ?? "") && !isFlat ? ["profiles", profile, ...path] : path;
  const indent = /^[ \t]+(?=")/m.exec(text)?.[0] ?? "  ";
  const eol = text.includes("\r\n") ? "\r\n" : "\n";
  const formattingOptions = { insertSpaces: indent[0] === " ", tabSize: indent.length, eol };
  const old = valueAt(readJson(text), full);
  // Formatting rewrites the whole line, so it is left off when one simple value replaces another.
  const plain = old !== undefined && typeof value !== "object";
  // A new key goes first: at the end it would come between the last key and that key's comment.
  const options = plain ? {} : { formattingOptions, getInsertionIndex: () => 0 };
  const edited = applyEdits(text, modify(text, full, value, options));
  // With a duplicate key, the edit changes the first and a reader takes the last.
  const now = valueAt(readJson(edited), full);
  if (JSON.stringify(now) !== JSON.stringify(value)) throw new Error(`"${path.join(".")}" is there twice`);
  return edited;
}
